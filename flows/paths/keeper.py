"""The paths and backups of one domain, kept up as its links fail and recover."""

from abc import ABC, abstractmethod
from collections import defaultdict

from flows.paths.search import Graph, Path, follow, links_of, next_hops, way_round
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
        #: For each link, those whose backups cross it, or once did.
        self._guarded_over: dict[Link, set[Link]] = defaultdict(set)
        #: How often a local search found no backup, although there was one.
        self.full_searches = 0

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
            self._keep_backup(link, self._find_backup(link))
        path = self._backups[link]
        return path if path is None or a < b else path[::-1]

    def complete(self) -> None:
        """Fills both sets for every pair and link, as the paper has them."""
        for target in self.graph.keys() - self._trees.keys():
            self.toward(target)
        if 2 * len(self._backups) < sum(map(len, self.graph.values())):
            for link in [(a, b) for a in self.graph for b in self.graph[a] if a < b]:
                if link not in self._backups:
                    self.backup(*link)

    @abstractmethod
    def fail(self, a: int, b: int) -> None:
        """Takes the link out of the graph and out of every path."""

    def restore(self, a: int, b: int, cost: int) -> None:
        """Starts afresh. Mended paths only ever grow, and any of them might gain by this link."""
        self.graph[a][b] = self.graph[b][a] = cost
        self._forget()

    def _find_backup(self, link: Link) -> Path | None:
        return way_round(self.graph, *link)

    def _keep_backup(self, link: Link, path: Path | None) -> None:
        self._backups[link] = path
        for crossed in links_of(path or ()):
            self._guarded_over[crossed].add(link)

    def _drop_backups_over(self, a: int, b: int) -> list[Link]:
        """Gives the links that have lost theirs."""
        failed = link_between(a, b)
        guarded = sorted(self._guarded_over.pop(failed, ()))
        broken = [link for link in guarded if failed in links_of(self._backups.get(link) or ())]
        for link in broken:
            del self._backups[link]
        return broken

    def _remove(self, a: int, b: int) -> None:
        del self.graph[a][b], self.graph[b][a]
        self._backups.pop(link_between(a, b), None)

    def _forget(self) -> None:
        self._trees, self._backups = {}, {}
        self._guarded_over.clear()


class DijkstraKeeper(PathKeeper):
    """Starts again after every change, so every path and backup is a shortest one."""

    def fail(self, a: int, b: int) -> None:
        self._remove(a, b)
        self._forget()
