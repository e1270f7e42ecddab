"""Two spanning trees whose paths share no link or satellite that they could avoid sharing."""

from flows.routing.search import Neighbours, depth_first


def redundant_trees(graph: Neighbours, root: int) -> list[dict[int, int]]:
    """Within each 2-connected block, the nodes are put in a line (an st-numbering). At both ends is
    the block's *gate*, the node by which paths leave the block for the root. One tree only ever
    goes down that line, and the other only up."""
    number, parent, low = depth_first(graph, root)
    order = list(number)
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
            queue = list(starts)
            for node in queue:
                for other in graph[node]:
                    is_onward = other in place and sign * (place[other] - place[node]) > 0
                    if is_onward and other not in tree:
                        tree[other] = node
                        queue.append(other)
    return trees
