"""A relay's first answer to failures that the other domains have not heard of yet.

A mended path leads to the same exit as before, while a repair heads for the station. So the repair
can be much the shorter.
"""

from collections.abc import Set
from itertools import pairwise

from flows.routing.bulk import Tree
from flows.routing.path_set import PathSet
from flows.routing.search import Path
from flows.sr.exits import Exit, Exits
from flows.sr.reroutes import Reroutes, SharedRoutes
from flows.sr.strict import until_nearer
from topologies.base.links import Link, link_between


class Mending:
    def __init__(
        self,
        shared: SharedRoutes,
        exits: Exits,
        failed: Set[Link],
        path_set: PathSet,
        keeps_repairs: bool,
    ) -> None:
        """`failed` are the members' failed links that the shared routes still use. With
        `keeps_repairs`, traffic stays on a repair that is no longer than the mended path."""
        self._shared, self._failed, self._path_set = shared, failed, path_set
        self._keeps_repairs = keeps_repairs
        self.reroutes = Reroutes(shared.routes.view, shared.labels)
        #: Whether every route that is cut could be mended inside the domain.
        self.is_complete = True
        arcs = [arc for link in failed for arc in (link, link[::-1]) if arc[0] in exits.members]
        for station in sorted(shared.in_use.stations) if arcs else ():
            tree = shared.routes.tree(station)
            if cut := {node for node, peer in arcs if tree.next_hop[node] == peer}:
                for way_out, users in exits.toward(station).items():
                    if not cut.isdisjoint(users):
                        self._mend(tree, way_out, users, cut & users)

    def _mend(self, tree: Tree, way_out: Exit, users: set[int], cut: set[int]) -> None:
        """Mends the routes of the `users` of one exit. `cut` are those whose own next link has
        failed."""
        station, (last, beyond) = tree.root, way_out
        distance, repairs = self._shared.distances.tree(station).cost, self._shared.repairs
        is_open = link_between(last, beyond) not in self._failed
        extra_by_repair = {
            node: self._extra_cost(path, tree)
            for node in cut
            if self._keeps_repairs and (path := repairs.intact(node, station, self._failed))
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
                    self.reroutes.add_entry(member, station, repairs.entry(member, station))
            elif start and start != (member, tree.next_hop[member]):  # skip an unchanged entry
                self.reroutes.add_path(station, start)

    def _extra_cost(self, path: Path, tree: Tree) -> float:
        """How much more it costs to take this path, and the route from its end, than the route from
        its start."""
        costs = self._shared.routes.view.costs
        along = sum(costs[a][b] for a, b in pairwise(path))
        return along + tree.cost[path[-1]] - tree.cost[path[0]]


def _first_cuts(tree: Tree, members: set[int], cut: set[int]) -> dict[int, int]:
    """For each member whose route passes through a node in `cut`: the first such node."""
    first = {node: node for node in cut}
    for member in sorted(members - cut, key=tree.cost.__getitem__):
        if (hop := tree.next_hop[member]) in first:
            first[member] = first[hop]
    return first
