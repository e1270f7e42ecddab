"""The paths and backups of one domain, kept up as its links fail and recover."""

from abc import ABC, abstractmethod

from flows.paths.search import Graph, Path, follow, next_hops, way_round
from topologies.wiring import Link, link_between


class PathKeeper(ABC):
    """Holds the initial path set, as one tree of next hops for each target, and the backup set.

    Trees are what switches can follow: a node segment has one next hop on each switch. Both sets
    are filled on first use, so a large domain pays only for the targets that traffic has.
    """

    def __init__(self, graph: Graph) -> None:
        self.graph = {node: dict(neighbours) for node, neighbours in graph.items()}
        self._trees: dict[int, dict[int, int]] = {}
        #: From the link's lower end to its higher; None where there is no way round.
        self._backups: dict[Link, Path | None] = {}

    def toward(self, target: int) -> dict[int, int]:
        """The next hop of each node that can reach the target."""
        if target not in self._trees:
            self._trees[target] = next_hops(self.graph, target)
        return self._trees[target]

    def path(self, source: int, target: int) -> Path | None:
        hops = self.toward(target)
        return follow(hops, source, target) if source in hops or source == target else None

    def backup(self, a: int, b: int) -> Path | None:
        """The path from `a` to `b` for when their link fails."""
        link = link_between(a, b)
        if link not in self._backups:
            self._backups[link] = way_round(self.graph, *link)
        path = self._backups[link]
        return path if path is None or a < b else path[::-1]

    @abstractmethod
    def fail(self, a: int, b: int) -> None:
        """Takes the link out of the graph and out of every path."""

    @abstractmethod
    def restore(self, a: int, b: int, cost: int) -> None:
        """Puts a link into the graph, and lets paths use it."""

    def _remove(self, a: int, b: int) -> None:
        del self.graph[a][b], self.graph[b][a]

    def _add(self, a: int, b: int, cost: int) -> None:
        self.graph[a][b] = self.graph[b][a] = cost


class DijkstraKeeper(PathKeeper):
    """Starts again after every change, so every path and backup is a shortest one."""

    def fail(self, a: int, b: int) -> None:
        self._remove(a, b)
        self._trees, self._backups = {}, {}

    def restore(self, a: int, b: int, cost: int) -> None:
        self._add(a, b, cost)
        self._trees, self._backups = {}, {}
