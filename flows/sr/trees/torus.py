"""Four arc-disjoint spanning trees of a complete +Grid, written down from its symmetry."""

from collections.abc import Sequence

from topologies.space.wiring import AFT, EAST, FORE, WEST

#: For each satellite, its neighbour behind each of the four ports.
Grid = Sequence[dict[int, int]]


def torus_trees(grid: Grid, planes: int, root: int) -> list[dict[int, int]]:
    """Two trees reach the root from the east and from ahead, and two are their mirror images.

    Rows run east from the root's plane. Each pair sends a packet along a row and then a plane,
    or the other way round, and so the two never need the same arc.
    """
    rows = len(grid) // planes
    column = [root]
    while len(column) < rows:
        column.append(grid[column[-1]][FORE])
    columns = [column]
    while len(columns) < planes:
        columns.append([grid[node][EAST] for node in columns[-1]])
    # The grid is twisted: the row that leads back to the root need not be the root's own.
    home = columns[-1].index(grid[root][WEST])
    trees: list[dict[int, int]] = [{}, {}, {}, {}]
    for plane, column in enumerate(columns):
        for row, node in enumerate(column):
            if plane == 0:
                ports = EAST, WEST, AFT, FORE
            else:
                west_turns = row != 0 if plane == 1 else row == 1
                east_turns = row != home if plane == planes - 1 else row == (home - 1) % rows
                first, third = (AFT, WEST) if west_turns else (WEST, AFT)
                second, fourth = (FORE, EAST) if east_turns else (EAST, FORE)
                ports = first, second, third, fourth
            if node != root:
                for tree, port in zip(trees, ports, strict=True):
                    tree[node] = grid[node][port]
    return trees
