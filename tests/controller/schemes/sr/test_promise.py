"""`sr` delivers every packet that has a path, and none circles."""

import numpy as np
import pytest
from benchmarks import promise

from leoroute import load_scenario, simulate
from leoroute.experiments.transitions import verify_transitions
from tests.support.failures import DEAD_RELAY, FIVE_CUTS, PAPER, RETURNING_LINKS, RING
from tests.support.scenarios import flow, grid, simulated

CASES = {
    "five cuts": ("iridium", FIVE_CUTS),
    "dead relay": ("iridium", DEAD_RELAY),
    "returning links": ("iridium", RETURNING_LINKS),
    "ring": (None, RING),
}


def under(routing, case):
    preset, keys = CASES[case]
    return load_scenario(preset, keys | {"routing": routing})


@pytest.mark.parametrize("seed", range(15))
def test_networkx_finds_no_path_for_any_packet_that_was_dropped(seed):
    result = simulate(load_scenario(None, promise.scenario_keys(seed)))
    assert promise.broken_promises(result) == {}
    assert not {"no_route", "looped"} & {cause for udp in result.traffic for cause in udp.losses}


def test_the_oracle_and_the_result_agree_on_what_the_papers_reroute_drops():
    result = simulate(under(PAPER, "five cuts"))
    assert result.traffic[0].losses == {"on_link": 6, "no_route": 62}
    assert promise.broken_promises(result) == {"no_route": 62}


@pytest.mark.parametrize("case", CASES)
def test_it_loses_only_what_was_on_the_links_and_is_as_quick_as_link_state(case):
    ours, theirs = (simulate(under({"scheme": scheme}, case)) for scheme in ("sr", "ospf-is"))
    assert (ours.looping_packets, ours.warnings) == (0, [])
    assert ours.traffic[0].losses == theirs.traffic[0].losses == {"on_link": ours.traffic[0].lost}
    assert ours.traffic[0].max_gap_ms == pytest.approx(theirs.traffic[0].max_gap_ms, abs=0.01)
    slowest_s = [np.nanmax(result.packets(0).delays_s) for result in (ours, theirs)]
    assert slowest_s[0] == pytest.approx(slowest_s[1], abs=1e-4)


@pytest.mark.parametrize("case", CASES)
def test_no_order_of_updates_makes_a_loop_but_under_the_papers_reroute_one_does(case):
    ours, papers = (verify_transitions(under(routing, case)) for routing in ({}, PAPER))
    assert (ours["violations"], ours["counterexample"]) == (0, None)
    assert ours["updates"] > 0
    assert papers["loops"] == papers["violations"] > 0


def test_a_run_warns_of_the_papers_loop_although_the_packets_arrive():
    result = simulate(under(PAPER, "dead relay"))
    assert (result.traffic[0].losses, result.looping_packets) == ({"on_link": 27}, 483)
    assert result.warnings[0].startswith(
        "loop: 483 packets went round in a circle, first through s2_1 at 1.13 s"
    )


def test_an_agent_carries_only_the_packet_that_asks_for_a_detour():
    control = simulate(under({}, "five cuts")).control
    assert (control["packet_ins"], control["detours"]) == (2, 2)


@pytest.mark.parametrize("hop", range(1, 5))
def test_one_cut_and_its_return_need_no_agent(hop):
    keys = {"duration_s": 2.5, "time_scale": 0, "traffic": [flow("udp", rate_pps=500)]}
    link = simulated(**keys | {"duration_s": 0.3}).paths[0].path[hop : hop + 2]
    result = simulated(**keys, failures=[{"at_s": 0.5, "for_s": 1, "link": link}])
    assert (result.control["packet_ins"], result.looping_packets) == (0, 0)
    assert list(result.traffic[0].losses) == ["on_link"]


def test_it_holds_with_every_relay_and_the_centre_dead():
    keys = {**grid(8, 8), "time_scale": 0, "traffic": [flow("udp", "Luanda", rate_pps=200)]}
    calm = simulated(**keys, duration_s=0.3)
    relays = {name for d in calm.domains[0].domains for name in (d.computing, d.forwarding)}
    failures = [{"at_s": 0.2, "ground_centre": True}]
    failures += [{"at_s": 0.2, "satellite": name} for name in sorted(relays)]
    failures += [{"at_s": 0.5 + n / 10, "on_path": ["Luanda", "Tokyo"]} for n in range(4)]
    result = simulated(**keys, duration_s=1.5, failures=failures)
    assert list(result.traffic[0].losses) == ["on_link"]
    assert result.control["detours"] > 0
    assert promise.broken_promises(result) == {}


def test_a_link_that_flaps_is_left_alone_until_it_is_steady():
    keys = {"duration_s": 4, "time_scale": 0, "traffic": [flow("udp")]}
    path = simulated(**keys | {"duration_s": 0.3}).paths[0].path
    flaps = [{"at_s": 0.5 + n / 5, "for_s": 0.1, "link": path[2:4]} for n in range(6)]
    result = simulated(**keys, failures=flaps)
    assert result.looping_packets == 0
    assert max(result.packets(0).lost_s) < 0.7, "only the first two cuts meet packets"
    assert result.paths[-1].path == path


def test_after_one_cut_a_station_does_not_turn_to_a_satellite_whose_route_is_cut_too():
    cut = {"at_s": 4, "link": ["s4_9", "s4_10"]}
    keys = {"duration_s": 6, "failures": [cut], "traffic": [flow("udp", "Paris", "Luanda")]}
    result = simulate(load_scenario("iridium", keys))
    assert [" ".join(each.path[1:-1]) for each in result.paths if each.delivered][-2:] == [
        "s4_0 s4_10 s5_10 s5_9 s4_9",
        "s3_0 s3_10 s3_9 s4_9",
    ]
