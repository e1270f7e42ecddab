"""The simulator's network, with the means to fail links and to walk packets at any moment."""

import itertools
from pathlib import Path

import networkx as nx

from controller.runtime.agent import Address
from controller.runtime.journal import PortSeen
from controller.runtime.pacing import Pacing
from flows.switch.walk import Arrival, walk
from leoroute.engines.simulator.simulated_network import SimulatedNetwork
from tests.support.scenarios import plan_of


class ModelNetwork(SimulatedNetwork):
    def __init__(self, source="iridium", scheme="sr", settings=None, pacing=None, **keys):
        routing = {"scheme": scheme, Path(scheme).stem: settings or {}, **keys.pop("routing", {})}
        self.after_install, self._installs = None, []
        #: The rules that each switch was last given.
        self.sources = {}
        super().__init__(
            plan_of(source, **{"time_scale": 0, "traffic": [], **keys}, routing=routing),
            pacing or Pacing(),
        )
        self.constellation = self.plan.constellation
        self.runner.paths.pairs = []
        self.runner.prepare([])

    def _record(self, node, what):
        super()._record(node, what)
        if not isinstance(what, PortSeen):
            self.sources[node] = what
            self._installs.append((self.now, node))
            if self.after_install:
                self.after_install()

    def run(self, seconds, after_install=None):
        self.after_install = after_install
        self.run_until(self.now + seconds)

    def fail(self, *parts):
        for part in parts:
            self.runner.set_by_hand(part, up=False)

    def restore(self, *parts):
        for part in parts:
            self.runner.set_by_hand(part, up=True)

    @property
    def failed(self):
        return sorted(self.health.broken)

    @property
    def space_links(self):
        return sorted(
            wire.link
            for wire in self.plan.wires_at(self.now)
            if wire.b in self.constellation.satellites
        )

    def links_of(self, node):
        return [wire.link for wire in self.plan.wires_at(self.now) if node in wire.link]

    def installs_since(self, t_s):
        return [(at_s, node) for at_s, node in self._installs if at_s > t_s]

    def agent(self, role, node):
        return self._plane.agents[Address(role, node)]

    def domains(self):
        """As the centre last formed them."""
        return next(n.details for _, n in reversed(self.notes) if n.kind == "domains_formed")[
            "domains"
        ]

    def walk(self, source, target, also_down=()):
        """`also_down` are links that have just failed, unknown to any controller."""

        def wire_at(node, port):
            wire = self.health.working_wire(self.now, node, port)
            return wire if wire and wire.link not in also_down else None

        start = Arrival.from_host(hosts := self.constellation.hosts, source, target)
        return walk(self.data.switches, hosts, lambda *port: bool(wire_at(*port)), wire_at, start)

    def graph(self, *stations):
        """The working links with their delays; other stations relay nothing and are left out."""
        graph = nx.Graph()
        graph.add_nodes_from([*self.constellation.satellites, *stations])
        wires = [
            w
            for w in self.plan.wires_at(self.now)
            if w.link not in self.health.broken and w.a in graph and w.b in graph
        ]
        for wire, delay_s in zip(
            wires, self.constellation.wire_delays_s(wires, self.now), strict=True
        ):
            graph.add_edge(*wire.link, weight=delay_s)
        return graph

    def pairs(self):
        return itertools.permutations(self.constellation.stations, 2)

    def rules(self):
        return [
            (dict(switch.rules.flows), dict(switch.rules.groups)) for switch in self.data.switches
        ]

    def assert_delivers(self, stretch=None, within_s=2e-5):
        """By the switches alone, each pair with a path gets through, within any `stretch`."""
        for source, target in self.pairs():
            graph, journey = self.graph(source, target), self.walk(source, target)
            assert (journey.fate == "delivered") == nx.has_path(graph, source, target)
            if stretch and journey.fate == "delivered":
                taken = sum(graph.edges[link]["weight"] for link in journey.links)
                assert taken <= stretch * nx.dijkstra_path_length(graph, source, target) + within_s

    def assert_tracers_arrive(self, within_s=0.4):
        """Like `assert_delivers`, with packets that agents can make detours for. It takes time."""
        pairs = [pair for pair in self.pairs() if nx.has_path(self.graph(*pair), *pair)]
        traces = {pair: self.send_tracer(*pair) for pair in pairs}
        self.run(within_s)
        assert [pair for pair, trace in traces.items() if not trace.arrived.is_set()] == []

    def assert_protected(self):
        """A link between satellites has a backup wherever there is a way round it in orbit."""
        bridges = set(map(frozenset, nx.bridges(self.graph())))
        for source, target in self.pairs():
            graph = self.graph(source, target)
            for link in self.walk(source, target).links:
                has_way = nx.has_path(nx.restricted_view(graph, [], [link]), source, target)
                if has_way and frozenset(link) not in bridges:
                    assert self.walk(source, target, also_down=[link]).fate == "delivered", link
