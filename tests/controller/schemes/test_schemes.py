"""What all schemes with static rules must do, on model switches, against networkx."""

import random

import networkx as nx
import pytest

from controller.schemes.xy import torus_of
from tests.support.model_network import ModelNetwork
from tests.support.scenarios import ROOT, flow, grid, plan_of, simulated

SCHEMES = ["sr", "sr-central", "ospf-sur", "ospf-is", "ospf"]
SETTLED_S = 6


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("seed", range(2))
def test_after_failures_and_recoveries_paths_are_shortest(scheme, seed):
    # Without trees, which would hide a missing route.
    settings = {"backups": "dijkstra", "last_resort": "none"} if scheme == "sr" else {}
    net, draws = ModelNetwork(scheme=scheme, settings=settings), random.Random(seed)
    net.assert_delivers(stretch=1)
    fresh = net.rules()

    def assert_no_loop():
        assert "loop" not in {net.walk(*pair).fate for pair in net.pairs()}

    # The other schemes do loop while their switches change.
    after_install = assert_no_loop if scheme == "sr" else None
    for _ in range(4):
        net.fail(*draws.sample(net.space_links, 4))
        net.restore(draws.choice(net.failed))
        net.run(SETTLED_S, after_install)
        net.assert_delivers(stretch=1)
    net.restore(*net.failed)
    net.run(SETTLED_S, after_install)
    assert net.rules() == fresh


@pytest.mark.parametrize("scheme", SCHEMES[:4])
def test_routes_follow_the_moving_constellation(scheme):
    net = ModelNetwork(scheme=scheme, time_scale=10, duration_s=60)
    for _ in range(4):
        net.run(10)
        while any(-2 < net.now - t_s < 2 for t_s, _, w in net.plan.changes() if w.b > 65):
            net.run(0.3)
        net.assert_delivers(stretch=1.25)


def test_the_baseline_has_no_backups_and_pays_the_light_time_there_and_back():
    net = ModelNetwork(scheme="sr-central", routing={"ground_centre": "Luanda"})
    assert not any(groups for _, groups in net.rules())
    luanda = net.constellation.node("Luanda")
    link = net.walk(net.constellation.node("Paris"), net.constellation.node("Tokyo")).links[3]
    net.fail(link)
    net.run(1)
    light_s = nx.single_source_dijkstra_path_length(net.graph(luanda), luanda)
    report_s = min(light_s[end] for end in link)
    assert report_s > 0.03
    satellites = {
        node: t_s for t_s, node in net.installs_since(0) if node in net.constellation.satellites
    }
    assert satellites
    assert satellites == pytest.approx({node: report_s + light_s[node] for node in satellites})


def test_with_no_route_to_the_ground_nothing_arrives_until_there_is_one():
    net = ModelNetwork(scheme="sr-central")
    tokyo, new_york = net.constellation.node("Tokyo"), net.constellation.node("New York")
    uplinks = net.links_of(net.constellation.node("Paris"))
    net.fail(*uplinks)
    net.run(1)
    net.fail(net.walk(tokyo, new_york).links[2])
    net.run(5)
    assert net.walk(tokyo, new_york).fate == "lost on link"
    net.restore(*uplinks)
    net.run(2)
    net.assert_delivers(stretch=1)


@pytest.mark.parametrize("scheme", ["sr", "sr-central"])
def test_a_restarted_controller_drops_nothing_and_ends_with_the_same_rules(scheme):
    net = ModelNetwork(scheme=scheme, settings={"backups": "dijkstra"} if scheme == "sr" else {})
    net.fail(*net.links_of(net.constellation.node("s2_2"))[:2])
    net.run(SETTLED_S)
    before = net.rules()
    net.kill()
    net.start()
    net.run(SETTLED_S, net.assert_delivers)
    assert net.rules() == before


def test_the_example_scheme_finds_the_shortest_path_and_reroutes():
    result = simulated(
        routing={"scheme": str(ROOT / "examples/path_vector.py"), "path_vector": {"refresh_s": 1}},
        duration_s=4,
        traffic=[flow("udp", rate_pps=100)],
        failures=[{"at_s": 1.5, "on_path": ["Paris", "Tokyo"]}],
    )
    (udp,) = result.traffic
    assert result.scheme == "path_vector"
    assert 0 < udp.lost < 20
    assert udp.delay_ms.mean == pytest.approx(udp.model_delay_ms, abs=1)


@pytest.mark.parametrize("phase", [0, 1, 3])
def test_xys_torus_has_the_shells_own_links(phase):
    plan = plan_of("iridium", **grid(phase=phase))
    neighbours = torus_of(plan).neighbours
    assert {(a, b) for a, around in enumerate(neighbours) for b in around.values() if a < b} == {
        wire.link for wire in plan.wires_at(0) if wire.b < 48
    }
