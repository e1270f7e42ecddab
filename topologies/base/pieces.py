"""The connected pieces of a set of links."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from topologies.base.arrays import Ints


def piece_labels(nodes: int, links: Ints) -> Ints:
    """For each node, a number that it shares with the nodes that it can reach."""
    ends = links[:, 0].astype(np.int32), links[:, 1].astype(np.int32)
    matrix = coo_array((np.ones(len(links), dtype=bool), ends), shape=(nodes, nodes))
    return connected_components(matrix, directed=False)[1].astype(np.intp)


def piece_sizes(nodes: int, links: Ints) -> list[int]:
    """The number of nodes in each connected piece, largest first."""
    return sorted(np.bincount(piece_labels(nodes, links)).tolist(), reverse=True)
