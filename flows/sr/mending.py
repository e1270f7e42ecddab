"""A relay's first answer to failures that the other domains have not heard of yet.

A mended path leads to the same exit as before, while a repair heads for the station. So the repair
can be much the shorter.
"""

from collections.abc import Iterable, Set
from itertools import pairwise

from flows.labels import Labels
from flows.routing.bulk import Tree
from flows.routing.path_set import PathSet
from flows.routing.search import Path
from flows.routing.view import Routes
from flows.sr.exits import Exit, Exits
from flows.sr.repair import RepairTable
from flows.sr.reroutes import Reroutes
from flows.sr.strict import until_nearer
from topologies.base.links import Link, link_between


class Mending:
    def __init__(
        self,
        exits: Exits,
        failed: Set[Link],
        path_set: PathSet,
        distances: Routes,
        labels: Labels,
        repairs: RepairTable | None,
    ) -> None:
        """`failed` are the failed links that the exits' routes still use. With `repairs`, traffic
        stays on a repair that is no longer than the mended path."""
        self._exits, self._failed, self._path_set = exits, failed, path_set
        self._routes, self._distances, self._repairs = exits.routes, distances, repairs
        self.reroutes = Reroutes(exits.routes.view, labels)
        #: Whether every route that is cut could be mended inside the domain.
        self.is_complete = True

    def mend(self, stations: Iterable[int]) -> "Mending":
        members = self._exits.members
        arcs = [arc for link in self._failed for arc in (link, link[::-1]) if arc[0] in members]
        for station in sorted(stations) if arcs else ():
            tree = self._routes.tree(station)
            if cut := {node for node, peer in arcs if tree.next_hop[node] == peer}:
                for way_out, users in self._exits.toward(station).items():
                    if not cut.isdisjoint(users):
                        self._mend(tree, way_out, users, cut & users)
        return self

    def _mend(self, tree: Tree, way_out: Exit, users: set[int], cut: set[int]) -> None:
        """Mends the routes of the `users` of one exit. `cut` are those whose own next link has
        failed."""
        station, (last, beyond) = tree.root, way_out
        distance = self._distances.tree(station).cost
        is_open = link_between(last, beyond) not in self._failed
        extra_by_repair = {
            node: self._extra_cost(path, tree)
            for node in cut
            if self._repairs and (path := self._repairs.intact(node, station, self._failed))
        }
        for member, at_cut in sorted(_first_cuts(tree, users, cut).items()):
            inner = self._path_set.path(member, last) if is_open else None
            mended = (*inner, beyond) if inner else ()
            start = until_nearer(mended, distance)
            self.is_complete &= bool(start)
            if at_cut in extra_by_repair and not (
                start and self._extra_cost(mended, tree) < extra_by_repair[at_cut]
            ):
                if member == at_cut:
                    assert self._repairs
                    self.reroutes.add_entry(member, station, self._repairs.entry(member, station))
            elif start and start != (member, tree.next_hop[member]):  # skip an unchanged entry
                self.reroutes.add_path(station, start)

    def _extra_cost(self, path: Path, tree: Tree) -> float:
        """How much more it costs to take this path, and the route from its end, than the route from
        its start."""
        costs = self._routes.view.costs
        return (
            sum([costs[a][b] for a, b in pairwise(path)]) + tree.cost[path[-1]] - tree.cost[path[0]]
        )


def _first_cuts(tree: Tree, members: set[int], cut: set[int]) -> dict[int, int]:
    """For each member whose route passes through a node in `cut`: the first such node."""
    first = {node: node for node in cut}
    for member in sorted(members - cut, key=tree.cost.__getitem__):
        if (hop := tree.next_hop[member]) in first:
            first[member] = first[hop]
    return first
