"""A relay's first answer to failures that the other domains have not heard of yet.

A mended path leads to the same exit as before, while a repair heads for the station. So the repair
can be much the shorter.
"""

from collections import defaultdict
from collections.abc import Iterable, Set
from itertools import pairwise

from flows.labels import Labels
from flows.routing.path_set import PathSet
from flows.routing.search import Path, crosses, follow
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
        arcs = [arc for link in self._failed for arc in (link, link[::-1])]
        cut_at: dict[int, set[int]] = defaultdict(set)
        for station in sorted(stations) if arcs else ():
            hops = self._routes.tree(station).next_hop
            for node, peer in arcs:
                if hops[node] == peer and node in self._exits.members:
                    cut_at[station].add(node)
        for station, cut in cut_at.items():
            for way_out, members in self._exits.toward(station).items():
                for member in self._behind(cut & members, members, station):
                    self._mend(member, station, way_out, cut)
        return self

    def _behind(self, cut: set[int], members: set[int], station: int) -> list[int]:
        """The members whose routes to the station pass through a node in `cut`, and those nodes."""
        tree, behind = self._routes.tree(station), set(cut)
        for member in sorted(members, key=tree.cost.__getitem__) if cut else ():
            if tree.next_hop[member] in behind:
                behind.add(member)
        return sorted(behind)

    def _mend(self, member: int, station: int, way_out: Exit, cut: set[int]) -> None:
        route = follow(self._routes.tree(station).next_hop, member, way_out[0])
        place = next(n for n, node in enumerate(route) if node in cut)
        mended = self._path_set.path(member, way_out[0])
        mended = (
            (*mended, way_out[1]) if mended and link_between(*way_out) not in self._failed else None
        )
        start = mended and until_nearer(mended, self._distances.tree(station).cost)
        self.is_complete &= bool(start)
        repair = self._intact_repair(route[place], station)
        if repair and not (
            mended
            and start
            and self._length(mended, station) < self._length(route[:place] + repair, station)
        ):
            if not place:
                assert self._repairs
                self.reroutes.add_entry(member, station, self._repairs.entry(member, station))
        elif start and not (place and start == route[:2]):  # skip an unchanged entry
            self.reroutes.add_path(station, start)

    def _intact_repair(self, member: int, station: int) -> Path | None:
        if not self._repairs or station not in self._repairs.on_paths.get(member, ()):
            return None
        path = self._repairs.repair(member, station).path
        return path if path and not crosses(path, self._failed) else None

    def _length(self, path: Path, station: int) -> float:
        """The cost of this path, plus that of the route from its end to the station."""
        costs = self._routes.view.costs
        return (
            sum(costs[a][b] for a, b in pairwise(path)) + self._routes.tree(station).cost[path[-1]]
        )
