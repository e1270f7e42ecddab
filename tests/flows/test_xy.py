import random

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.schemes.xy.settings import LONGEST_RECORD
from flows.labels import RECORDED
from flows.xy import rules
from flows.xy.choice import Chooser
from flows.xy.torus import Torus
from leoroute import InputError
from tests.support.model_network import ModelNetwork
from tests.support.scenarios import constellation_of, flow, grid, simulated, walker
from topologies.base.links import link_between
from topologies.space.wiring import AFT, EAST, FORE, WEST

#: In place of the failures that all satellites know: each knows those of its own links.
OWN = object()


@st.composite
def shells(draw, least=1):
    planes, per_plane = draw(st.integers(least, 9)), draw(st.integers(least, 14))
    return planes, per_plane, draw(st.integers(0, planes - 1)), draw(st.integers(-4, 4))


def wired(planes, per_plane, phase, shift):
    """The links that the constellation has, which owe nothing to the torus."""
    constellation = constellation_of(
        constellation=walker(planes, per_plane, phase=phase), links={"shift": shift}
    )
    graph = nx.Graph(wire.link for wire in constellation.wires)
    graph.add_nodes_from(constellation.satellites)
    return graph


def ways(torus, node, failed):
    return {
        d for d, peer in torus.neighbours[node].items() if link_between(node, peer) not in failed
    }


def trip(chooser, node, target, failed, known=None, previous=None, record=()):
    path = [node]
    while node != target:
        assert len(path) < 3 * chooser.torus.size
        open_ways = ways(chooser.torus, node, failed)
        heard = {link for link in failed if node in link} if known is OWN else known or set()
        if not (choice := chooser.choose(node, target, open_ways, heard, previous, record)):
            return None
        previous, node, record = (
            node,
            chooser.torus.neighbours[node][choice.direction],
            choice.record,
        )
        path.append(node)
    return path


@given(shells(least=2))
def test_hop_counts_equal_breadth_first_search(shell):
    torus, graph = Torus(*shell), wired(*shell)
    for source in (0, torus.size // 2, torus.size - 1):
        hops = {target: torus.hops(source, target) for target in graph}
        assert hops == nx.single_source_shortest_path_length(graph, source)


@given(shells(least=3))
def test_primary_paths_are_shortest_and_secondary_ones_two_hops_longer(shell):
    torus = Torus(*shell)
    for target in range(1, torus.size):
        primary, paths = torus.paths(0, target)
        assert len(paths) == len(primary) + 2
        for direction, moves in paths.items():
            node, moves = 0, list(moves)
            for move in moves:
                node = torus.neighbours[node][move]
            assert (node, moves[0]) == (target, direction)
            assert len(moves) == torus.hops(0, target) + 2 * (direction not in primary)


@given(shells(least=3), st.floats(0, 0.6), st.integers(0, 1000), st.booleans(), st.booleans())
def test_a_packet_arrives_exactly_when_its_destination_is_reachable(
    shell, share, seed, second, full
):
    graph, draws = wired(*shell), random.Random(seed)
    failed = {link_between(*link) for link in graph.edges if draws.random() < share}
    graph.remove_edges_from(failed)
    chooser = Chooser(Torus(*shell), 5, second, full)
    for source, target in (draws.sample(list(graph), 2) for _ in range(10)):
        path = trip(
            chooser, source, target, failed, {link for link in failed if draws.random() < 0.7}
        )
        assert bool(path) == nx.has_path(graph, source, target)
        assert not path or nx.is_path(graph, path)


def test_knowing_of_a_failure_ahead_turns_the_packet_early_and_records_nothing():
    torus = Torus(8, 8, 0, 0)
    chooser, blocked = Chooser(torus, 5), {(8, 16)}
    assert chooser.choose(0, 18, {EAST, WEST, FORE, AFT}, set()) == (EAST, ())
    assert chooser.choose(0, 18, {EAST, WEST, FORE, AFT}, blocked) == (FORE, ())
    assert chooser.choose(0, 16, {EAST, WEST, FORE, AFT}, blocked) == (FORE, (0,))


def test_theorem_3_fails_when_the_way_back_is_cut_behind_the_packet_and_our_rule_mends_it():
    """The packet went 0, 1, 9, 8 and is back at 1, whose link to 0 has failed since."""
    torus, target = Torus(8, 8, 0, 0), 56
    alive = {(1, 9), (8, 9), (0, 8), (0, 56)}
    failed = {link_between(a, b) for a in range(64) for b in torus.neighbours[a].values()} - alive
    chooser, start = Chooser(torus, 0), (1, 9, (0, 1, 9, 8, 9))
    node, previous, record = start
    for _ in range(100):
        direction, _ = chooser.largest_vector(
            node, target, ways(torus, node, failed), set(), previous, record
        )
        previous, node, record = node, torus.neighbours[node][direction], (*record, node)
    assert set(record[-90:]) == {1, 9}, "by the paper's rule alone it bounces for ever"
    assert trip(chooser, 1, target, failed, None, *start[1:]) == [1, 9, 8, 0, 56]


def xy(settings=None, **keys):
    routing = {"scheme": "xy", "xy": settings or {}}
    keys = {
        "duration_s": 2,
        "time_scale": 0,
        "traffic": [flow("udp", rate_pps=50, start_s=1)],
        **keys,
    }
    return simulated(**{**grid(), **keys}, ground={"policy": "highest"}, routing=routing)


def test_primary_packets_stay_in_the_switch_unless_all_are_recorded():
    partial, full = xy(), xy({"full_record": True})
    assert partial.traffic[0].lost == full.traffic[0].lost == 0
    assert partial.control["packet_ins"] == 0
    keys = {**grid(), "ground": {"policy": "highest"}}
    net = ModelNetwork("iridium", "xy", {"full_record": True}, **keys)
    trace = net.send_tracer(*net.constellation.stations[::3])
    net.run(1)
    # Of the four satellites, the first starts the list in its switch and the last gets none.
    assert [hop.labels[0] == RECORDED for hop in trace.crossings] == [0, 1, 1, 0, 0]
    assert net.counters["packet_ins"] == 2


@pytest.mark.parametrize(("seed", "full_record"), [(0, False), (1, False), (2, False), (3, True)])
def test_switches_and_agents_together_take_the_choosers_path(seed, full_record):
    """Agents see a packet only where it comes with a node list, or has to turn back."""
    settings = {"flood_ttl": 0, "full_record": full_record}
    net, torus = ModelNetwork("iridium", "xy", settings, **grid()), Torus(6, 8, 1, 0)
    net.fail(*random.Random(seed).sample(net.space_links, 30))
    net.run(1)
    chooser, failed, longest = Chooser(torus, 0, True, full_record), set(net.failed), 0
    for pair in net.pairs():
        visits, trace = net.counters["packet_ins"], net.send_tracer(*pair)
        net.run(3)
        *crossings, _ = trace.crossings
        path = [crossing.receiver for crossing in crossings]
        assert trace.arrived.is_set()
        assert path == trip(chooser, path[0], path[-1], failed, OWN)
        has_list = [crossing.labels[0] == RECORDED for crossing in crossings]
        turns_back = sum(
            path[n - 1] == path[n + 1] and not has_list[n] for n in range(1, len(path) - 1)
        )
        assert net.counters["packet_ins"] - visits == sum(has_list) + turns_back
        assert not has_list[-1]
        longest = max(longest, sum(has_list))
    assert longest > 3


@pytest.mark.parametrize("record", [(7,), (3, 7), tuple(range(LONGEST_RECORD))])
def test_a_node_list_is_told_from_the_ip_packet_that_may_stand_in_its_place(record):
    header = rules.packed(record)
    assert len(header) == (0 if record == (7,) else 2 + 2 * len(record))
    assert rules.header_length(RECORDED, header + b"\x45\0ip") == len(header)
    assert rules.unpacked(header, sender=7) == record


@pytest.mark.parametrize(("ttl", "packets"), [(0, 0), (1, 2 * 3), (2, 2 * (3 + 3 * 4))])
def test_flooding_stops_at_its_ttl(ttl, packets):
    result = xy({"flood_ttl": ttl}, failures=[{"at_s": 0.1, "link": ["s2_2", "s2_3"]}])
    assert result.control.get("link_state_packets", 0) == packets


def test_an_unreachable_destination_ends_in_a_counted_drop():
    last = xy().paths[0].path[-2]
    result = xy(failures=[{"at_s": 0.1, "satellite": last}])
    assert result.control["unreachable_drops"] >= result.traffic[0].lost == 50


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"constellation": {"pattern": "star"}}, "has a seam"),
        ({"links": {"terminals": 3}}, "three terminals"),
        ({"links": {"polar_cutoff_deg": 40}}, "polar cut-off"),
    ],
)
def test_a_shell_that_is_no_full_inclined_grid_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        xy(**keys)
