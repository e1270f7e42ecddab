"""What the control plane promises whatever the scheme: values, pure plans, and state on demand."""

import pickle
import random

import pytest

from controller.runtime.agent import Heard, Received, SetTimer, Started, TimerFired
from controller.runtime.plane import ControlPlane
from controller.runtime.state_machine import StateMachine
from flows import cache as cache_module
from flows.switch.model import ModelSwitch
from flows.switch.walk import Arrival, walk
from leoroute import load_scenario, simulate
from leoroute.engines.linux.pacing import shared_processor_pacing
from leoroute.preflight.study import Study
from tests.recorded.test_recorded import RUNS, outcome
from tests.support.model_network import ModelNetwork
from tests.support.scenarios import ROOT, flow, grid, simulated, walker

SCHEMES = ["sr", "sr-central", "xy", "ospf-sur", "ospf", str(ROOT / "examples/path_vector.py")]


def stations(count):
    draws = random.Random(1)
    places = ((draws.uniform(-45, 45), draws.uniform(-180, 180)) for _ in range(count))
    return [{"name": f"g{n}", "lat": lat, "lon": lon} for n, (lat, lon) in enumerate(places)]


@pytest.mark.parametrize("name", [name for name in RUNS if name not in ("sr random", "sr shells")])
def test_nothing_changes_when_every_message_is_a_copy(name, monkeypatch):
    expected, schedule, copied = outcome(name), ControlPlane._schedule, []

    def copying(plane, at_s, address, event, *route):
        if isinstance(event, Received | Heard):
            copied.append(event := pickle.loads(pickle.dumps(event)))
        schedule(plane, at_s, address, event, *route)

    monkeypatch.setattr(ControlPlane, "_schedule", copying)
    assert outcome(name) == expected
    assert copied


def test_nothing_depends_on_what_the_cache_has_kept(monkeypatch):
    keys = {"duration_s": 3, "traffic": [flow("udp")], "failures": [{"mtbf_s": 30, "mttr_s": 1}]}
    expected, real = simulated(**keys), cache_module.lru_cache
    monkeypatch.setattr(cache_module, "lru_cache", lambda maxsize: real(maxsize=1))
    forgetful = simulated(**keys)
    assert forgetful.model_dump(exclude="startup_s") == expected.model_dump(exclude="startup_s")


@pytest.mark.parametrize("seed", range(3))
def test_rules_built_for_a_packet_do_what_the_whole_table_does(seed):
    net, draws = ModelNetwork(**grid(), time_scale=10), random.Random(seed)
    fates = set()
    for _ in range(6):
        net.fail(*draws.sample(net.space_links, 2))
        net.run(draws.choice([0.02, 0.1, 0.7]))
        lazy, whole = ([ModelSwitch() for _ in net.sources] for _ in range(2))
        for node, source in net.sources.items():
            lazy[node].load(source)
            whole[node].load(source(None))
        for source, target in net.pairs():
            down = {*net.failed, *draws.sample(net.space_links, 12)}

            def wire_at(node, port, down=down):
                wire = net.plan.wire_at(node, port, net.now)
                return wire if wire and wire.link not in down else None

            start = Arrival.from_host(hosts := net.constellation.hosts, source, target)
            one, other = (walk(own, hosts, wire_at, wire_at, start) for own in (lazy, whole))
            assert one == other
            fates |= {len(crossing.labels) for crossing in one.crossings}
    assert fates == {1, 2, 3}


@pytest.mark.parametrize("scheme", SCHEMES)
def test_idle_stations_cost_no_rules_and_can_still_be_reached(scheme):
    def network(count):
        ground, traffic = {"stations": stations(count)}, [flow("udp", "g0", "g1")]
        return ModelNetwork(scheme=scheme, **grid(), ground=ground, traffic=traffic)

    few, many = network(2), network(40)
    sizes = [[len(switch.rules) for switch in net.data.switches] for net in (few, many)]
    assert sizes[1][:50] == sizes[0]
    assert max(sizes[1][50:]) < sizes[0][-1]
    g7, g31 = map(many.constellation.node, ("g7", "g31"))
    for pair in ((g7, g31), (g31, g7), (g7, 48)):
        first = many.data.send_tracer(many.now, *pair, is_express=False)
        many.run(1)
        assert first.arrived.is_set()
        assert many.walk(*pair).fate == "delivered"


def test_a_satellite_may_have_hundreds_of_links():
    sites = [{"name": f"g{n}", "lat": n / 10, "lon": 0} for n in range(230)]
    result = simulated(
        None,
        constellation=walker(1, 6, 20_000, 0),
        ground={"stations": sites},
        duration_s=1,
        traffic=[flow("ping", f"g{n}", f"g{n + 101}") for n in (93, 94, 95, 128)],
    )
    assert [ping.received for ping in result.traffic] == [10] * 4
    assert max(map(len, Study(result.scenario).plan.ports)) == 232


def test_the_simulator_is_not_paced_by_size_and_the_result_says_how_it_was():
    result = simulate(load_scenario("starlink-550", {"duration_s": 0.1}))
    assert result.as_json()["pacing"]["min_epoch_s"] == 1
    assert shared_processor_pacing(result.satellites).min_epoch_s == 7.92


def test_each_lambda_has_its_own_timer_and_a_repeated_one_fires_once():
    fired = []

    class Timed(StateMachine):
        def on_start(self):
            self.call_in(1, lambda: fired.append("one"))
            self.call_in(2, lambda: fired.append("two"))
            for port in (3, 4, 3):
                self.call_in(3, lambda port=port: fired.append(port))

    agent = Timed()
    for timer in list(agent.handle(0, Started(frozenset()))):
        assert isinstance(timer, SetTimer)
        agent.handle(timer.at_s, TimerFired(timer.key))
    assert fired == ["one", "two", 3, 4]
