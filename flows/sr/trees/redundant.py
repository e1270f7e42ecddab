"""Two spanning trees whose paths share no link or satellite that they could avoid sharing."""

from collections import deque

from flows.sr.trees.packing import Neighbours


def redundant_trees(graph: Neighbours, root: int) -> list[dict[int, int]]:
    """Within each 2-connected block, the nodes are put in a line (an st-numbering). At both ends is
    the block's *gate*, the node by which paths leave the block for the root. One tree only ever
    goes down that line, and the other only up."""
    order, parent, low = _depth_first(graph, root)
    number = {node: n for n, node in enumerate(order)}
    # A block is known by its first node, whose parent is its gate to the root.
    block: dict[int, int] = {}
    # Each block's line is kept as a ring through the gate. The gate's key in the ring is `~first`,
    # where `first` is the block's first node.
    ahead: dict[int, int] = {}
    behind: dict[int, int] = {}
    went_before: dict[int, bool] = {}
    for node in order[1:]:
        above = parent[node]
        if low[node] >= number[above]:
            block[node] = node
            ahead[~node] = behind[~node] = node
            ahead[node] = behind[node] = ~node
            continue
        block[node] = block[above]
        lowest = order[low[node]]
        # Tarjan's rule (1986): a node goes next to its parent, on the side where its low point is.
        before = lowest == parent[block[node]] or not went_before[lowest]
        left, right = (behind[above], above) if before else (above, ahead[above])
        ahead[left], behind[node], ahead[node], behind[right] = node, left, right, node
        went_before[above] = before
    trees: list[dict[int, int]] = [{}, {}]
    for first in (node for node in order[1:] if block[node] == node):
        line = [ahead[~first]]
        while ahead[line[-1]] != ~first:
            line.append(ahead[line[-1]])
        place = {node: n for n, node in enumerate(line)}
        gate = parent[first]
        # The first node is last in line, and its link to the gate belongs to the upward tree.
        down = [node for node in graph[gate] if node in place and (node != first or len(line) == 1)]
        for tree, starts, sign in ((trees[0], down, 1), (trees[1], [first], -1)):
            tree.update(dict.fromkeys(starts, gate))
            queue = deque(starts)
            while queue:
                node = queue.popleft()
                for other in graph[node]:
                    if (
                        other in place
                        and other not in tree
                        and sign * (place[other] - place[node]) > 0
                    ):
                        tree[other] = node
                        queue.append(other)
    return trees


def _depth_first(graph: Neighbours, root: int) -> tuple[list[int], dict[int, int], dict[int, int]]:
    """The nodes in order of discovery, their parents, and their low points: the earliest place in
    that order to which each node's subtree has a link."""
    order, parent, low = [root], {root: root}, {root: 0}
    number = {root: 0}
    stack = [(root, iter(graph[root]))]
    while stack:
        node, neighbours = stack[-1]
        for other in neighbours:
            if other not in number:
                number[other] = low[other] = len(order)
                order.append(other)
                parent[other] = node
                stack.append((other, iter(graph[other])))
                break
            low[node] = min(low[node], number[other])
        else:
            stack.pop()
            low[parent[node]] = min(low[parent[node]], low[node])
    return order, parent, low
