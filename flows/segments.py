"""Cuts routes into one domain's segments, protects its links, and says what each switch does."""

from collections import defaultdict
from collections.abc import Collection
from itertools import pairwise

from flows.forwarding import Forwarding, Push, Transit
from flows.labels import Labels
from flows.paths.bulk import Tree
from flows.paths.keeper import PathKeeper
from flows.paths.search import Path, links_of, way_round
from flows.view import Routes, View
from topologies.wiring import Link, Wire

Plan = dict[int, Forwarding]


class DomainPlanner:
    """Routes say where a packet leaves the domain; the keeper says how it gets there.

    Each segment ends strictly nearer to the station than it began, so segments cannot loop,
    however far the paths inside them have strayed from the shortest.
    """

    def __init__(
        self, members: Collection[int], view: View, labels: Labels, keeper: type[PathKeeper]
    ) -> None:
        self.members = frozenset(members)
        self.view = view
        self._labels = labels
        self.keeper = keeper(
            {a: {b: c for b, c in view.graph[a].items() if b in self.members} for a in members}
        )
        # Backups that the domain cannot give: of its bridges, and of links that leave it.
        self._outer_backups: dict[tuple[int, int], Path | None] = {}

    def link_down(self, link: Link) -> None:
        self.view.remove(link)
        if self.members.issuperset(link):
            self.keeper.fail(*link)
        self._outer_backups = {
            ends: path
            for ends, path in self._outer_backups.items()
            if path is None or link not in links_of(path)
        }

    def link_up(self, wire: Wire) -> None:
        self.view.add(wire)
        if self.members.issuperset(wire.link):
            self.keeper.restore(*wire.link, self.view.metric(*wire.link))
        self._outer_backups.clear()

    def can_follow(self, routes: Routes) -> bool:
        """Whether every member still reaches the exits that the routes give it."""
        return all(
            self._is_open(member, *way_out)
            for tree in routes.values()
            for member, way_out in self._exits(tree).items()
        )

    def plan(self, routes: Routes, protect: bool) -> Plan:
        """Covers the members, their stations, and any other switch that a backup crosses."""
        plan: Plan = defaultdict(Forwarding, {member: Forwarding() for member in self.members})
        for tree in routes.values():
            for member, way_out in self._exits(tree).items():
                if self._is_open(member, *way_out):
                    self._route(plan, tree, member, *way_out)
        if protect:
            for member in self.members:
                for neighbour in self.view.graph[member]:
                    self._protect(plan, member, neighbour)
        return dict(plan)

    def _exits(self, tree: Tree) -> dict[int, tuple[int, int]]:
        """For each member with a route: the link by which that route leaves the domain."""
        exits: dict[int, tuple[int, int]] = {}
        for member in sorted(self.members, key=tree.cost.__getitem__):
            if (hop := tree.next_hop[member]) >= 0:
                exits[member] = exits.get(hop, (member, hop))
        return exits

    def _is_open(self, member: int, last: int, beyond: int) -> bool:
        reaches = member == last or member in self.keeper.toward(last)
        return reaches and beyond in self.view.graph[last]

    def _route(self, plan: Plan, tree: Tree, member: int, last: int, beyond: int) -> None:
        view, labels = self.view, self._labels
        for neighbour, delay in view.graph[member].items():
            if neighbour in view.stations and neighbour != tree.root:
                uplink = tree.root, view.port(neighbour, member)
                plan[neighbour].uplinks[uplink] = delay + int(tree.cost[member])
        exit_port = view.port(last, beyond)
        if member == last:
            plan[member].stations[labels.station(tree.root)] = Push(exit_port)
            return
        if beyond == tree.root:
            label = labels.node(last)
        else:
            label = labels.adjacency(last, exit_port)
            plan[last].segments[label] = Transit(exit_port, last=True)
        hops = self.keeper.toward(last)
        node = hops[member]
        plan[member].stations[labels.station(tree.root)] = Push(view.port(member, node), label)
        while node != last and label not in plan[node].segments:
            plan[node].segments[label] = Transit(view.port(node, hops[node]))
            node = hops[node]

    def _protect(self, plan: Plan, member: int, neighbour: int) -> None:
        path = self.keeper.backup(member, neighbour) if neighbour in self.members else None
        if not (path := path or self._outer_backup(member, neighbour)):
            return
        port = self.view.port(member, neighbour)
        label = self._labels.bypass(member, port)
        plan[member].backups[port] = Push(self.view.port(member, path[1]), label)
        for node, hop in pairwise(path[1:]):
            plan[node].bypasses[label] = Transit(self.view.port(node, hop), hop == neighbour)

    def _outer_backup(self, member: int, neighbour: int) -> Path | None:
        if (member, neighbour) not in self._outer_backups:
            self._outer_backups[member, neighbour] = way_round(self.view.graph, member, neighbour)
        return self._outer_backups[member, neighbour]
