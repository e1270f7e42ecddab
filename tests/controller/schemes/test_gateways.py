"""Routing through gateways and fibre, on the virtual clock."""

from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

from leoroute import InputError, load_result, load_scenario, save_result, snapshot
from leoroute.experiments.geometry_paths import GeometryPaths
from leoroute.experiments.verify import verify
from tests.support.ground import SITES, ground_keys
from tests.support.model_network import ModelNetwork
from tests.support.scenarios import ROOT, flow, simulated

# From Lisbon to Cape Town, with no fibre between the gateways.
CHAIN = [
    {"name": "North", "lat": 38.7, "lon": -9.1},
    {"name": "Shortcut", "lat": 5, "lon": 2},
    {"name": "South", "lat": -33.9, "lon": 18.4},
    *({"name": f"g{lat}", "lat": lat, "lon": 15, "role": "gateway"} for lat in (25, 5, -15)),
]


def shortest(graph, source, target):
    others = [n for n, role in graph.nodes(data="role") if role == "terminal"]
    allowed = nx.restricted_view(graph, set(others) - {source, target}, [])
    return nx.shortest_path(allowed, source, target, weight="delay_ms")


@pytest.mark.parametrize("scheme", ["sr", "sr-central", "ospf", "ospf-sur"])
@pytest.mark.parametrize("terminals", [0, 4])
def test_paths_are_networkxs_and_cross_no_terminal(scheme, terminals):
    traffic = [flow("ping", "North", "South"), flow("ping", "Shortcut", "g25")]
    keys = {"links": {"terminals": terminals}, "time_scale": 0, "traffic": traffic, "duration_s": 1}
    result = simulated(None, **ground_keys(scheme=scheme, ground={"stations": CHAIN}, **keys))
    graph = snapshot(result.scenario)
    assert [path.path for path in result.paths] == [
        shortest(graph, each["from"], each["to"]) for each in traffic
    ]
    assert [each.lost for each in result.traffic] == [0, 0]
    assert terminals or {"g25", "g5", "g-15"} & set(result.paths[0].path)


def test_the_paths_command_agrees_with_the_export_as_orbits_move():
    keys = ground_keys(
        ground={"stations": CHAIN}, links={"terminals": 0}, traffic=[], duration_s=900
    )
    scenario = load_scenario(None, keys)
    samples = list(GeometryPaths(scenario, "North", "South").samples(150))
    assert len({tuple(sample["path"]) for sample in samples}) > 2
    for sample in samples:
        assert sample["path"] == shortest(snapshot(scenario, sample["t_s"]), "North", "South")


@pytest.mark.parametrize("rain", [False, True])
@pytest.mark.parametrize(("terminal", "terminals"), [("Boat", 4), ("Home", 0)])
def test_a_failed_gateway_costs_only_the_packets_on_their_way_to_it(terminal, terminals, rain):
    failures = [{"at_s": 2, "gateway_of": terminal, "rain": rain}]
    keys = ground_keys(terminal, links={"terminals": terminals}, failures=failures, time_scale=0)
    result = simulated(None, **keys)
    graph, path = snapshot(result.scenario), result.paths[0].path
    assert [e.gateway for e in result.events] == [path[-2]]
    delays_s = [graph.edges[link]["delay_ms"] / 1e3 for link in pairwise(path)]
    # When a packet is on the gateway's link to its satellite, or on a fibre that fails too.
    up_s, down_s = np.cumsum([0, *delays_s]), np.cumsum([0, *reversed(delays_s)])
    exposed = [(up_s[-3], up_s[-1 - rain]), (down_s[int(rain)], down_s[2])]
    for index, (from_s, until_s) in enumerate(exposed):
        flown_s = 2 - result.packets(index).lost_s
        assert len(flown_s) == pytest.approx(1e3 * (until_s - from_s), abs=1.01)
        assert ((flown_s >= from_s) & (flown_s < until_s + 1e-4)).all()
    graph.remove_node(path[-2])
    last = [p for p in result.paths if p.source == terminal][-1]
    assert (last.path, last.detours) == (shortest(graph, terminal, "Lagos"), [])


@pytest.mark.parametrize("scheme", ["sr-central", "ospf-is", "ospf-sur"])
def test_the_other_schemes_find_the_next_gateway(scheme):
    result = simulated(
        None, **ground_keys(scheme=scheme, failures=[{"at_s": 1, "gateway_of": "Boat"}])
    )
    for index in range(2):
        assert 0.9 < result.packets(index).lost_s.min() <= result.packets(index).lost_s.max() < 1.1


def test_the_switches_reach_the_next_gateway_with_no_controller():
    failures = [{"at_s": 1, "controller": True}, {"at_s": 2, "gateway_of": "Boat"}]
    result = simulated(None, **ground_keys(failures=failures))
    assert [result.packets(index).lost_s.max() <= 2 for index in range(2)] == [True, True]


@pytest.mark.parametrize("terminals", [0, 4])
@pytest.mark.parametrize("ground", [{}, {"policy": "highest", "reassign_s": 3}])
def test_handovers_lose_nothing(terminals, ground):
    keys = {"links": {"terminals": terminals}, "time_scale": 40, "duration_s": 20}
    result = simulated(None, **ground_keys("Home", ground=ground, **keys))
    assert len({tuple(path.path) for path in result.paths}) > 4
    assert [each.lost for each in result.traffic] == [0, 0]


def test_gateways_keep_their_routes_without_the_centre():
    failures = [{"at_s": 1, "ground_centre": True}]
    result = simulated(None, **ground_keys(failures=failures, time_scale=40, duration_s=20))
    assert max(each.longest_black_hole_s for each in result.traffic) < 2


@pytest.mark.parametrize("scheme", ["sr", "sr-central", "ospf-is"])
def test_a_gateway_can_be_reached_on_demand(scheme):
    keys = ground_keys(scheme=scheme, traffic=[flow("ping", "Boat", "Home")])
    net = ModelNetwork(None, scheme, **keys)
    for ends in (("Lagos", "Kano"), ("Boat", "Abuja")):
        trace = net.send_tracer(*net.constellation.ends(*ends))
        net.run(1.5)
        assert trace.arrived.is_set()


def test_verify_proves_three_failures_in_orbit_and_two_of_any_link():
    found = verify(load_scenario(None, ground_keys()), 3, False, print)
    assert (found["guaranteed"], found["guaranteed_with_ground"]) == (3, 2)
    assert (found["exhaustive"], found["loops"], found["label_overflows"]) == (True, 0, 0)


def test_a_users_scheme_has_to_say_that_it_can(tmp_path):
    example = ROOT / "examples/path_vector.py"
    assert simulated(None, **ground_keys(scheme=str(example), duration_s=1)).traffic[0].lost == 0
    (tmp_path / "old.py").write_text(example.read_text().replace("supports_gateways", "other"))
    with pytest.raises(InputError, match="set supports_gateways"):
        simulated(None, **ground_keys(scheme=str(tmp_path / "old.py")))


def test_a_result_with_roles_is_saved_whole(tmp_path):
    keys = ground_keys(ground={"access": "starlink"}, failures=[{"at_s": 1, "gateway": "Kano"}])
    save_result(result := simulated(None, **keys), tmp_path)
    again = load_result(tmp_path)
    assert again.as_json() == result.as_json()
    assert again.scenario.model_dump() == result.scenario.model_dump()
    assert again.traffic[0].pop == "Lagos"


def over_access(**parameters):
    """What the access link adds to each packet, one way."""
    ground = {"stations": SITES, "access": parameters, "reassign_s": 5}
    traffic = [flow("udp", "Home", "internet", rate_pps=500)]
    result = simulated(
        None, **ground_keys(ground=ground, traffic=traffic, time_scale=0, duration_s=20)
    )
    packets = result.packets(0)
    return result, packets.sent_s, packets.delays_s * 1e3 - result.traffic[0].model_delay_ms


def test_the_access_link_waits_exponentially_and_reorders_nothing():
    _, sent_s, added_ms = over_access(delay_ms=3, wait_ms=4)
    assert np.percentile(added_ms, [0, 50, 90]) == pytest.approx([3, 5.77, 12.21], rel=0.06)
    assert (np.diff(sent_s + added_ms / 1e3) > 0).all()


def test_the_access_link_changes_its_delay_and_pauses_at_each_slot():
    _, sent_s, added_ms = over_access(slot_ms=5, slot_sigma=1, pause_ms=100)
    slots = added_ms.reshape(4, -1)
    assert np.ptp(slots[:, 100:], axis=1).max() < 1e-6
    assert len(set(slots[:, -1].round(2))) == 4
    assert slots[1:, 10] - slots[1:, -1] == pytest.approx([80] * 3, abs=0.2)
    assert sent_s[10] == pytest.approx(0.02)


def test_random_loss_is_counted_and_is_no_black_hole():
    result, _, _ = over_access(loss=0.1)
    assert result.access_drops == result.traffic[0].lost == pytest.approx(1000, abs=90)
    assert result.traffic[0].black_hole_s == 0
