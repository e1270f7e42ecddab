"""Where traffic stays on a repair although the relay has mended the domain's paths.

A mended path leads to the same exit as before, while a repair heads for the station. Until all
domains have heard of the failure, the repair can be much the shorter.

No packet can circle. The route to the failure only comes nearer to the station, and a repair and a
mended path each end nearer to it than they began.
"""

from collections.abc import Callable, Mapping, Set
from itertools import pairwise

from flows.exits import Exit, Exits
from flows.fib import Push
from flows.paths.bulk import Tree
from flows.paths.search import Path, follow, links_of
from flows.repair import RepairTable
from topologies.wiring import Link, link_between


def kept_repairs(
    exits: Exits,
    repairs: RepairTable,
    failed: Set[Link],
    mended: Callable[[Exit], Mapping[int, int]],
) -> dict[tuple[int, int], Push]:
    """By member and station: the entry in place of the mended one.

    `failed` are the links that only this domain knows of, and `mended` gives its next hops.
    """
    view, on_paths = exits.shared.view, repairs.on_paths
    kept: dict[tuple[int, int], Push] = {}
    ends = {end for link in failed for end in link} & exits.members

    def length(path: Path, tree: Tree) -> float:
        return sum(view.costs[a][b] for a, b in pairwise(path)) + tree.cost[path[-1]]

    for station in set[int]().union(*(on_paths.get(end, ()) for end in ends)):
        tree = exits.shared.tree(station)
        cut = {end for end in ends if link_between(end, tree.next_hop[end]) in failed}
        users = (m for m in exits.members & on_paths.keys() if cut and station in on_paths[m])
        for member in users:
            if not (way_out := exits.of(member, station)):
                continue
            route = follow(tree.next_hop, member, way_out[0])
            start = next((node for node in route if node in cut), None)
            repair = None if start is None else repairs.repair(start, station).path
            if not repair or not failed.isdisjoint(links_of(repair)):
                continue
            if member not in (hops := mended(way_out)):
                continue
            by_repair = route[: route.index(repair[0])] + repair
            if length(by_repair, tree) < length(follow(hops, member, way_out[0]), tree):
                entry = repairs.entry(member, station) if member == start else None
                # With no segment, so that the next satellite reads the station's label too.
                kept[member, station] = entry or (view.ports[member][route[1]], None)
    return kept
