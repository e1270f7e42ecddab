"""Dijkstra's search on small graphs, where it can stop early and SciPy's set-up would dominate."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from heapq import heappop, heappush
from itertools import pairwise
from math import dist

from topologies.base.links import Link, link_between

#: node -> neighbour -> cost. Costs are whole numbers, so that equal paths tie exactly.
Graph = dict[int, dict[int, int]]
Neighbours = Mapping[int, Collection[int]]
Path = tuple[int, ...]


class Tally:
    """Counts steps: one for each link that a search looks at, and each hop that a walk takes."""

    def __init__(self) -> None:
        self.steps = 0


def settle(
    graph: Graph, root: int, tally: Tally, shunned: int | None = None
) -> Iterator[tuple[int, int, int]]:
    """(cost, node, the node before it), nearest first, never using the link `root`-`shunned`."""
    frontier = [(0, root, root)]
    best = {root: 0}
    while frontier:
        entry = cost, node, _ = heappop(frontier)
        if cost > best[node]:
            continue
        yield entry
        tally.steps += len(neighbours := graph[node])
        for neighbour, step in neighbours.items():
            if node == root and neighbour == shunned:
                continue
            if neighbour not in best or cost + step < best[neighbour]:
                best[neighbour] = cost + step
                heappush(frontier, (cost + step, neighbour, node))


def next_hops(graph: Graph, target: int, tally: Tally) -> dict[int, int]:
    """Each node's next hop on its shortest path to the target."""
    return {node: hop for _, node, hop in settle(graph, target, tally) if node != target}


def way_round(graph: Graph, a: int, b: int, tally: Tally) -> Path | None:
    """The shortest path from `a` to `b` without their own link."""
    before = {}
    for _, node, previous in settle(graph, a, tally, shunned=b):
        before[node] = previous
        if node == b:
            return follow(before, b, a)[::-1]
    return None


def guided_way_round(
    graph: Graph, a: int, b: int, places: Sequence[Sequence[float]], tally: Tally
) -> Path | None:
    """The shortest path from `a` to `b` without their own link, found by A*. `places` are the
    nodes' positions, and no two may be farther apart than a path between those nodes costs."""
    if all(other == a for other in graph[b]):  # spares a search of the whole network
        return None
    goal, best, before = places[b], {a: 0}, {a: a}
    frontier, steps = [(0.0, 0, a)], 0
    while frontier:
        _, cost, node = heappop(frontier)
        if node == b:
            break
        if cost > best[node]:
            continue
        steps += len(neighbours := graph[node])
        for other, step in neighbours.items():
            total = cost + step
            if (other not in best or total < best[other]) and (node != a or other != b):
                best[other] = total
                before[other] = node
                heappush(frontier, (total + dist(places[other], goal), total, other))
    tally.steps += steps
    return follow(before, b, a)[::-1] if b in before else None


def follow(hops: Mapping[int, int] | Sequence[int], source: int, target: int) -> Path:
    path = [source]
    while path[-1] != target:
        path.append(hops[path[-1]])
    return tuple(path)


def links_of(path: Path) -> list[Link]:
    return [link_between(a, b) for a, b in pairwise(path)]


def crosses(path: Sequence[int], links: Iterable[Link]) -> bool:
    """Whether the path uses any of the links. Quick if the links are few."""
    return any(
        a in path and b in path and abs(path.index(a) - path.index(b)) == 1 for a, b in links
    )


def without_loops(path: Path) -> Path:
    """Cuts out the loops of a path that visits a node twice, as a splice of two paths can."""
    last_visit = {node: place for place, node in enumerate(path)}
    kept, place = [], 0
    while place < len(path):
        kept.append(path[place])
        place = last_visit[path[place]] + 1
    return tuple(kept)


def bridges(graph: Graph) -> list[Link]:
    """The links that have no way round."""
    found, left = [], set(graph)
    while left:
        number, parent, low = depth_first(graph, root := min(left))
        left.difference_update(number)
        found += [link_between(parent[n], n) for n in parent if low[n] == number[n] and n != root]
    return found


def depth_first(
    graph: Neighbours, root: int
) -> tuple[dict[int, int], dict[int, int], dict[int, int]]:
    """For each node: its number in the order of discovery, its parent, and Tarjan's low
    point, the lowest number that its subtree reaches without the link to that parent."""
    number, parent, low = {root: 0}, {}, {root: 0}
    stack = [(root, root, iter(graph[root]))]
    while stack:
        node, above, neighbours = stack[-1]
        for other in neighbours:
            if other not in number:
                number[other] = low[other] = len(number)
                stack.append((other, node, iter(graph[other])))
                break
            if other != above and number[other] < low[node]:
                low[node] = number[other]
        else:
            stack.pop()
            parent[node] = above
            if low[node] < low[above]:
                low[above] = low[node]
    return number, parent, low
