"""The paths and backups of one domain, updated as its links fail."""

from abc import ABC, abstractmethod
from collections.abc import Container, Set
from copy import copy
from typing import Self

from flows.routing.search import Graph, Path, Tally, follow, links_of, next_hops, way_round
from topologies.base.links import Link, link_between


class PathSet(ABC):
    """Holds the initial path set, as one tree of next hops for each target, and the backup set.

    Trees are what switches can follow: a node segment has one next hop on each switch. Both sets
    are filled on first use, so a large domain pays only for the targets that its traffic has. A
    tree or a backup is the same whenever it is first asked for.
    """

    def __init__(self, graph: Graph) -> None:
        #: Copies of a path set share each node's dict of neighbours, so replace such a dict, and
        #: never edit it.
        self.graph = dict(graph)
        #: The links that have failed since the paths were last the shortest, in order.
        self.history: tuple[Link, ...] = ()
        self._trees: dict[int, dict[int, int]] = {}
        #: Each link's backup, from its lower node to its higher; None where there is no way round.
        self._backups: dict[Link, Path | None] = {}
        #: For each link, the links whose backups cross it, or once did.
        self._guarded_over: dict[Link, frozenset[Link]] = {}
        #: How often a local search found no backup, although there was one.
        self.full_searches = 0
        self.tally = Tally()

    @classmethod
    def within(
        cls, graph: Graph, members: Set[int], without: Container[tuple[int, int]] = ()
    ) -> Self:
        return cls(
            {
                a: {
                    b: cost
                    for b, cost in graph[a].items()
                    if b in members and (a, b) not in without
                }
                for a in sorted(members)
            }
        )

    def copy(self) -> Self:
        twin = copy(self)
        twin.graph, twin._backups = dict(self.graph), dict(self._backups)
        twin._trees = {target: dict(hops) for target, hops in self._trees.items()}
        twin._guarded_over, twin.tally = dict(self._guarded_over), Tally()
        return twin

    def toward(self, target: int) -> dict[int, int]:
        """The next hop of each node that can reach the target."""
        if target not in self._trees:
            self._trees[target] = self._new_tree(target)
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
        self.complete_backups()

    def complete_backups(self) -> None:
        if 2 * len(self._backups) < sum(map(len, self.graph.values())):
            for link in [(a, b) for a in self.graph for b in self.graph[a] if a < b]:
                if link not in self._backups:
                    self.backup(*link)

    def backups(self) -> list[Path]:
        """The backup of each link that has one, starting at the link's lower node."""
        self.complete_backups()
        return [path for path in self._backups.values() if path]

    @abstractmethod
    def fail(self, a: int, b: int) -> None:
        """Takes the link out of the graph and out of every path."""

    def _walk(self, hops: dict[int, int], source: int, target: int) -> Path:
        self.tally.steps += len(path := follow(hops, source, target))
        return path

    def _new_tree(self, target: int) -> dict[int, int]:
        return next_hops(self.graph, target, self.tally)

    def _find_backup(self, link: Link) -> Path | None:
        return way_round(self.graph, *link, self.tally)

    def _keep_backup(self, link: Link, path: Path | None) -> None:
        self._backups[link] = path
        for crossed in links_of(path or ()):
            self._guarded_over[crossed] = self._guarded_over.get(crossed, frozenset()) | {link}

    def _drop_backups_over(self, a: int, b: int) -> list[Link]:
        """Forgets the backups that cross the link from `a` to `b`, and gives the links that they
        protected."""
        failed = link_between(a, b)
        guarded = sorted(self._guarded_over.pop(failed, ()))
        broken = [link for link in guarded if failed in links_of(self._backups.get(link) or ())]
        self.tally.steps += len(guarded)
        for link in broken:
            del self._backups[link]
        return broken

    def _remove(self, a: int, b: int) -> None:
        for node, peer in ((a, b), (b, a)):
            self.graph[node] = {n: cost for n, cost in self.graph[node].items() if n != peer}
        self.history += (link_between(a, b),)
        self._backups.pop(link_between(a, b), None)


class DijkstraPathSet(PathSet):
    """Starts again after every change, so every path and backup is a shortest one."""

    def fail(self, a: int, b: int) -> None:
        self._remove(a, b)
        self._trees, self._backups, self._guarded_over, self.history = {}, {}, {}, ()
