"""`sr` loses nothing that the network could have delivered, and a run says when a scheme does."""

import pytest
from benchmarks import chaos

from leoroute import load_scenario
from leoroute.experiments.verify import verify
from tests.support.model_network import ModelNetwork
from tests.support.scenarios import flow, grid, plan_of, ring_keys, simulated

BOTH_WAYS = [
    flow("udp", "Tokyo", "Paris", rate_pps=20),
    flow("udp", "Luanda", "New York", rate_pps=20),
]


def replacements(result):
    return [event for event in result.events if event.kind == "relay_replaced"]


def first_domain(**keys):
    return simulated(**{**keys, "duration_s": 0.1}).domains[0].domains


@pytest.mark.parametrize(
    ("seed", "has_fixed_ends"), [*((seed, False) for seed in range(16)), (98, True), (985, True)]
)
def test_no_black_hole_outlasts_its_bound_whatever_fails(seed, has_fixed_ends):
    worst = chaos.worst_by_kind(seed, has_fixed_ends)
    assert {kind: hole for kind, hole in worst.items() if hole[0] > chaos.BOUNDS_S[kind]} == {}


def test_a_shell_in_pieces_keeps_its_relays_and_loses_nothing():
    stations = [
        {"name": n, "lat": lat, "lon": lon}
        for n, lat, lon in (("C", 0, -100), ("A", 40, 0), ("B", -30, 0))
    ]
    result = simulated(
        duration_s=10,
        time_scale=0,
        links={"terminals": 2},
        ground={"stations": stations, "min_elevation_deg": 0},
        traffic=[flow("udp", "A", "B", rate_pps=20)],
    )
    assert "6 pieces" in result.warnings[0]
    assert (result.traffic[0].received, replacements(result)) == (200, [])


def test_both_relays_of_the_only_domain_are_replaced():
    keys = {"time_scale": 20, "routing": {"sr": {"domains": 1}}, "traffic": BOTH_WAYS[:1]}
    (domain,) = first_domain(**keys)
    dead = [domain.computing, domain.forwarding]
    result = simulated(**keys, failures=[{"at_s": 1, "satellite": name} for name in dead])
    assert sorted(event.satellite for event in replacements(result)) == sorted(dead)
    assert result.traffic[0].lost <= 2


@pytest.mark.parametrize("role", ["computing", "forwarding"])
def test_a_domain_outlives_its_relay_while_the_centre_is_cut_off(role):
    keys = {"time_scale": 30, "traffic": BOTH_WAYS}
    dead = getattr(first_domain(**keys)[1], role)
    failures = [{"at_s": 1, "ground_centre": True}, {"at_s": 1.3, "satellite": dead}]
    result = simulated(**keys, failures=failures)
    assert max(udp.black_hole_s for udp in result.traffic) <= 0.1
    took_over = [(event.satellite, event.acting) for event in replacements(result)]
    assert took_over == [(dead, True)] * (role == "computing")


def test_members_return_from_an_acting_relay_to_the_one_that_the_centre_appoints():
    net = ModelNetwork(settings={"last_resort": "none"})
    dead = net.constellation.node(net.domains()[1]["computing"])
    net.tell(centres_cut_off=set(net.plan.constellation.ground_centres))
    net.fail((dead,))
    net.run(3)
    (acting,) = (net.constellation.node(n.details["by"]) for _, n in net.notes[1:])
    assert net.agent("computing", acting)._acting.domain
    net.assert_delivers(stretch=1)
    net.tell(centres_cut_off=set())
    net.run(4)
    assert net.agent("computing", acting)._acting.domain is None
    net.assert_delivers(stretch=1)


def test_a_controller_that_restarts_without_its_centre_finds_a_relay():
    def acting():
        return [n for n in net.constellation.satellites if net.agent("computing", n)._acting.domain]

    net = ModelNetwork(settings={"last_resort": "none"})
    net.tell(centres_cut_off=set(net.plan.constellation.ground_centres))
    net.kill()
    net.start()
    net.run(2.4)
    assert acting() == [], "the satellites wait 2.5 s for the centre"
    net.run(1.6)
    assert len(acting()) == 1
    # With no controller, traffic would stay on its backup.
    net.fail(net.walk(*next(net.pairs())).links[2])
    net.run(2)
    net.assert_delivers(stretch=1)


def test_traffic_outlasts_such_a_restart_but_not_a_controller_that_stays_down():
    cut_off, stop = {"at_s": 0.5, "ground_centre": True}, {"at_s": 1, "controller": True}
    restarted, stopped = (
        simulated(time_scale=60, traffic=BOTH_WAYS[:1], failures=[cut_off, own]).traffic[0].lost
        for own in (stop | {"for_s": 0.5}, stop)
    )
    assert (restarted, stopped > 100) == (0, True)


def test_one_terminal_loses_little_more_than_its_gap():
    ground = {"terminals": 1, "policy": "highest", "min_elevation_deg": 0}
    result = simulated(time_scale=40, ground=ground, traffic=[flow("udp", rate_pps=100)])
    assert sum(e.kind == "handover" and e.link[1] in ("Paris", "Tokyo") for e in result.events) >= 4
    assert 100 < result.traffic[0].max_gap_ms < 230


def test_fast_orbits_lose_nothing():
    result = simulated("kuiper-630", duration_s=8, time_scale=25, traffic=BOTH_WAYS)
    assert [udp.black_hole_s for udp in result.traffic] == [0, 0]


def test_verify_fails_ground_links_too_and_over_time():
    keys = {
        **grid(),
        "traffic": [flow("udp")],
        "time_scale": 20,
        "ground": {"min_elevation_deg": 0},
    }
    plan = plan_of("iridium", **keys)
    ends = map(plan.constellation.node, ("Paris", "Tokyo"))
    links = min(sum(wire.b == end for wire in plan.wires_at(0)) for end in ends)
    found = verify(load_scenario("iridium", keys), 3, False, print)
    assert (found["violations"], found["guaranteed"], links) == (0, 3, 4)
    assert found["guaranteed_with_ground"] == 3
    keys["ground"]["policy"] = "highest"
    later = verify(load_scenario("iridium", keys), 2, False, print, until_s=15)
    assert (later["until_s"], later["violations"], later["guaranteed_with_ground"]) == (15, 0, 0)
    assert later["moments"] > 15


def test_preloading_is_told():
    stations = [
        {"name": n, "lat": lat, "lon": 0} for n, lat in (("Pole", -90), ("A", 0), ("B", 20))
    ]
    keys = {"ground": {"stations": stations}, "traffic": [], "duration_s": 1}
    result = simulated("walker-105", **keys, routing={"scheme": "sr-central"})
    assert "Pole, is out of reach of every satellite" in result.warnings[1]
    assert "preloaded" in result.warnings[1]


@pytest.mark.parametrize("what", ["satellite", "link"])
def test_xy_turns_to_another_of_the_destinations_satellites(what):
    keys = {**grid(), "time_scale": 0, "duration_s": 4, "routing": {"scheme": "xy"}}
    keys |= {"traffic": [flow("udp", rate_pps=20)], "ground": {"min_elevation_deg": 0}}
    last = simulated(**keys).paths[0].path[-2:]
    failure = {"at_s": 1, what: last if what == "link" else last[0]}
    lost_s = simulated(**keys, failures=[failure]).packets(0).lost_s
    assert 0.85 < min(lost_s) <= max(lost_s) < 1.15


def test_a_black_hole_is_measured_and_warned_of_under_any_scheme():
    cut = {"at_s": 1, "on_path": ["Paris", "Tokyo"]}
    keys = {"duration_s": 6, "time_scale": 0, "traffic": [flow("udp", rate_pps=100)]}
    result = simulated(**keys, routing={"scheme": "ospf"}, failures=[cut])
    (udp,) = result.traffic
    assert udp.black_hole_s == udp.longest_black_hole_s == pytest.approx(udp.lost / 100)
    assert result.warnings[0].startswith("black hole: udp from Paris to Tokyo was lost for 2.")


def test_loss_without_a_path_or_in_a_full_queue_is_no_black_hole(tmp_path):
    cut_off = simulated(
        None, **ring_keys(tmp_path, 99), failures=[{"at_s": 1, "satellite": "s0_2"}]
    )
    flooded = simulated(duration_s=3, links={"rate_mbps": 0.1}, traffic=[flow("udp")])
    for result in (cut_off, flooded):
        assert result.traffic[0].lost > 300
        assert result.traffic[0].black_hole_s == 0
    assert cut_off.warnings == []
    assert [text[:31] for text in flooded.warnings] == ["control messages skipped a wait"]
