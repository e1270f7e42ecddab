"""LFA+: loop-free alternates, updated as links fail. Chen et al. compare BKM with it, but do not
specify it."""

from flows.routing.path_set import PathSet
from flows.routing.search import Path, follow, settle, without_loops
from topologies.base.links import Link


class LfaPathSet(PathSet):
    """Recomputes only the trees and the backups that used the failed link.

    A backup leads to the nearest node whose shortest path avoids the protected link: a neighbour
    (RFC 5286) if there is one, and otherwise a remote node at the end of a tunnel (RFC 7490).
    """

    def fail(self, a: int, b: int) -> None:
        self.complete_backups()
        self._remove(a, b)
        self.tally.steps += len(self._trees)
        self._trees = {
            target: hops
            for target, hops in self._trees.items()
            if hops.get(a) != b and hops.get(b) != a
        }
        self._drop_backups_over(a, b)

    def _find_backup(self, link: Link) -> Path | None:
        start, target = link
        hops = self.toward(target)
        neighbours = self.graph[start]
        for node in sorted(neighbours, key=neighbours.__getitem__):
            if node != target and start not in (onward := self._walk(hops, node, target)):
                return (start, *onward)
        before = {}
        for _, node, previous in settle(self.graph, start, self.tally, shunned=target):
            before[node] = previous
            if start not in (onward := self._walk(hops, node, target)):
                return without_loops(follow(before, node, start)[:0:-1] + onward)
        return None
