"""A scheme's agents on model switches and a virtual clock."""

import itertools

import networkx as nx

from controller.agent import Install
from controller.medium import Medium
from controller.plane import ControlPlane
from controller.schemes import make_agents
from flows.switch.model import ModelSwitch, walk
from flows.switch.rules import Installed
from topologies.addresses import station_ip


class ModelNetwork:
    def __init__(self, plan):
        self.plan, self.sky = plan, plan.sky
        self.now = 0.0
        self.switches = {node: ModelSwitch() for node in range(len(self.sky.names))}
        self.installed = {node: Installed() for node in self.switches}
        self.installs = []
        self.notes = []
        self.planned = {wire.link: wire for wire in plan.wires_at(0)}
        self.failed = set()
        self.changes = plan.changes()
        self.ports = self._working_ports()
        self.start_controller(instant=True)

    def start_controller(self, instant=False):
        self.medium = Medium(self.plan)
        self.medium.instant = instant
        self.plane = ControlPlane(make_agents(self.plan), self.medium, lambda: self.now)
        live = {node: set() for node in self.switches}
        for node, port in self.ports:
            live[node].add(port)
        self.plane.start(live)
        self.run(0)
        self.medium.instant = False

    def run(self, seconds, after_install=None):
        end = self.now + seconds
        while True:
            change_due = self.changes[0][0] if self.changes else float("inf")
            if (due := min(self.plane.next_due, change_due)) > end:
                break
            self.now = max(self.now, due)
            if due == change_due:
                _, up, wire = self.changes.pop(0)
                self.planned.update({wire.link: wire}) if up else self.planned.pop(wire.link)
                self._update_ports()
                continue
            for node, effect in self.plane.step():
                if not isinstance(effect, Install):
                    self.notes.append((self.now, effect))
                elif change := self.installed[node].update(effect.rules):
                    self.switches[node].apply(change)
                    self.installs.append((self.now, node))
                    if after_install:
                        after_install()
        self.now = end

    def fail(self, *links):
        self.failed |= set(links)
        self._update_ports()

    def restore(self, *links):
        self.failed -= set(links)
        self._update_ports()

    def links_of(self, node):
        return [link for link in self.planned if node in link]

    def walk(self, source, target, also_down=None):
        """`also_down` is a link that has just failed, unknown to any controller."""

        def wire_at(node, port):
            wire = self.ports.get((node, port))
            return wire if wire and wire.link != also_down else None

        address = station_ip(self.sky.stations.index(target))
        return walk(self.switches, lambda *port: bool(wire_at(*port)), wire_at, source, address)

    def graph(self, *stations):
        """The working links with their delays; other stations relay nothing and are left out."""
        graph = nx.Graph()
        graph.add_nodes_from([*self.sky.satellites, *stations])
        wires = [w for w in set(self.ports.values()) if w.a in graph and w.b in graph]
        for wire, delay_s in zip(wires, self.sky.wire_delays_s(wires, self.now), strict=True):
            graph.add_edge(*wire.link, weight=delay_s)
        return graph

    def pairs(self):
        return itertools.permutations(self.sky.stations, 2)

    def rules(self):
        return {
            node: (dict(switch.flows), dict(switch.groups))
            for node, switch in self.switches.items()
        }

    def _working_ports(self):
        wires = [wire for link, wire in self.planned.items() if link not in self.failed]
        return {end: wire for wire in wires for end in (wire[:2], wire[2:])}

    def _update_ports(self):
        before, self.ports = self.ports, self._working_ports()
        for end in sorted(before.keys() ^ self.ports.keys()):
            self.plane.port_changed(*end, end in self.ports)


def links_in(journey):
    return [tuple(sorted(hop[:2])) for hop in journey.crossings]
