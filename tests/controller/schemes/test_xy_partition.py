"""Under `xy`, stations avoid satellites that live but are cut off from the others."""

import random

import networkx as nx
import pytest

from controller.schemes.xy.partition import LARGEST_GROUP
from flows.xy.torus import Torus
from tests.support.model_network import ModelNetwork
from tests.support.scenarios import flow, grid, simulated
from topologies.base.links import link_between
from topologies.space.wiring import EAST

TORUS = Torus(6, 8, 1, 0)
NAMES = [f"s{plane}_{slot}" for plane in range(6) for slot in range(8)]
KEYS = {**grid(), "time_scale": 0, "ground": {"min_elevation_deg": 0}}


def links_out_of(group):
    around = ((a, b) for a in sorted(group) for b in TORUS.neighbours[a].values())
    return [link_between(a, b) for a, b in around if b not in group]


def cut_off(names, **more):
    links = links_out_of(set(map(NAMES.index, names)))
    return [{"at_s": 1, "link": [NAMES[a], NAMES[b]], **more} for a, b in links]


def run(failures=(), flood_ttl=5, **keys):
    keys = {**KEYS, "duration_s": 5, "traffic": [flow("udp", rate_pps=100)], **keys}
    routing = {"scheme": "xy", "xy": {"flood_ttl": flood_ttl}}
    return simulated(**keys, failures=list(failures), routing=routing)


def lost(result):
    """The numbers of the first and the last lost packet, and how many were lost."""
    numbers = [int(t_s * 100 + 1e-6) for t_s in result.packets(0).lost_s]
    return numbers[0], numbers[-1], len(numbers)


BLOCK, PLANE = ["s1_3", "s1_4", "s2_3", "s2_4"], NAMES[8:16]


@pytest.mark.parametrize(
    ("group", "how", "losses", "path"),
    [
        (["s0_3"], {}, (96, 101, 6), "s0_2 s1_2 s1_3"),
        (["s1_3"], {}, (96, 106, 11), "s0_2 s1_2 s2_2"),
        # BFD takes 112.5 ms.
        (["s0_3"], {"silent": True}, (96, 112, 17), "s0_2 s1_2 s1_3"),
        (["s1_3"], {"silent": True}, (96, 118, 23), "s0_2 s1_2 s2_2"),
        (["s0_3", "s0_4"], {}, (96, 104, 9), "s0_2 s1_2 s1_3"),
        (BLOCK, {}, (96, 112, 17), "s0_2 s1_2 s2_2"),
        (["s1_3", "s2_2"], {}, (96, 107, 12), "s1_1 s2_1 s3_1"),
        # Both stations have a satellite in this plane, so the packets can stay in it.
        (PLANE, {}, (96, 116, 21), "s1_1 s1_2 s1_3"),
    ],
)
@pytest.mark.parametrize("flood_ttl", [0, 5])
def test_stations_turn_from_satellites_that_are_cut_off(group, how, losses, path, flood_ttl):
    result = run(cut_off(group, **how), flood_ttl, duration_s=2)
    assert result.paths[0].path == ["Paris", "s0_3", "s1_3", "Tokyo"]
    assert lost(result) == losses
    assert result.paths[-1].path[1:-1] == path.split()


@pytest.mark.parametrize(("group", "losses"), [(["s0_3"], (96, 101, 6)), (BLOCK, (96, 98, 3))])
def test_they_turn_back_without_loss_when_the_links_come_back(group, losses):
    """Packets for the block are still searching for it by then, and so arrive after all."""
    result = run(cut_off(group, for_s=2))
    assert lost(result) == losses
    assert result.paths[-1].path == result.paths[0].path


def test_traffic_inside_a_group_that_is_cut_off_stays_there():
    result = run(cut_off(["s0_3", "s1_3"]))
    assert (result.traffic[0].lost, len(result.paths)) == (0, 1)


@pytest.mark.parametrize("satellite", ["s1_1", "s2_2"])
def test_a_handover_to_a_satellite_that_is_cut_off_loses_nothing(satellite):
    keys = {"time_scale": 60, "duration_s": 30}
    ends = [{path.path[1], path.path[-2]} for path in run(**keys).paths]
    assert satellite in set.union(*ends) - ends[0]
    assert run(cut_off([satellite], at_s=0), **keys).traffic[0].lost == 0


def test_a_single_cut_costs_14_messages_and_their_acknowledgements():
    assert run([{"at_s": 1, "link": ["s3_3", "s3_4"]}], flood_ttl=0).control["messages"] == 28


def groups_known_to(net, station):
    agent = net.agent("switch", station)
    return dict(agent._faults[station].cut_off)


def test_a_link_that_only_one_end_saw_fail_is_trusted_again():
    net, satellite = ModelNetwork(scheme="xy", **KEYS), NAMES.index("s0_3")
    paris, port, neighbour = net.constellation.stations[0], EAST, TORUS.neighbours[satellite][EAST]
    net.fail(*(link for link in links_out_of({satellite}) if neighbour not in link))
    net.run(0.3)
    for live, groups in ((False, {satellite: {satellite}}), (True, {})):
        net._plane.port_changed(satellite, port, live)
        net.run(0.3)
        assert groups_known_to(net, paris) == groups


@pytest.mark.parametrize("seed", range(4))
def test_whatever_fails_and_comes_back_stations_learn_the_groups_that_networkx_finds(seed):
    net, draws = ModelNetwork(scheme="xy", **KEYS), random.Random(seed)
    stations, sizes = net.constellation.stations, set()
    for _ in range(6):
        # Faster than the news of each change can spread.
        for link in draws.sample(net.space_links, 60):
            (net.fail if draws.random() < 0.6 else net.restore)(link)
            net.run(draws.choice([0, 0.004, 0.02]))
        net.run(2)
        graph = net.graph()
        group_of = {s: piece for piece in nx.connected_components(graph) for s in piece}
        for station in stations:
            own = {s: group_of[s] for s, _ in net.links_of(station)}
            small = {s: group for s, group in own.items() if len(group) <= LARGEST_GROUP}
            assert groups_known_to(net, station) == small
            sizes |= set(map(len, small.values()))
        if sum(len(piece) > LARGEST_GROUP for piece in nx.connected_components(graph)) < 2:
            traces = {pair: net.send_tracer(*pair) for pair in net.pairs()}
            net.run(3)
            for pair, trace in traces.items():
                assert trace.arrived.is_set() == nx.has_path(net.graph(*pair), *pair)
    assert len(sizes) > 2
