"""Cuts routes into one domain's segments, protects its links, and says what each switch does."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Set
from itertools import pairwise
from typing import NamedTuple

from flows.forwarding import Forwarding, Push, Transit
from flows.labels import Labels
from flows.paths.bulk import Tree
from flows.paths.keeper import PathKeeper
from flows.paths.search import Graph, Path, links_of, way_round
from flows.view import Routes, View
from topologies.wiring import Link

Plan = dict[int, Forwarding]
#: For each link by which routes to a station leave the domain: the other members that use it.
Exits = dict[tuple[int, int], set[int]]


class _Guard(NamedTuple):
    """A link's backup path, as its switches are told it."""

    path: Path
    port: int
    label: int
    entry: Push
    transits: list[tuple[int, Transit]]


class _Working(Graph):
    """A shared graph less its failed links, as far as it is looked at."""

    def __init__(self, shared: Graph, failed: Set[Link]) -> None:
        super().__init__()
        self._shared, self.failed = shared, failed

    def __missing__(self, node: int) -> dict[int, int]:
        failed, neighbours = self.failed, self._shared.get(node, {})
        for other in neighbours:
            if ((node, other) if node < other else (other, node)) in failed:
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
        # Backups that the domain cannot give: of its bridges, and of links that leave it.
        self._outer_backups: dict[tuple[int, int], Path | None] = {}
        self._guards: dict[tuple[int, int], _Guard] = {}
        self._routes: Routes = {}
        self._exits: dict[int, Exits] = {}
        self._uplinks: list[tuple[int, tuple[int, int], int, int]] = []
        self._served = [(m, s) for m in members for s in view.graph[m] if s in view.stations]
        #: Whether `plan` would give something new.
        self.is_stale = True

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
            self._outer_backups.clear()
            self.is_stale = True
        for link in down:
            if members.issuperset(link):
                self.keeper.fail(*link)
            self.is_stale |= not members.isdisjoint(link)
        for ends, path in list(self._outer_backups.items()) if down else ():
            if path and not failed.isdisjoint(links_of(path)):
                del self._outer_backups[ends]
                self.is_stale = True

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
        plan: Plan = defaultdict(Forwarding, {node: Forwarding() for node in covered})
        for station, exits in self._exits.items():
            self._route(plan, station, exits)
        for station, uplink, member, delay in self._uplinks:
            if self._labels.station(uplink[0]) in plan[member].stations:
                plan[station].uplinks[uplink] = delay
        if protect:
            for member in self.members:
                self._protect(plan, member)
        return dict(plan)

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

    def _protect(self, plan: Plan, member: int) -> None:
        backups, members, guards = plan[member].backups, self.members, self._guards
        for neighbour in self._graph[member]:
            path = self.keeper.backup(member, neighbour) if neighbour in members else None
            if not (path := path or self._outer_backup(member, neighbour)):
                continue
            if not (guard := guards.get((member, neighbour))) or guard.path != path:
                guard = guards[member, neighbour] = self._guard(path)
            _, port, label, backups[port], transits = guard
            for node, transit in transits:
                plan[node].bypasses[label] = transit

    def _guard(self, path: Path) -> _Guard:
        ports, first, last = self._view.ports, path[0], path[-1]
        label = self._labels.bypass(first, port := ports[first][last])
        transits = [(node, (ports[node][hop], hop == last)) for node, hop in pairwise(path[1:])]
        return _Guard(path, port, label, (ports[first][path[1]], label), transits)

    def _outer_backup(self, member: int, neighbour: int) -> Path | None:
        if (member, neighbour) not in self._outer_backups:
            self._outer_backups[member, neighbour] = way_round(self._graph, member, neighbour)
        return self._outer_backups[member, neighbour]
