"""Backups for one destination that avoid the next satellite altogether, as TI-LFA's do.

As in BKM, a search runs from the satellite at the failure to a node whose own path avoids the
failure, and the two paths are spliced. That node also has a smaller distance (see
`flows.sr.reroutes`) than the satellite. So every repair brings a packet nearer, and the packet
cannot circle between two failures.
"""

from collections import defaultdict
from collections.abc import Collection, Container, Sequence
from functools import cached_property, partial
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from flows.fib import UNREACHABLE, RepairHops, Way
from flows.labels import LOOSE_TTL, Labels
from flows.memo import LazyDict
from flows.routing.bulk import Tree
from flows.routing.in_use import StationsInUse
from flows.routing.search import Path, Tally, crosses, follow
from flows.routing.view import PASSING_COST, Routes
from flows.sr.strict import if_short, transits, way_into
from topologies.base.links import Link

#: A repair's station and path.
_Laid = tuple[int, Path]
_Hops = dict[int, RepairHops]
# In routers: a network in which a failing search is slow, and a part that is quick to list.
_LARGE, _SMALL_PART = 1000, 40


class Repair(NamedTuple):
    path: Path | None
    steps: int
    #: The nodes that the search has looked at. The repair holds for as long as their links and
    #: their routes to the station stay the same.
    seen: tuple[int, ...]


class RepairTable:
    """The repairs of the satellites on the paths in use. All domains derive the same from the
    shared routes, so each knows its part of a neighbour's repair path without being told."""

    def __init__(
        self,
        routes: Routes,
        distances: Routes,
        in_use: StationsInUse,
        labels: Labels,
        earlier: "RepairTable | None",
    ) -> None:
        """`earlier` is a table for the same view. Reusing its repairs saves searches, and changes
        no result."""
        self.routes, self._peers, self._labels = routes, in_use.repaired_peers, labels
        self._distances = distances
        self._found: dict[tuple[int, int], Repair] = {}
        self._entries: dict[tuple[int, int], Way] = {}
        #: By station, or for all under None: the repairs, and their hops.
        self._hops: dict[int | None, tuple[set[_Laid], _Hops]] = {}
        # Only parts of the earlier table are kept. A reference to the table itself would keep all
        # earlier tables alive.
        self._found_before = earlier._found if earlier else {}
        self._hops_before = earlier._hops if earlier else {}
        before = earlier.routes if earlier else routes
        self._changed = LazyDict(partial(_changed_nodes, routes, before))

    @cached_property
    def on_paths(self) -> dict[int, set[int]]:
        """For each satellite on a path in use: the stations that such paths lead to. A source has a
        path by each of its uplinks."""
        found: dict[int, set[int]] = defaultdict(set)
        for target, sources in self._peers.items():
            hops = self.routes.tree(target).next_hop
            firsts = (first for source in sources for first in self.routes.neighbours(source))
            for node in (*firsts, *(s for s in sources if s in self.routes.view.routers)):
                while node != target and hops[node] >= 0 and target not in found[node]:
                    found[node].add(target)
                    node = hops[node]
        return dict(found)

    def repair(self, satellite: int, target: int) -> Repair:
        if not (found := self._found.get(key := (satellite, target))):
            found = self._found_before.get(key)
            if not (found and self._changed[target].isdisjoint(found.seen)):
                found = _find_repair(self.routes, self._distances, target, satellite)
            self._found[key] = found
        return found

    def intact(self, satellite: int, target: int, failed: Collection[Link]) -> Path | None:
        """The satellite's repair path, if it has one that crosses none of the `failed` links."""
        if target not in self.on_paths.get(satellite, ()):
            return None
        path = self.repair(satellite, target).path
        return None if path and failed and crosses(path, failed) else path

    def entry(self, satellite: int, target: int) -> Way:
        """The entry by which a satellite starts its repair. A repair of one link needs no label,
        but gets a loose one unless it ends at the station, so that its packets show as repaired."""
        if (key := (satellite, target)) not in self._entries:
            path, label = self.repair(*key).path, self._labels.repair(satellite)
            way = way_into(self.routes.view, path, label) if path else UNREACHABLE
            is_unlabelled = path and not way[1] and path[-1] != target
            self._entries[key] = (way[0], label, LOOSE_TTL) if is_unlabelled else way
        return self._entries[key]

    def hops(self, satellite: int, target: int | None = None) -> RepairHops:
        """The repairs that pass through the satellite.

        With `target`, only for that station. The result is shared, and must not be edited.
        """
        if target not in self._hops:
            ways = {
                (station, path)
                for start, ahead in self.on_paths.items()
                for station in (ahead if target is None else ahead & {target})
                if (path := self.repair(start, station).path)
            }
            self._hops[target] = ways, self._lay(ways, *self._hops_before.get(target, (set(), {})))
        return self._hops[target][1].get(satellite, {})

    def starts_over(self, link: Link) -> set[int]:
        """The satellites that have a repair which crosses the link."""
        first, labels = self._labels.repair(0), self._labels
        near = {(end, station) for end in link for station in self.on_paths.get(end, ())}
        for end in link:
            near.update((n - first, labels.station_of(to)[0]) for n, to, _ in self.hops(end))
        return {key[0] for key in near if crosses(self.repair(*key).path or (), [link])}

    def _lay(self, ways: set[_Laid], old_ways: set[_Laid], old_hops: _Hops) -> _Hops:
        gone, new, labels, view = old_ways - ways, ways - old_ways, self._labels, self.routes.view
        touched = {node for _, path in gone | new for node in path[1:-1]}
        hops = old_hops | {node: dict(old_hops.get(node, {})) for node in touched}
        for station, path in gone:
            for node, left, _ in transits(view, path):
                del hops[node][labels.repair(path[0]), labels.station(station), left]
        for station, path in new:
            for node, left, port in transits(view, path):
                key = labels.repair(path[0]), labels.station(station), left
                hops[node][key] = port, left == 1 and path[-1] == station
        return hops


def _changed_nodes(routes: Routes, before: Routes, target: int) -> set[int]:
    """The nodes that have other links than before, or another way to the target."""
    new, old = routes.tree(target), before.tree(target)
    moved = np.not_equal(new.cost, old.cost) | np.not_equal(new.next_hop, old.next_hop)
    return set(np.flatnonzero(moved).tolist()).union(*(routes.failed ^ before.failed))


def _find_repair(routes: Routes, distances: Routes, target: int, start: int) -> Repair:
    """The first part of the shortest path from `start` to `target` that avoids the next satellite.
    At the route's last satellite, the path avoids the downlink instead."""
    tree, tally, seen = routes.tree(target), Tally(), {start, target}
    distance, shunned, path = distances.tree(target).cost, tree.next_hop[start], None
    is_only_way = routes.neighbours(target).keys() <= {start if shunned == target else shunned}
    if not (is_only_way or _is_walled_in(routes, tree, start, seen)):
        satellites = routes.view.satellites
        if start not in satellites and shunned in satellites:
            # Rain cuts all of a gateway's links to satellites at once, so its fibre is tried first.
            path = _search(routes, tree, distance, start, tally, seen, avoided=satellites)
        path = path or _search(routes, tree, distance, start, tally, seen, avoided=(shunned,))
    return Repair(if_short(path), tally.steps, (shunned, *seen))


def _is_walled_in(routes: Routes, tree: Tree, start: int, seen: set[int]) -> bool:
    """Whether the failure would leave the target in a small part of the network, without `start`.
    A search from `start` would go through the whole of a large fleet to find that out."""
    target, shunned, view = tree.root, tree.next_hop[start], routes.view
    if len(view.routers) < _LARGE or tree.cost[start] >= PASSING_COST:
        return False
    part = [target]
    for node in part:
        for other in routes.neighbours(node):
            is_failed = other == shunned or (other, node) == (start, shunned)
            if (
                is_failed
                or other in part
                or other in view.terminals
                or (node, other) in view.penalties
            ):
                continue
            if other == start or len(part) == _SMALL_PART:
                return False
            part.append(other)
    seen.update(part, *map(routes.neighbours, part))
    return True


def _search(
    routes: Routes,
    tree: Tree,
    distance: Sequence[float],
    start: int,
    tally: Tally,
    seen: set[int],
    avoided: Container[int],
) -> Path | None:
    """`avoided` are the first hops not to take. Adds the nodes that it looks at to `seen`."""
    cost, shunned, target = tree.cost, tree.next_hop[start], tree.root
    # A*, with the costs before the failure: the search keeps close to the paths that they give.
    frontier, best, before = [(cost[start], cost[start], start)], {start: 0}, {start: start}
    while frontier:
        total, _, node = heappop(frontier)
        if total > cost[start] + PASSING_COST / 2:  # a link that may not be up is no backup
            return None
        if total > best[node] + cost[node]:
            continue
        is_nearer = cost[node] < cost[start] and distance[node] < distance[start]
        if is_nearer and _is_clear(tree, node, shunned, seen):
            return follow(before, node, start)[::-1]
        tally.steps += len(neighbours := routes.neighbours(node))
        seen.update(neighbours)
        for other, step in neighbours.items():
            is_usable = node != start or other not in avoided
            if other != target:
                is_usable = is_usable and other != shunned and other in routes.view.routers
            if is_usable and (other not in best or best[node] + step < best[other]):
                best[other], before[other] = best[node] + step, node
                heappush(frontier, (best[other] + cost[other], cost[other], other))
    return None


def _is_clear(tree: Tree, node: int, shunned: int, seen: set[int]) -> bool:
    """Whether the node's path avoids the failure at the next hop `shunned`. The node must be nearer
    to the station than the repair's start, so that its path cannot pass through the start."""
    if shunned == tree.root:
        return True
    while tree.cost[node] > tree.cost[shunned]:
        seen.add(node := tree.next_hop[node])
    return node != shunned
