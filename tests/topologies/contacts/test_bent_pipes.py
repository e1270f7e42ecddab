"""With no links between satellites, stations must choose the same ones."""

import random
from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from leoroute import load_scenario, simulate
from leoroute.preflight.study import Study

SHELL = {"planes": 30, "per_plane": 20, "phase": 1, "altitude_km": 550, "inclination_deg": 53}


def station(name, lat, lon, role="terminal", **keys):
    return {"name": name, "lat": lat, "lon": lon, "role": role, **keys}


def scenario_of(stations, ground=(), **keys):
    keys = {"constellation": SHELL, "links": {"terminals": 0}, "duration_s": 60} | keys
    return load_scenario(None, keys | {"ground": {"stations": stations, **dict(ground)}})


def graph_of(constellation, links):
    graph = nx.Graph([*map(tuple, links), *constellation.ground.fibres])
    graph.add_nodes_from(constellation.stations)
    return graph


def joined(constellation, graph):
    """The pairs of gateways, the terminals that reach one, and those that reach their PoP."""
    ground = constellation.ground
    core = nx.restricted_view(graph, ground.terminals, [])
    piece = {node: n for n, nodes in enumerate(nx.connected_components(core)) for node in nodes}
    found = {pair for pair in combinations(ground.gateways, 2) if len({piece[n] for n in pair}) < 2}
    for terminal in ground.terminals:
        pieces = {piece[satellite] for satellite in graph[terminal]}
        found |= {(terminal, "gateway") for n in ground.gateways if piece[n] in pieces}
        found |= {(terminal, "pop")} if piece[ground.pop_of(terminal)] in pieces else set()
    return found


@pytest.mark.parametrize("seed", range(12))
def test_all_that_geometry_joins_is_joined(seed):
    draw = random.Random(seed)
    roles = ["pop"] * draw.randint(1, 2) + ["gateway"] * draw.randint(1, 7) + ["terminal"] * 4
    stations = [
        station(f"n{n}", draw.uniform(25, 50), draw.uniform(-110, -60), role)
        for n, role in enumerate(roles)
    ]
    policy = ["shortest_path", "spread", "highest", "longest"][seed % 4]
    fibre = [{"between": ["n0", f"n{roles.index('gateway')}"]}]
    scenario = scenario_of(stations, {"policy": policy}, fibre=fibre, time_scale=4, duration_s=120)
    plan = Study(scenario).plan
    constellation, checked = plan.constellation, 0
    for t_s in np.arange(0, 115, 0.70013).tolist():
        # Antennas need a moment to point, so the oracle has the links that hold around that time.
        around = (constellation.ground_links(max(t_s + step, 0)).tolist() for step in (-4, 0, 4))
        steady = set.intersection(*({*map(tuple, links)} for links in around))
        planned = [wire.link for wire in plan.wires_at(t_s)]
        possible = joined(constellation, graph_of(constellation, steady))
        missing = possible - joined(constellation, graph_of(constellation, planned))
        # A terminal that gains or loses the way to its PoP turns its antennas, which takes 0.1 s.
        soon = graph_of(constellation, [wire.link for wire in plan.wires_at(t_s + 0.25)])
        assert missing <= {pair for pair in joined(constellation, soon) if pair[1] == "gateway"}
        checked += len(possible)
        visible = {*map(tuple, constellation.ground_links(t_s).tolist())}
        assert set(planned) <= visible | constellation.ground.fibres.keys()
    assert checked > 100
    assert plan.notes == []
    for gateway in constellation.ground.gateways:
        assert len(plan.ports[gateway]) <= 8 + 1


DISH = [
    station("Dish", 40.7, -74),
    station("Gateway", 42, -84, "gateway"),
    station("Pop", 41.9, -87.6, "pop"),
]


@pytest.mark.parametrize(
    "ground", [{}, {"policy": "highest"}, {"policy": "longest"}, {"reassign_s": 15}]
)
def test_no_handover_between_a_dish_and_its_gateway_loses_a_packet(ground):
    ground = ground | {"gateway": {"terminals": 2}}
    result = simulate(scenario_of(DISH, ground, time_scale=10, duration_s=40))
    assert len({tuple(path.path) for path in result.paths}) > 1
    assert (result.traffic[0].sent, result.traffic[0].lost, result.warnings) == (400, 0, [])


def chain(**keys):
    relays = [station(f"R{n}", 45, -60 + 19 * n, "gateway", **keys) for n in range(4)]
    stations = [station("Ship", 45, -62), *relays[1:], station("Pop", 45, 0, "pop")]
    return scenario_of(stations, fibre=[{"between": ["R3", "Pop"]}], duration_s=20)


def test_a_chain_of_ground_relays_carries_traffic():
    result = simulate(chain(terminals=4))
    (warning,) = result.warnings
    assert (result.traffic[0].lost, "is 4,750 km from it" in warning) == (0, True)
    assert [name for name in result.paths[0].path if name[0] == "R"] == ["R1", "R2", "R3"]


def test_too_few_antennas_are_named_with_their_key():
    (note,) = Study(chain(terminals=1)).plan.notes
    assert note.startswith("at 0 s R1 has too few antennas (1)")
    assert note.endswith("raise terminals on the station")
