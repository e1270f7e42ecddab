"""The last-resort trees, and the verifier that judges them."""

import itertools
import random
import tomllib

import networkx as nx
import pytest
from benchmarks.repairs import stretches
from hypothesis import given
from hypothesis import strategies as st

from flows.pipeline.tables import TREE
from flows.routing.search import follow, links_of
from flows.sr.trees.packing import edge_connectivity, packed_trees
from flows.sr.trees.redundant import redundant_trees
from flows.switch.rules import Change
from leoroute.experiments.verify import check_rules
from tests.support.graphs import weighted_graphs
from tests.support.model_network import ModelNetwork
from tests.support.scenarios import flow, grid, simulated

HIGH = {"altitude_km": 8000}
ONE_SATELLITE = {"policy": "highest"}


@given(weighted_graphs())
def test_connectivity_agrees_with_networkx(graph):
    assert edge_connectivity(graph.adj, 4) == min(nx.edge_connectivity(graph), 4)


@given(st.integers(3, 4), st.integers(3, 15), st.integers(0, 1000))
def test_packed_trees_span_and_share_no_arc(degree, half, seed):
    graph = nx.random_regular_graph(degree, 2 * half, seed)
    trees = (
        packed_trees(graph.adj, 0, count := nx.edge_connectivity(graph))
        if nx.is_connected(graph)
        else []
    )
    arcs = [arc for tree in trees for arc in tree.items()]
    assert len(arcs) == len(set(arcs)) == (len(graph) - 1) * (count if trees else 0)
    assert all(graph.has_edge(*arc) for arc in arcs)
    assert all(nx.is_tree(nx.Graph(tree.items())) for tree in trees)


@given(weighted_graphs())
def test_the_redundant_pair_shares_only_what_every_path_has_to(graph):
    trees = redundant_trees(graph.adj, 0)
    for node in nx.node_connected_component(graph, 0) - {0}:
        one, other = (follow(tree, node, 0) for tree in trees)
        assert nx.is_simple_path(graph, one)
        assert nx.is_simple_path(graph, other)
        for shared in set(one[1:-1]) & set(other[1:-1]):
            assert not nx.has_path(nx.restricted_view(graph, [shared], []), node, 0)
        for shared in set(links_of(one)) & set(links_of(other)):
            assert not nx.has_path(nx.restricted_view(graph, [], [shared]), node, 0)


def checked(net, failures, **more):
    return check_rules(net.plan, [(0, net.data.switches)], failures, **more)


@pytest.mark.parametrize(
    "shell", [(4, 4, 1, 0), (6, 11, 2, 0), (8, 6, 3, 0), (5, 4, 3, 0), (5, 7, 4, -1), (7, 9, 0, 1)]
)
def test_any_three_links_and_any_satellite_may_fail(shell):
    planes, per_plane, phase, shift = shell
    keys = grid(planes, per_plane, 8000, phase=phase)
    keys["links"]["shift"] = shift
    net = ModelNetwork(**keys, ground=ONE_SATELLITE)
    found = checked(net, 3)
    assert len(net.domains()) > 1
    assert (found["exhaustive"], found["violations"], found["cut_off"]) == (True, 0, 0)
    assert (found["guaranteed"], found["connectivity"]) == (3, 4)


def test_any_three_links_may_fail_on_a_whole_starlink_shell():
    found = checked(ModelNetwork("starlink-1600", traffic=[flow("udp")]), 3)
    assert (found["exhaustive"], found["violations"], found["guaranteed"]) == (True, 0, 3)
    assert found["rules_per_switch"]["max"] < 500


@pytest.mark.parametrize(
    ("preset", "keys", "connectivity"),
    [
        ("iridium", {}, 2),
        ("iridium", {"links": {"polar_cutoff_deg": 90}}, 3),
        ("walker-105", {}, 2),
        ("iridium", {**grid(4, 8, **HIGH), "links": {"terminals": 3, "polar_cutoff_deg": 90}}, 3),
    ],
)
def test_a_shell_with_fewer_links_survives_one_failure_less_than_its_connectivity(
    preset, keys, connectivity
):
    net = ModelNetwork(preset, **keys, ground=ONE_SATELLITE)
    found = checked(net, connectivity - 1)
    assert found["connectivity"] == nx.edge_connectivity(net.graph()) == connectivity
    assert (found["violations"], found["guaranteed"]) == (0, connectivity - 1)


def test_branching_finds_what_trying_every_set_finds():
    net = ModelNetwork(**grid(3, 4, 20_000), settings={"last_resort": "none"}, ground=ONE_SATELLITE)
    fatal = [
        size
        for size in range(3)
        for links in itertools.combinations(net.space_links, size)
        if any(net.walk(*pair, also_down=links).fate != "delivered" for pair in net.pairs())
    ]
    assert checked(net, 2)["guaranteed"] == min(fatal) - 1 == 1


def test_the_first_failure_takes_the_backup_and_a_cut_off_packet_dies_soon():
    net = ModelNetwork(**grid(), ground=ONE_SATELLITE)
    paris, tokyo = net.constellation.node("Paris"), net.constellation.node("Tokyo")
    path = net.walk(paris, tokyo).links
    left = nx.restricted_view(net.graph(paris, tokyo), set(path[1]) - set(path[0]), [])
    detour = net.walk(paris, tokyo, also_down=path[1:2]).crossings
    assert [paris, *(hop.receiver for hop in detour)] == nx.dijkstra_path(left, paris, tokyo)
    around_last = [link for link in net.links_of(path[-1][0]) if link != path[-1]]
    journey = net.walk(paris, tokyo, also_down=around_last)
    assert journey.fate in ("no live port", "lost on link")
    assert len(journey.links) < 2 * 48


def test_a_removed_rule_is_found():
    net = ModelNetwork(**grid(), ground=ONE_SATELLITE)
    for switch in random.Random(1).sample(net.data.switches[:48], 6):
        doomed = [cookie for cookie, rule in switch.rules.flows.items() if rule.table == TREE]
        switch.apply(Change({}, {}, {}, doomed, []))
    assert checked(net, 3)["black_holes"]


@pytest.mark.parametrize(
    ("scheme", "settings", "links"), [("sr-central", {}, 1), ("sr", {"last_resort": "none"}, 2)]
)
def test_the_smallest_counterexample_replays_as_a_loss(scheme, settings, links):
    keys = {**grid(), "ground": ONE_SATELLITE, "traffic": [flow("ping")], "time_scale": 0}
    found = checked(ModelNetwork(scheme=scheme, settings=settings, **keys), 3)
    failures = tomllib.loads(found["counterexample"])["failures"]
    assert found["violations"]
    assert len(failures) == 1 + links, "the controller, and the links"
    result = simulated(**keys, routing={"scheme": scheme, scheme: settings}, failures=failures)
    assert result.traffic[0].received <= 2


def test_a_sample_says_so_and_guarantees_nothing():
    found = checked(ModelNetwork(**grid(), ground=ONE_SATELLITE), 3, most_cases=240)
    assert (found["exhaustive"], found["guaranteed"], found["violations"]) == (False, None, 0)


def test_with_no_controller_the_way_round_a_link_or_a_satellite_is_short():
    found = list(stretches("teledesic", 4))
    for kind in ("link", "satellite"):
        own = sorted(stretch for what, stretch in found if what == kind)
        assert len(own) > 50
        assert own[len(own) // 2] <= 1.1
        assert own[len(own) * 95 // 100] <= 1.5
    assert max(stretch for what, stretch in found if what == "satellite") < 1.001


@pytest.mark.parametrize("shell", [(6, 11, 2), (8, 6, 3)])
def test_each_dead_downlink_leaves_trees_enough_for_the_other_failures(shell):
    planes, per_plane, phase = shell
    keys = grid(planes, per_plane, 8000, phase=phase)
    net = ModelNetwork(**keys, ground={"min_elevation_deg": 5}, traffic=[flow("udp")])
    assert min(len(net.links_of(net.constellation.node(n))) for n in ("Paris", "Tokyo")) >= 4
    found = checked(net, 3)
    assert (found["exhaustive"], found["violations"]) == (True, 0)
    assert found["guaranteed_with_ground"] == 3
