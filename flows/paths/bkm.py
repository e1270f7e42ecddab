"""BKM (Chen et al. 2023, algorithm 2): mends paths and backups from the paths already known."""

from itertools import pairwise

from flows.paths.keeper import PathKeeper
from flows.paths.search import Path, follow, way_round, without_loops

# The next-hop search is local by design. A grid needs two hops, and one more after a failure.
_SEARCH_DEPTH = 3


class BkmKeeper(PathKeeper):
    def fail(self, a: int, b: int) -> None:
        detour = self.backup(a, b)
        self._remove(a, b)
        for target, hops in self._trees.items():
            if hops.get(a) == b:
                _splice(hops, target, a, detour)
            elif hops.get(b) == a:
                _splice(hops, target, b, detour[::-1] if detour else None)
        for link in self._drop_backups_over(a, b):
            if not (path := self._search((link[0],), link[1])):
                path = way_round(self.graph, *link)
                self.full_searches += path is not None
            self._keep_backup(link, path)

    def _search(self, walked: Path, target: int) -> Path | None:
        """Depth first over the nearest next hops, to a node whose own path avoids the link."""
        start, hops = walked[0], self.toward(target)
        neighbours = self.graph[walked[-1]]
        choices = [n for n in sorted(neighbours, key=neighbours.__getitem__) if n not in walked]
        for node in choices:
            if node == target:
                if len(walked) > 1:
                    return (*walked, node)
            elif node in hops:
                onward = follow(hops, node, target)
                if onward[-2] != start:
                    return without_loops(walked + onward)
        for node in choices if len(walked) < _SEARCH_DEPTH else ():
            if node != target and (path := self._search((*walked, node), target)):
                return path
        return None


def _splice(hops: dict[int, int], target: int, orphan: int, detour: Path | None) -> None:
    """Leads the paths that crossed the failed link along its backup, until they are clear of it."""

    def depends_on_orphan(node: int) -> bool:
        while node != target and node != orphan:
            node = hops[node]
        return node == orphan

    if detour is None:
        for node in [node for node in hops if depends_on_orphan(node)]:
            del hops[node]
        return
    clear = next(n for n, node in enumerate(detour) if not depends_on_orphan(node))
    hops.update(pairwise(detour[: clear + 1]))
