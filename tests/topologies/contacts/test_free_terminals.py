"""Terminals that pair by geometry, and stations that spread theirs."""

import itertools
import math
from collections import defaultdict

import networkx as nx
import numpy as np
import pytest

from leoroute import InputError, load_scenario, simulate
from leoroute.experiments.geometry_paths import GeometryPaths
from leoroute.experiments.verify import verify
from leoroute.results.summary import summary
from tests.support.scenarios import flow, plan_of, walker

SHELLS = [walker(6, 10, 1300, 40, phase=1), walker(4, 10, 1100, 88, pattern="star")]
SPARSE = {"constellation": walker(30, 1, 900, 50, phase=7), "links": {"terminals": 0}}
STATIONS = [{"name": "A", "lat": 80, "lon": 10}, {"name": "B", "lat": 5, "lon": 100}]


def clear_of_the_earth(a, b):
    lowest = np.linalg.norm(np.linspace(a, b, 201), axis=1).min()
    return lowest > 6378.135


def graph_at(plan, t_s):
    graph = nx.empty_graph(plan.constellation.satellites)
    graph.add_edges_from(plan.space_links_at(t_s).tolist())
    return graph


@pytest.mark.parametrize(
    "keys",
    [
        {"constellation": SHELLS},
        {"constellation": SHELLS, "links": {"terminals": 2, "free_terminals": 1}},
        {"constellation": SHELLS, "links": {"terminals": 3, "free_terminals": 1}},
        {"constellation": SHELLS, "links": {"acquisition_s": 40}},
        {"constellation": SHELLS, "links": {"terminals": 0, "free_terminals": 3}},
    ],
)
def test_shells_stay_joined_by_links_that_geometry_and_terminals_allow(keys):
    plan = plan_of(**keys, duration_s=4000)
    links = plan.scenario.links
    for t_s in np.arange(0, 4000, 37.3):
        graph, at = graph_at(plan, t_s), plan.constellation.positions(t_s)
        assert nx.is_connected(graph)
        assert max(degree for _, degree in graph.degree) <= links.terminals + (
            links.free_terminals or 2
        )
        assert all(clear_of_the_earth(at[a], at[b]) for a, b in list(graph.edges)[::9])
    bookings = defaultdict(list)
    for wire, start_s, end_s in plan.contacts:
        for key in (wire[:2], wire[2:], frozenset(wire.link)):
            bookings[key].append((start_s, end_s))
    gaps_s = [new[0] - old[1] for own in bookings.values() for old, new in itertools.pairwise(own)]
    assert min(gaps_s) >= links.acquisition_s + 0.099


def test_a_sparse_fleet_is_in_as_few_pieces_as_sight_allows():
    plan = plan_of(**SPARSE, duration_s=3000)
    for t_s in range(1, 3000, 150):
        at, sight = plan.constellation.positions(t_s), nx.empty_graph(30)
        pairs = itertools.combinations(range(30), 2)
        sight.add_edges_from((a, b) for a, b in pairs if clear_of_the_earth(at[a], at[b]))
        pieces = nx.number_connected_components(graph_at(plan, t_s))
        # A link that has just come into sight waits for the next round of pairing.
        at = plan.constellation.positions(t_s - 1)
        earlier = nx.empty_graph(30)
        earlier.add_edges_from((a, b) for a, b in sight.edges if clear_of_the_earth(at[a], at[b]))
        assert pieces <= nx.number_connected_components(earlier)


def test_of_two_peers_the_one_that_stays_is_chosen_over_the_nearer():
    ring = walker(1, 1, 2000, 20)
    passing, staying = {**ring, "inclination_deg": 160, "raan_deg": 2}, {**ring, "raan_deg": 25}
    links = {"terminals": 0, "free_terminals": 1}
    plan = plan_of(constellation=[ring, passing, staying], links=links, duration_s=1)
    assert plan.space_links_at(0).tolist() == [[0, 2]]


def test_each_shell_has_its_own_seam_and_polar_rule():
    plan = plan_of(constellation=[walker(6, 10, 1300, 80), SHELLS[1]], duration_s=2000)
    plane_of, highest = plan.constellation.plane_of, defaultdict(float)
    for t_s in range(0, 2000, 50):
        at = plan.constellation.positions(t_s)
        for a, b in plan.space_links_at(t_s).tolist():
            assert {plane_of[a], plane_of[b]} != {6, 9}
            if plane_of[a] != plane_of[b] and (a < 60) == (b < 60):
                latitude = abs(math.degrees(math.asin(at[a, 2] / np.linalg.norm(at[a]))))
                highest[a < 60] = max(highest[a < 60], latitude)
    assert highest[False] <= 70 < highest[True]


def test_a_longer_plan_starts_with_the_same_pairs():
    short, long = (plan_of(constellation=SHELLS, duration_s=s) for s in (700, 3000))
    assert all(sorted(short.wires_at(t)) == sorted(long.wires_at(t)) for t in range(0, 700, 20))


@pytest.mark.parametrize("scheme", ["sr", "sr-central", "ospf-sur", "ospf-is", "ospf"])
def test_schemes_route_between_shells_through_a_cut(scheme):
    keys = {
        "constellation": SHELLS,
        "ground": {"stations": STATIONS, "min_elevation_deg": 5},
        "duration_s": 7,
        "routing": {"scheme": scheme},
        "traffic": [flow("udp", "A", "B", rate_pps=20)],
        "failures": [{"at_s": 1, "on_path": ["A", "B"]}],
    }
    result = simulate(scenario := load_scenario(None, keys))
    assert [text[:10] for text in result.warnings] == (["black hole"] if scheme == "ospf" else [])
    assert [event.kind for event in result.events if event.kind != "handover"] == ["link_down"]
    lost_s = result.packets(0).lost_s
    assert all(0.9 < t_s < (4.2 if scheme == "ospf" else 1.3) for t_s in lost_s)
    assert (len(lost_s) > 40, result.paths[-1].delivered) == (scheme == "ospf", True)
    assert verify(scenario, 1, False, print)["guaranteed"] == (scheme == "sr")


def test_xy_refuses_several_shells_and_free_terminals():
    for keys, words in (
        ({"constellation": SHELLS}, "has several shells"),
        ({"constellation": SHELLS[0], "links": {"free_terminals": 1}}, "has free terminals"),
    ):
        with pytest.raises(InputError, match=words):
            simulate(load_scenario(None, {**keys, "routing": {"scheme": "xy"}}))


def test_spread_keeps_terminals_on_both_headings_and_both_shells():
    ground = {"stations": [{"name": "A", "lat": 20, "lon": 0}], "min_elevation_deg": 10}
    shells = [walker(40, 20, 600, 50), walker(30, 20, 900, 60)]
    plan = plan_of(constellation=shells, ground=ground | {"policy": "spread"}, duration_s=1)
    rising = plan.constellation.positions(1)[:, 2] > plan.constellation.positions(0)[:, 2]
    kinds = {(wire.a < 800, rising[wire.a]) for wire in plan.wires_at(0) if wire.b == 1400}
    assert len(kinds) == 4


def test_costly_terminals_are_explained_and_the_cure_works():
    stations = [{"name": "A", "lat": 14.6, "lon": 121}, {"name": "B", "lat": 38.9, "lon": 121.6}]

    def scenario(**ground):
        ground |= {"min_elevation_deg": 10, "stations": stations}
        keys = {"duration_s": 0.5, "ground": ground, "routing": {"scheme": "ospf"}}
        return load_scenario("starlink-550", keys)

    text = summary(simulate(scenario()))
    assert "light alone" not in text
    for told in (text, *GeometryPaths(scenario(), "A", "B").warnings()):
        assert "48.0 ms by the satellites that the stations' terminals follow, and 27.5" in told
        assert 'policy = "spread"' in told
    cured = simulate(scenario(policy="spread"))
    assert cured.traffic[0].delay_ms.mean < 40
    assert '"spread"' not in summary(cured)
