"""What a relay pays for its plans."""

import pytest

from controller.schemes.sr.work import WorkMeter
from flows.routing.algorithms import ALGORITHMS
from tests.support.model_network import ModelNetwork
from tests.support.scenarios import flow, simulated


def inner_link(net):
    """Of the first domain, with its plan."""
    plan = net.agent("switch", 0)._own[0].plan
    return plan, next(link for link in net.space_links if plan.members.issuperset(link))


def failing(plan, link):
    return plan._replace(faults=plan.faults._replace(known=frozenset([link]), mended=(link,)))


def test_each_relay_pays_whatever_the_cache_holds_and_only_once():
    net = ModelNetwork()
    (plan, _), cache = inner_link(net), net.agent("switch", 0)._cache
    first, second = WorkMeter(cache), WorkMeter(cache)
    whole_trees = len(plan.in_use.stations) * 2 * len(net.plan.wires_at(0))
    assert first.steps(plan) == second.steps(plan) > whole_trees
    assert first.steps(plan) == 0


def test_a_search_of_a_ring_looks_at_each_link_twice():
    ring = {n: {(n + 1) % 9: 1, (n - 1) % 9: 1} for n in range(9)}
    for kind in ALGORITHMS.values():
        (path_set := kind(ring)).toward(0)
        assert path_set.tally.steps == 18


def test_mending_costs_less_than_starting_again():
    net = ModelNetwork("teledesic")
    (plan, link), cache, steps = inner_link(net), net.agent("switch", 0)._cache, {}
    for name in ALGORITHMS:
        meter, own = WorkMeter(cache), plan._replace(algorithm=name)
        meter.steps(own)
        steps[name] = meter.steps(failing(own, link))
    assert 0 < steps["bkm"] < steps["dijkstra"] / 2
    assert 0 < steps["incremental"] < steps["dijkstra"]


def protected(**settings):
    failures = [{"at_s": 1.01, "on_path": ["Paris", "Tokyo"]}]
    keys = {"time_scale": 0, "duration_s": 2, "failures": failures, "traffic": [flow("ping")]}
    result = simulated(routing={"sr": settings}, **keys)
    return result.events[0].protected_ms, result.control.get("steps")


def test_a_plan_leaves_when_its_steps_are_done():
    """The ground alone runs the shell here, so one processor does all the work."""
    free_ms, uncounted = protected(relays=False, relay_steps_per_s=1)
    slow_ms, fast_ms = (protected(relays=False, ground_steps_per_s=n)[0] for n in (1e5, 2e5))
    assert uncounted is None
    assert slow_ms - free_ms == pytest.approx(2 * (fast_ms - free_ms), abs=0.03)
    assert fast_ms > free_ms
    assert protected(relays=False, ground_steps_per_s=1e5, backups="dijkstra")[0] > slow_ms


def test_a_slow_relay_protects_later_and_runs_repeat():
    slow = protected(relay_steps_per_s=2e4)
    assert slow == protected(relay_steps_per_s=2e4)
    assert slow[0] > protected()[0]
