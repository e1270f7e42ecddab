"""Cuts routes into one domain's segments, and says what each of its switches does."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Set
from dataclasses import replace

from flows.bypasses import Bypasses
from flows.forwarding import Forwarding
from flows.labels import Labels
from flows.paths.bulk import Tree
from flows.paths.keeper import PathKeeper
from flows.paths.search import Graph
from flows.view import Routes, View
from topologies.wiring import Link, link_between

Plan = dict[int, Forwarding]
#: For each link by which routes to a station leave the domain: the other members that use it.
Exits = dict[tuple[int, int], set[int]]


class _Working(Graph):
    """A shared graph less its failed links, as far as it is looked at."""

    def __init__(self, shared: Graph, failed: Set[Link]) -> None:
        super().__init__()
        self._shared, self.failed = shared, failed

    def __missing__(self, node: int) -> dict[int, int]:
        failed, neighbours = self.failed, self._shared.get(node, {})
        for other in neighbours:
            if link_between(node, other) in failed:
                neighbours = {n: cost for n, cost in neighbours.items() if n != other}
        self[node] = neighbours
        return neighbours

    def refresh(self, nodes: Iterable[int]) -> None:
        for node in nodes:
            self.__missing__(node)


class DomainPlanner:
    """Routes say where a packet leaves the domain; the keeper says how it gets there.

    Each segment ends strictly nearer to the station than it began, so segments cannot loop,
    however far the paths inside them have strayed from the shortest. A domain in several pieces
    needs no special case: a route that leaves one piece has ended its segment.
    """

    def __init__(
        self,
        members: Collection[int],
        view: View,
        labels: Labels,
        keeper: type[PathKeeper],
        failed: Set[Link] = frozenset(),
    ) -> None:
        self.members = frozenset(members)
        self._view, self._labels = view, labels
        self._graph = _Working(view.graph, failed)
        self.keeper = keeper(
            {a: {b: c for b, c in self._graph[a].items() if b in self.members} for a in members}
        )
        self._bypasses = Bypasses(view, labels, self._graph, self.keeper)
        self._routes: Routes = {}
        self._exits: dict[int, Exits] = {}
        self._uplinks: list[tuple[int, tuple[int, int], int, int]] = []
        self._served = [(m, s) for m in members for s in view.graph[m] if s in view.stations]
        #: Whether `plan` would give something new.
        self.is_stale = True

    @property
    def failed(self) -> Set[Link]:
        return self._graph.failed

    def know(self, failed: Set[Link]) -> None:
        """Takes all the links now known to be down."""
        graph, members = self._graph, self.members
        changed = self._view.wires.keys() & (failed ^ graph.failed)
        graph.failed = failed
        # Most failures of a large shell are far from anything that this domain has looked at.
        near = sorted(link for link in changed if link[0] in graph or link[1] in graph)
        graph.refresh(node for link in near for node in link)
        down, up = [link for link in near if link in failed], set(near) - failed
        for a, b in sorted(up):
            if a in members and b in members:
                self.keeper.restore(a, b, self._view.graph[a][b])
            self._bypasses.forget_outer()
            self.is_stale = True
        for link in down:
            if members.issuperset(link):
                self.keeper.fail(*link)
            self.is_stale |= not members.isdisjoint(link)
        if down:
            self.is_stale |= self._bypasses.forget_outer(crossing=set(down))

    def follow(self, routes: Routes) -> None:
        if routes is self._routes:
            return
        exits = {station: self._exits_on(tree) for station, tree in routes.items()}
        graph, ports = self._view.graph, self._view.ports
        uplinks = [
            (station, (target, ports[station][member]), member, graph[member][station] + int(cost))
            for member, station in self._served
            for target, tree in routes.items()
            if target != station and (cost := tree.cost[member]) < math.inf
        ]
        self.is_stale |= (exits, uplinks) != (self._exits, self._uplinks)
        self._routes, self._exits, self._uplinks = routes, exits, uplinks

    def can_follow(self) -> bool:
        """Whether every member still reaches the exits that the routes give it."""
        graph, toward = self._graph, self.keeper.toward
        return all(
            beyond in graph[last] and (not members or members <= toward(last).keys())
            for exits in self._exits.values()
            for (last, beyond), members in exits.items()
        )

    def plan(self, protect: bool) -> Plan:
        """Covers the members, their stations, and any other switch that a backup crosses."""
        self.is_stale = False
        covered = (*self.members, *(station for _, station in self._served))
        plan = self._routed(covered, self._exits)
        if protect:
            self._bypasses.update()
            for node, backups in self._bypasses.backups.items():
                plan[node].backups = backups
            for node, transits in self._bypasses.transits.items():
                if transits:
                    plan[node].bypasses = transits
        return dict(plan)

    def first_aid(self, held: Plan) -> Plan:
        """That plan with new paths between the stations, which leaves most switches as they are."""
        exits = {}
        for station, tree in self._routes.items():
            entries = self._entries_on(tree)
            exits[station] = {
                way_out: members & entries
                for way_out, members in self._exits[station].items()
                if way_out[0] in entries or not members.isdisjoint(entries)
            }
        plan = dict(held)
        for node, new in self._routed((station for _, station in self._served), exits).items():
            old = held.get(node, new) if node in self.members else new
            stations, segments = old.stations | new.stations, old.segments | new.segments
            plan[node] = replace(old, stations=stations, segments=segments)
        return plan

    def _entries_on(self, tree: Tree) -> set[int]:
        """The members at which packets from the other stations come into the domain."""
        entries, passed = set(), set()
        for node in self._view.stations:
            while node not in passed and (hop := tree.next_hop[node]) >= 0:
                passed.add(node)
                if hop in self.members and node not in self.members:
                    entries.add(hop)
                node = hop
        return entries

    def _routed(self, covered: Iterable[int], exits: dict[int, Exits]) -> Plan:
        plan: Plan = defaultdict(Forwarding, {node: Forwarding() for node in covered})
        for station, ways_out in exits.items():
            self._route(plan, station, ways_out)
        for station, uplink, member, delay in self._uplinks:
            if member in plan and self._labels.station(uplink[0]) in plan[member].stations:
                plan[station].uplinks[uplink] = delay
        return plan

    def _exits_on(self, tree: Tree) -> Exits:
        exits: Exits = {}
        users: dict[int, set[int]] = {}
        for member in sorted(self.members, key=tree.cost.__getitem__):
            if (hop := tree.next_hop[member]) in users:
                users[member] = users[hop]
                users[hop].add(member)
            elif hop >= 0:
                users[member] = exits[member, hop] = set()
        return exits

    def _route(self, plan: Plan, station: int, exits: Exits) -> None:
        ports, labels = self._view.ports, self._labels
        bottom = labels.station(station)
        for (last, beyond), members in exits.items():
            if beyond not in self._graph[last]:
                continue
            exit_port = ports[last][beyond]
            plan[last].stations[bottom] = exit_port, None
            if not members:
                continue
            if beyond == station:
                label = labels.node(last)
            else:
                label = labels.adjacency(last, exit_port)
                plan[last].segments[label] = exit_port, True
            hops = self.keeper.toward(last)
            for member in members:
                if (node := hops.get(member)) is not None:
                    plan[member].stations[bottom] = ports[member][node], label
                    while node != last and label not in (segments := plan[node].segments):
                        segments[label] = ports[node][hops[node]], False
                        node = hops[node]
