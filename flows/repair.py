"""Backups for one destination that avoid the next satellite altogether, as TI-LFA's do.

As in BKM, a search runs from the satellite at the failure to a node whose own path is clear of it,
and the two are spliced. That node is also nearer to the station than the first, so a packet gains
with every repair, and cannot circle between two failures.
"""

from collections import defaultdict
from collections.abc import Container
from functools import cached_property
from heapq import heappop, heappush
from itertools import pairwise

from flows.in_use import StationsInUse
from flows.paths.bulk import Tree
from flows.paths.search import Path, Tally, follow
from flows.view import Routes


class RepairTable:
    """The repairs of the satellites on the paths in use. All domains derive the same from the
    shared routes, so each knows its part of a neighbour's repair path without being told."""

    def __init__(self, routes: Routes, in_use: StationsInUse) -> None:
        self._routes, self._peers = routes, in_use.repaired_peers
        self._crossing: dict[int, dict[int, dict[int, int]]] = {}
        self._paths: dict[tuple[int, int], Path | None] = {}
        #: What each of those has taken.
        self.steps: dict[tuple[int, int], int] = {}

    @cached_property
    def on_paths(self) -> dict[int, set[int]]:
        """For each satellite on a path in use, by any uplink of its source: the stations ahead."""
        found: dict[int, set[int]] = defaultdict(set)
        for target, sources in self._peers.items():
            hops = self._routes.tree(target).next_hop
            firsts = (first for source in sources for first in self._routes.neighbours(source))
            for node in (*firsts, *(s for s in sources if s in self._routes.view.routers)):
                while node != target and hops[node] >= 0 and target not in found[node]:
                    found[node].add(target)
                    node = hops[node]
        return dict(found)

    def path(self, satellite: int, target: int) -> Path | None:
        if (satellite, target) not in self._paths:
            tally = Tally()
            self._paths[satellite, target] = repair_path(self._routes, target, satellite, tally)
            self.steps[satellite, target] = tally.steps
        return self._paths[satellite, target]

    def crossing(self, satellite: int, target: int) -> dict[int, int]:
        """For each repair path through it: the satellite at its start, and the next node."""
        if target not in self._crossing:
            hops = self._crossing[target] = defaultdict(dict)
            for start in (node for node, ahead in self.on_paths.items() if target in ahead):
                for node, hop in pairwise((self.path(start, target) or ())[1:]):
                    hops[node][start] = hop
        return self._crossing[target].get(satellite, {})


def repair_path(routes: Routes, target: int, start: int, tally: Tally) -> Path | None:
    """The start of the shortest path that is left without the next satellite, or at the last one
    without the downlink."""
    tree = routes.tree(target)
    shunned = tree.next_hop[start]
    if routes.neighbours(target).keys() <= {start if shunned == target else shunned}:
        return None
    satellites = routes.view.satellites
    if start not in satellites and shunned in satellites:
        # Rain takes all of a gateway's satellites at once, so its fibre comes first.
        by_fibre = _search(routes, tree, start, tally, avoided=satellites)
        return by_fibre or _search(routes, tree, start, tally, avoided=(shunned,))
    return _search(routes, tree, start, tally, avoided=(shunned,))


def _search(
    routes: Routes, tree: Tree, start: int, tally: Tally, avoided: Container[int]
) -> Path | None:
    """`avoided` are the first hops not to take."""
    cost, shunned, target = tree.cost, tree.next_hop[start], tree.root
    # A*, with the costs before the failure: the search keeps close to the paths that they give.
    frontier, best, before = [(cost[start], cost[start], start)], {start: 0}, {start: start}
    while frontier:
        total, _, node = heappop(frontier)
        if total > best[node] + cost[node]:
            continue
        if cost[node] < cost[start] and _is_clear(tree, node, shunned):
            return follow(before, node, start)[::-1]
        tally.steps += len(neighbours := routes.neighbours(node))
        for other, step in neighbours.items():
            is_usable = node != start or other not in avoided
            if other != target:
                is_usable = is_usable and other != shunned and other in routes.view.routers
            if is_usable and (other not in best or best[node] + step < best[other]):
                best[other], before[other] = best[node] + step, node
                heappush(frontier, (best[other] + cost[other], cost[other], other))
    return None


def _is_clear(tree: Tree, node: int, shunned: int) -> bool:
    """For a node nearer than the satellite at the failure, whose path cannot cross that one."""
    if shunned == tree.root:
        return True
    while tree.cost[node] > tree.cost[shunned]:
        node = tree.next_hop[node]
    return node != shunned
