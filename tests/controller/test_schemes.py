"""The schemes on model switches, against networkx."""

import random

import networkx as nx
import pytest

from tests.support.model_network import ModelNetwork, links_in
from tests.support.scenarios import plan_of

SCHEMES = ["sr", "sr-central"]
SETTLED_S = 6


def network(scheme="sr", **keys):
    return ModelNetwork(
        plan_of("iridium", **{"time_scale": 0, "routing": {"scheme": scheme}, **keys})
    )


def assert_shortest(net, within_s=2e-5):
    for source, target in net.pairs():
        graph, journey = net.graph(source, target), net.walk(source, target)
        if nx.has_path(graph, source, target):
            assert journey.fate == "delivered"
            taken = sum(graph.edges[link]["weight"] for link in links_in(journey))
            assert taken == pytest.approx(
                nx.dijkstra_path_length(graph, source, target), abs=within_s
            )
        else:
            assert journey.fate != "delivered"


def assert_protected(net):
    for source, target in net.pairs():
        graph = net.graph(source, target)
        for link in links_in(net.walk(source, target)):
            if nx.has_path(nx.restricted_view(graph, [], [link]), source, target):
                assert net.walk(source, target, also_down=link).fate == "delivered", link


@pytest.mark.parametrize("scheme", SCHEMES)
def test_packets_take_the_lowest_delay_path(scheme):
    assert_shortest(network(scheme))


def test_sr_has_a_backup_for_every_link_and_the_baseline_has_none():
    net = network()
    assert_protected(net)
    for (node, port), wire in net.ports.items():
        if wire.b in net.sky.satellites:
            assert any(group[0].watch_port == port for group in net.switches[node].groups.values())
    assert not any(switch.groups for switch in network("sr-central").switches.values())


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("seed", range(3))
def test_after_failures_and_recoveries_paths_are_shortest_and_protected(scheme, seed):
    net, draws = network(scheme), random.Random(seed)
    fresh = net.rules()
    for _ in range(4):
        net.fail(*draws.sample(sorted(link for link in net.planned if link[1] < 66), 4))
        net.restore(draws.choice(sorted(net.failed)))
        net.run(SETTLED_S)
        assert_shortest(net)
        if scheme == "sr":
            assert_protected(net)
    net.restore(*net.failed)
    net.run(SETTLED_S)
    assert_shortest(net)
    assert net.rules() == fresh


@pytest.mark.parametrize("scheme", SCHEMES)
def test_routes_follow_the_moving_sky(scheme):
    net = network(scheme, time_scale=10, duration_s=60)
    for _ in range(4):
        net.run(10)
        while any(0 <= net.now - t_s < 1 for t_s, *_ in net.plan.changes()):
            net.run(0.3)
        assert_shortest(net, within_s=2e-3)


def test_while_new_rules_spread_a_packet_may_circle_but_is_never_dropped():
    net = network()
    paris, tokyo = net.sky.node("Paris"), net.sky.node("Tokyo")
    fates = []
    for link in links_in(net.walk(paris, tokyo))[1:-1]:
        for change in (net.fail, net.restore):
            change(link)
            net.run(SETTLED_S, lambda: fates.extend(net.walk(*pair).fate for pair in net.pairs()))
    assert {"delivered"} <= set(fates) <= {"delivered", "loop"}


def test_the_baseline_pays_the_light_time_there_and_back():
    net = network("sr-central", routing={"scheme": "sr-central", "ground_centre": "Luanda"})
    luanda = net.sky.node("Luanda")
    link = links_in(net.walk(net.sky.node("Paris"), net.sky.node("Tokyo")))[3]
    net.installs.clear()
    net.fail(link)
    net.run(1)
    light_s = nx.single_source_dijkstra_path_length(net.graph(luanda), luanda)
    report_s = min(light_s[end] for end in link)
    assert report_s > 0.03
    satellites = {node: t_s for t_s, node in net.installs if node in net.sky.satellites}
    assert satellites
    assert satellites == pytest.approx({node: report_s + light_s[node] for node in satellites})


def test_with_no_route_to_the_ground_nothing_arrives_until_there_is_one():
    net = network("sr-central")
    tokyo, new_york = net.sky.node("Tokyo"), net.sky.node("New York")
    uplinks = net.links_of(net.sky.node("Paris"))
    net.fail(*uplinks)
    net.run(1)
    net.fail(links_in(net.walk(tokyo, new_york))[2])
    net.run(5)
    assert net.walk(tokyo, new_york).fate == "lost on link"
    net.restore(*uplinks)
    net.run(2)
    assert_shortest(net)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_restarted_controller_changes_nothing(scheme):
    net = network(scheme)
    net.fail(*net.links_of(net.sky.node("s2_2")))
    net.run(SETTLED_S)
    before = net.rules()
    net.start_controller()
    net.run(SETTLED_S, lambda: assert_shortest(net))
    assert net.rules() == before
