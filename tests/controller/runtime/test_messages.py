"""Exactly when control messages arrive, or that they do not, on the virtual clock."""

from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

from controller.runtime.agent import Address, Heard, Received, Send, Tell, TimerFired
from tests.support.ground import ground_keys
from tests.support.model_network import ModelNetwork
from tests.support.scenarios import grid
from topologies.base.links import link_between
from topologies.state.failures import outages


class Listener:
    """Sends what a timer's key says, and notes what comes."""

    def __init__(self):
        self.arrivals = []

    def handle(self, now, event):
        if isinstance(event, Received | Heard):
            self.arrivals.append(now)
        return [event.key] if isinstance(event, TimerFired) else []


class Probed(ModelNetwork):
    def __init__(self, source="iridium", **keys):
        super().__init__(source, **keys or grid())
        self._plane.agents = {Address("switch", n): Listener() for n in range(len(self.plan.ports))}
        self._plane._agenda.clear()

    def send(self, sender, output):
        self._plane._schedule(self.now, Address("switch", sender), TimerFired(output))

    def message(self, sender, receiver):
        self.send(sender, Send(Address("switch", receiver), None))

    def arrivals(self, node):
        self.run(1)
        return self.agent("switch", node).arrivals

    def way(self, a, b):
        """The shortest working path, and the time at which a message is at each of its nodes."""
        graph = self.graph(a, b, *self.constellation.ground.routers)
        path, times_s = nx.dijkstra_path(graph, a, b), [self.now]
        for link in pairwise(path):
            times_s.append(times_s[-1] + graph.edges[link]["weight"])
        return path, times_s


def with_links(**links):
    return Probed(**grid() | {"links": grid()["links"] | links})


@pytest.mark.parametrize("processing_ms", [0, 7])
def test_a_neighbour_hears_after_the_links_light_time(processing_ms):
    net = with_links(processing_ms=processing_ms)
    wire = net.plan.wire_at(0, 3, 0)
    net.send(0, Tell(3, None))
    light_s = net.graph().edges[wire.link]["weight"]
    assert net.arrivals(wire.b) == [pytest.approx(light_s + processing_ms / 1e3)]


@pytest.mark.parametrize("ends", [(0, 27), (27, 0), (48, 13), (13, 48), (48, 51), (0, 1)])
def test_a_message_takes_the_shortest_paths_light_time(ends):
    net = Probed()
    net.message(*ends)
    expected_s = net.way(*ends)[1][-1]
    assert net.arrivals(ends[1]) == [pytest.approx(expected_s)]


@pytest.mark.parametrize("ends", [(0, 27), (48, 51)])
@pytest.mark.parametrize(("hop", "arrives"), [(0, True), (1, False), (2, True)])
def test_a_cut_takes_only_the_message_that_is_on_the_link(ends, hop, arrives):
    net = Probed()
    path, times_s = net.way(*ends)
    net.message(*ends)
    net.run((times_s[1] + times_s[2]) / 2)
    net.fail(link_between(*path[hop : hop + 2]))
    assert bool(net.arrivals(ends[1])) == arrives


def test_a_message_does_not_arrive_once_its_receiver_is_cut_off():
    net = Probed()
    net.message(0, 27)
    net.run(0.001)
    net.fail((27,))
    assert net.arrivals(27) == []


@pytest.mark.parametrize(
    ("ends", "hop"), [((0, 27), 2), ((48, 51), 0), ((48, 51), -2), ((48, 51), 2)]
)
def test_a_message_is_lost_on_a_failed_link_until_the_switches_notice(ends, hop):
    net = with_links(detect_ms=200)
    path, _ = net.way(*ends)
    net.fail(link_between(path[hop], path[hop + 1]))
    net.message(*ends)
    net.run(0.25)
    net.message(*ends)
    expected_s = net.way(*ends)[1][-1]
    assert net.arrivals(ends[1]) == [pytest.approx(expected_s)]


def test_nothing_crosses_a_silently_failed_link_until_it_is_mended():
    wire = Probed().plan.wire_at(0, 3, 0)
    names = [Probed().constellation.names[node] for node in wire.link]
    failures = [{"link": names, "silent": True, "at_s": 0.1, "for_s": 1}]
    net = Probed(
        **grid() | {"links": grid()["links"] | {"bfd_interval_ms": 0}, "failures": failures}
    )
    net.runner.prepare(outages(net.plan))
    for _ in range(2):
        net.run(0.7)
        net.send(0, Tell(3, None))
        net.message(0, wire.b)
    assert [round(t_s, 1) for t_s in net.arrivals(wire.b)] == [1.4, 1.4]


def test_a_neighbours_message_goes_down_with_its_link():
    net = Probed()
    wire = net.plan.wire_at(0, 3, 0)
    net.send(0, Tell(3, None))
    net.run(0.001)
    net.fail(wire.link)
    assert net.arrivals(wire.b) == []


def test_the_centre_reaches_a_gateway_without_fibre_across_the_internet():
    net = Probed(None, **ground_keys(fibre=[{"between": ["Lekki", "Lagos"]}]))
    lagos, kano = map(net.constellation.node, ("Lagos", "Kano"))
    net.message(lagos, kano)
    assert net.arrivals(kano) == [pytest.approx(828 / 204_218, rel=0.01)]


@pytest.mark.parametrize("ends", [(0, 27), (48, 13)])
def test_delays_follow_the_orbits_to_within_a_second_of_them(ends):
    net = Probed(**grid(), time_scale=50, ground={"terminals": 1, "policy": "longest"})
    expected_s = []
    for _ in range(3):
        net.message(*ends)
        expected_s.append(net.way(*ends)[1][-1])
        net.run(0.2)
    assert net.arrivals(ends[1]) == pytest.approx(expected_s, abs=5e-6)


def test_a_centre_at_a_terminal_does_not_join_the_gateways_by_land():
    net = Probed(None, **ground_keys(routing={"ground_centre": "Boat"}))
    boat, lagos = map(net.constellation.node, ("Boat", "Lagos"))
    net.fail(*net.links_of(boat))
    net.run(0.1)
    net.message(boat, lagos)
    lekki, kano = map(net.constellation.node, ("Lekki", "Kano"))
    net.message(lekki, kano)
    by_lagos_s = (
        net.constellation.ground.distances_km(lagos, np.array([lekki, kano])).sum() / 204_218
    )
    assert net.arrivals(kano) == [pytest.approx(0.1 + by_lagos_s, rel=1e-3)]
    assert net.arrivals(lagos) == []
