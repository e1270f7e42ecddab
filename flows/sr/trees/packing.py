"""Arc-disjoint spanning trees of any graph, by Edmonds' theorem: k of them if it is k-connected."""

from collections import deque
from collections.abc import Collection

from flows.routing.search import Neighbours, depth_first


def edge_connectivity(graph: Neighbours, most: int) -> int:
    """The fewest links whose loss splits the graph, capped at `most`."""
    order = list(depth_first(graph, next(iter(graph)))[0])
    if len(order) < len(graph) or len(graph) < 2:
        return 0
    # In order of discovery, any cut has a first node on its far side, with all earlier nodes on
    # the near side. So it is enough to find the flow from each node to the earlier ones. Some of
    # them are close by, which keeps each search local.
    earlier = {order[0]}
    most = min(most, len(graph[order[0]]))
    for node in order[1:]:
        most = _flow(graph, node, earlier, [], most)
        earlier.add(node)
    return most


def packed_trees(graph: Neighbours, root: int, count: int) -> list[dict[int, int]]:
    """`count` arc-disjoint trees to `root`, each as the parent of every other node. The trees grow
    in turn, which keeps them all shallow.

    A tree takes an arc only if every other tree can still be completed without it (Lovász, 1976).
    """
    free = {node: list(neighbours) for node, neighbours in graph.items()}
    trees: list[dict[int, int]] = [{root: root} for _ in range(count)]
    offers = [deque((node, root) for node in graph[root]) for _ in trees]
    while any(offers):
        for tree, offered in zip(trees, offers, strict=True):
            while offered:
                node, parent = offered.popleft()
                if node in tree or parent not in free[node]:
                    continue
                free[node].remove(parent)
                others = [other for other in trees if other is not tree]
                if _flow(free, node, {parent}, others, count - 1) == count - 1:
                    tree[node] = parent
                    offered.extend((child, node) for child in graph[node])
                    break
                free[node].append(parent)
    for tree in trees:
        del tree[root]
    return trees


def _flow(
    arcs: Neighbours, source: int, sinks: Collection[int], trees: list[dict[int, int]], most: int
) -> int:
    """Counts arc-disjoint paths from the source, up to `most`. Any number may end at the sinks, and
    one at each tree."""
    # Each tree is a node of its own, with a negative number and an arc from each of its members.
    carrying: set[tuple[int, int]] = set()
    unserved = {-1 - number for number in range(len(trees))}
    for found in range(most):
        before, queue = {source: source}, [source]
        for node in queue:
            if node in sinks or node in unserved:
                break
            onward = [*arcs.get(node, ()), *(-1 - n for n, t in enumerate(trees) if node in t)]
            steps = [other for other in onward if (node, other) not in carrying]
            for other in steps + [tail for tail, head in carrying if head == node]:
                if other not in before:
                    before[other] = node
                    queue.append(other)
        else:
            return found
        unserved.discard(node)
        while node != source:
            node, head = before[node], node
            if (head, node) in carrying:
                carrying.remove((head, node))
            else:
                carrying.add((node, head))
    return most
