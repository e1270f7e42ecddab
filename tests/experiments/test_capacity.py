"""`capacity`, against networkx and a linear program of another form."""

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import block_diag, eye, hstack

from leoroute import InputError, load_scenario, snapshot
from leoroute.experiments.capacity import capacity
from tests.support.ground import ground_keys
from tests.support.load import load_keys
from tests.support.scenarios import flow, json_of, leoroute, simulated, walker
from topologies.constellation import Constellation


def maximum_flow(graph, source, target):
    others = [n for n, role in graph.nodes(data="role") if role == "terminal"]
    usable = nx.restricted_view(graph, set(others) - {source, target}, [])
    return nx.maximum_flow_value(usable, source, target, capacity="rate_mbps")


def arc_program(scenario):
    """A flow on every arc for each demand, and how much of each is carried."""
    graph, constellation = snapshot(scenario).to_directed(), Constellation(scenario)
    pairs, mbps, _ = scenario.traffic[0].demand(constellation)
    nodes, arcs, blocks, bounds = list(graph), list(graph.edges), [], []
    incidence = nx.incidence_matrix(graph, nodes, arcs, oriented=True)
    for (source, target), most in zip(np.array(constellation.names)[pairs], mbps, strict=True):
        ends = np.array([[(n == source) - int(n == target)] for n in nodes])
        blocks.append(hstack((incidence, ends)))
        is_closed = [graph.nodes[a]["kind"] == "station" and a != source for a, _ in arcs]
        bounds += [(0, 0 if closed else None) for closed in is_closed] + [(0, most)]
    sharing = hstack([eye(len(arcs), len(arcs) + 1)] * len(pairs))
    rates = [graph.edges[arc]["rate_mbps"] for arc in arcs]
    gains, kept = np.tile([0] * len(arcs) + [-1], len(pairs)), block_diag(blocks)
    return -linprog(gains, sharing, rates, kept, np.zeros(kept.shape[0]), bounds).fun


@pytest.mark.parametrize("at_s", [0, 400])
@pytest.mark.parametrize("preset", ["iridium", "teledesic"])
def test_one_pair_is_networkxs_maximum_flow(preset, at_s):
    rates = [{"link": ["s0_0", "s0_1"], "rate_mbps": 3, "at_s": 9}]
    keys = {"ground": {"rate_mbps": 250}, "rates": rates, "traffic": [flow("iperf")]}
    found = capacity(scenario := load_scenario(preset, keys), at_s)
    assert found["optimal_mbps"] == pytest.approx(
        maximum_flow(snapshot(scenario, at_s), "Paris", "Tokyo")
    )
    assert (found["shortest_path_mbps"], found["gap"]) == (100, 0)


def test_gateways_and_fibre_carry_their_share():
    fibre = [{"between": [name, "Lagos"], "rate_mbps": 70} for name in ("Lekki", "Kano", "Abuja")]
    scenario = load_scenario(
        None, ground_keys(fibre=fibre, traffic=[flow("iperf", "Boat", "internet")])
    )
    assert (
        capacity(scenario)["optimal_mbps"]
        == maximum_flow(snapshot(scenario), "Boat", "Lagos")
        == 210
    )


@pytest.mark.parametrize(("stations", "total_mbps"), [(3, 30), (4, 150), (5, 400), (6, 2000)])
def test_a_matrix_is_the_arc_based_program(stations, total_mbps):
    scenario = load_scenario(
        None, load_keys(stations, total_mbps, constellation=walker(5, 6, 4000))
    )
    found = capacity(scenario)
    assert found["optimal_mbps"] == pytest.approx(arc_program(scenario), rel=1e-6)
    assert (
        found["shortest_path_mbps"] <= found["optimal_mbps"] <= found["offered_mbps"] == total_mbps
    )
    assert found["gap"] == 0


def test_an_early_end_brackets_the_optimum(monkeypatch):
    scenario = load_scenario(None, load_keys(10, 600))
    exact = capacity(scenario, gap=0)["optimal_mbps"]
    monkeypatch.setattr("flows.te.optimum._SMALL_ENTRIES", 0)
    rough = capacity(scenario, gap=0.3)
    assert rough["optimal_mbps"] < exact < rough["bound_mbps"]
    assert rough["gap"] == pytest.approx(1 - rough["optimal_mbps"] / rough["bound_mbps"], abs=1e-6)


def test_failures_count_while_they_last_and_are_those_of_a_run():
    failures = [
        {"at_s": 1, "for_s": 1, "on_path": ["Paris", "Tokyo"]},
        {"at_s": 1.5, "fraction": 0.3},
    ]
    keys = {"time_scale": 0, "duration_s": 3, "failures": failures, "traffic": [flow("iperf")]}
    result = simulated(**keys, ground={"rate_mbps": 1000})
    for at_s in (0.5, 1.2, 1.7, 2.5):
        graph = snapshot(result.scenario)
        down = [o.link for o in result.outages if o.from_s <= at_s < (o.until_s or 9)]
        graph.remove_edges_from(down)
        found = capacity(result.scenario, at_s)
        assert found["failed_links"] == len(down)
        assert found["optimal_mbps"] == pytest.approx(maximum_flow(graph, "Paris", "Tokyo"))


def test_no_path_and_no_traffic():
    keys = {"links": {"terminals": 0, "free_terminals": 0}, "traffic": [flow("udp", start_s=1)]}
    assert capacity(load_scenario("iridium", keys), 1)["optimal_mbps"] == 0
    with pytest.raises(InputError, match="none is running at 0 s"):
        capacity(load_scenario("iridium", keys))


def test_the_command():
    found = json_of(leoroute("capacity", "iridium", "--at", 5, "--json"))
    assert found["offered_mbps"] == found["optimal_mbps"] == pytest.approx(2 * 10 * 56 * 8e-6)
