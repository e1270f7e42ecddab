"""BKM (Chen et al. 2023, algorithm 2): mends paths and backups from the paths already known."""

from itertools import pairwise

from flows.routing.path_set import PathSet
from flows.routing.search import Graph, Path, Tally, next_hops, way_round, without_loops
from topologies.base.links import Link, link_between

# The next-hop search is local by design. A grid needs two hops, and one more after a failure.
_SEARCH_DEPTH = 3


class BkmPathSet(PathSet):
    #: The graph before the failures in `history`, and the backup that replaced each failed link.
    _first_graph: Graph
    _detours: tuple[Path | None, ...]

    def fail(self, a: int, b: int) -> None:
        if not self.history:
            self._first_graph, self._detours = dict(self.graph), ()
            self.complete_backups()
        failed = link_between(a, b)
        self._detours += (self.backup(*failed),)
        self._remove(a, b)
        for target, hops in self._trees.items():
            _mend(hops, target, failed, self._detours[-1], self.tally)
        for link in self._drop_backups_over(a, b):
            if not (path := self._search((link[0],), link[1])):
                path = way_round(self.graph, *link, self.tally)
                self.full_searches += path is not None
            self._keep_backup(link, path)

    def _new_tree(self, target: int) -> dict[int, int]:
        """Builds a target's tree as it would be now, had it been there from the start and been
        mended since."""
        if not self.history:
            return next_hops(self.graph, target, self.tally)
        hops = next_hops(self._first_graph, target, self.tally)
        for failed, detour in zip(self.history, self._detours, strict=True):
            _mend(hops, target, failed, detour, self.tally)
        return hops

    def _search(self, walked: Path, target: int) -> Path | None:
        """Searches depth first, nearest neighbour first, for a node whose own path to `target`
        avoids the link from `walked[0]` to `target`. Gives the backup through that node."""
        start, hops = walked[0], self.toward(target)
        neighbours = self.graph[walked[-1]]
        self.tally.steps += len(neighbours)
        choices = [n for n in sorted(neighbours, key=neighbours.__getitem__) if n not in walked]
        for node in choices:
            if node == target:
                if len(walked) > 1:
                    return (*walked, node)
            elif node in hops:
                onward = self._walk(hops, node, target)
                if onward[-2] != start:
                    return without_loops(walked + onward)
        for node in choices if len(walked) < _SEARCH_DEPTH else ():
            if node != target and (path := self._search((*walked, node), target)):
                return path
        return None


def _mend(
    hops: dict[int, int], target: int, failed: Link, detour: Path | None, tally: Tally
) -> None:
    a, b = failed
    tally.steps += 1
    if hops.get(a) == b:
        _splice(hops, target, a, detour, tally)
    elif hops.get(b) == a:
        _splice(hops, target, b, detour[::-1] if detour else None, tally)


def _splice(
    hops: dict[int, int], target: int, orphan: int, detour: Path | None, tally: Tally
) -> None:
    """Leads the paths that crossed the failed link along its backup, `detour`, up to the first node
    whose own path avoids the link. `orphan` is the node whose next hop was over that link."""

    def depends_on_orphan(node: int) -> bool:
        while node != target and node != orphan:
            node = hops[node]
            tally.steps += 1
        return node == orphan

    if detour is None:
        for node in [node for node in hops if depends_on_orphan(node)]:
            del hops[node]
        return
    clear = next(n for n, node in enumerate(detour) if not depends_on_orphan(node))
    hops.update(pairwise(detour[: clear + 1]))
