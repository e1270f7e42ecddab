"""What `sr` sends to the switches as faults come, and when."""

import random
from functools import cache

import pytest

from controller.runtime.pacing import Pacing
from controller.schemes.sr import SrSettings, cache_for
from controller.schemes.sr.scheduler import STORM_LINKS, Scheduler
from flows.labels import is_repair
from flows.switch.rules import Packet
from tests.support.model_network import ModelNetwork
from tests.support.scenarios import grid, plan_of


def newest_plans(net):
    relays = (net.constellation.node(domain["computing"]) for domain in net.domains())
    return [net.agent("computing", relay)._sent[0].plan for relay in relays]


@pytest.mark.parametrize("sync_s", [0.5, 100])
@pytest.mark.parametrize("seed", range(3))
def test_tables_that_were_updated_equal_those_of_a_cache_that_starts_afresh(seed, sync_s):
    net, draws = ModelNetwork("teledesic", settings={"sync_s": sync_s}), random.Random(seed)
    for _ in range(12):
        used = net.walk(*draws.sample(net.constellation.stations, 2)).links[1:-1]
        if net.failed and draws.random() < 0.2:
            net.restore(draws.choice(net.failed))
        else:
            net.fail(draws.choice(used))
        net.run(0.4)
        net.rules()
        afresh = cache_for(net.plan, Pacing(), SrSettings())
        if sync_s < 1:
            net.run(1.2)
        for plan in newest_plans(net):
            for member in plan.members:
                switch = net.agent("switch", member)
                held = switch._cache.domain_fib(switch._own[0].plan).fib(member)
                assert held == afresh.domain_fib(plan).fib(member)
        net.assert_tracers_arrive()


def cut_inside_a_domain():
    net = ModelNetwork("teledesic", settings={"sync_s": 100})
    luanda, tokyo = map(net.constellation.node, ("Luanda", "Tokyo"))
    plan, link = next(
        (plan, link)
        for link in net.walk(luanda, tokyo).links[2:-2]
        for plan in newest_plans(net)
        if plan.members.issuperset(link)
    )
    net.run(1)
    net.fail(link)
    net.run(1)
    assert not net.counters["shared_repairs"]
    return net, plan.members


def test_a_domain_that_mends_a_cut_by_itself_keeps_its_other_repairs():
    net, members = cut_inside_a_domain()
    repaired = 0
    for pair in net.pairs():
        for link in net.walk(*pair).links[1:-1]:
            detour = net.walk(*pair, also_down=[link])
            assert detour.fate == "delivered"
            if members.issuperset(link):
                repaired += any(is_repair(crossing.labels[0]) for crossing in detour.crossings)
    assert repaired


@pytest.mark.parametrize("seed", range(4))
def test_mended_paths_lead_no_packet_in_a_circle_wherever_it_is(seed):
    net = ModelNetwork("teledesic", settings={"sync_s": 100, "last_resort": "none"})
    draws, plans = random.Random(seed), newest_plans(net)
    for _ in range(10):
        used = net.walk(*draws.sample(net.constellation.stations, 2)).links
        inner = [link for link in used if any(p.members.issuperset(link) for p in plans)]
        net.fail(draws.choice(inner))
        net.run(1.3)  # until the neighbours' notices have lapsed, and with them any detours
        net.assert_delivers()
        for pair in net.pairs():
            for link in net.walk(*pair).links:
                assert net.walk(*pair, also_down=[link]).fate != "loop"


def test_a_switch_changes_its_tables_once_an_epoch_though_several_relays_write_to_it():
    net = ModelNetwork(**grid(16, 16), time_scale=10, duration_s=10)
    net.run(1.2)
    net.run(1)
    satellites = [n for _, n in net.installs_since(1.2) if n in net.constellation.satellites]
    assert sorted(satellites) == list(net.constellation.satellites)


def test_the_rules_for_one_packet_are_among_those_for_all():
    net = ModelNetwork(**grid(12, 12))
    net.run(1)
    net.fail(*random.Random(1).sample(net.space_links, 50))
    for _ in range(4):  # from the first answers until all domains agree
        net.run(0.3)
        all_rules = cache(lambda node: net.sources[node](None))
        for pair in net.pairs():
            for _, node, labels in net.walk(*pair).crossings[:-1]:
                packet = Packet("", tuple((label, 64) for label in reversed(labels)))
                some, whole = net.sources[node](packet), all_rules(node)
                assert some.flows.items() <= whole.flows.items()
                assert some.groups.items() <= whole.groups.items()
    net.assert_delivers()


def scheduler():
    pacing = Pacing(hold_down_s=0.25, storm_s=2)
    return Scheduler(cache_for(plan_of("iridium"), pacing, SrSettings()).epochs, pacing, 0)


def test_news_that_comes_late_still_puts_off_a_plan_that_is_held_down():
    own = scheduler()
    own.note_news(1, 1)
    assert own.take_turn(1)
    assert own.note_news(1.125, 1)
    assert own.note_news(2, 1), "the timer for 1.375 s is behind it in the controller's queue"
    assert (own.take_turn(2), own.take_turn(2.25)) == (False, True)


@pytest.mark.parametrize(("gap_s", "is_storm"), [(1 / STORM_LINKS, True), (4 / STORM_LINKS, False)])
def test_a_storm_goes_by_how_fast_links_fail_however_often_the_relay_plans(gap_s, is_storm):
    own = scheduler()
    for count in range(STORM_LINKS + 1):
        assert not own.is_in_storm(count * gap_s)
        own.note_news(count * gap_s, 1)
        own.take_turn(count * gap_s + 0.25)
    assert own.is_in_storm(STORM_LINKS * gap_s) == is_storm
