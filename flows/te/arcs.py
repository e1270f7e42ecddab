"""A network as directed arcs with capacities, and shortest paths under any weights on them."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from topologies.base.arrays import Floats, Ints


class Arcs:
    """The two directions of link n are arc n and arc n + `len(links)`. No path leads through a
    terminal."""

    def __init__(self, terminals: range, links: Ints, delays_s: Floats, mbps: Floats) -> None:
        """`mbps` is one value for each link, or a row for each direction."""
        self.tails, self.heads = np.concatenate(links.T), np.concatenate(links.T[::-1])
        self.delays_s = np.tile(delays_s, 2)
        self.mbps = np.broadcast_to(mbps, (2, len(links))).flatten()
        self._terminals, self._size = terminals, terminals.stop + len(terminals)
        keys = self._leaving(self.tails) * self._size + self.heads
        self._order = np.argsort(keys)
        self._keys = keys[self._order]
        first = np.searchsorted(self._keys, np.arange(self._size + 1) * self._size)
        self._structure = self.heads[self._order].astype(np.int32), first.astype(np.int32)

    def __len__(self) -> int:
        return len(self.tails)

    def along(self, path: Sequence[int]) -> Ints | None:
        """The arcs between successive nodes; None if one is missing."""
        tails, heads = np.array(list(pairwise(path))).T
        keys = self._leaving(tails) * self._size + heads
        places = np.minimum(np.searchsorted(self._keys, keys), len(self) - 1)
        return self._order[places] if len(self) and (self._keys[places] == keys).all() else None

    def nodes(self, steps: Ints) -> tuple[int, ...]:
        """The nodes of a path, from one row of arcs that `shortest` has given."""
        arcs = steps[steps >= 0][::-1]
        return (int(self.tails[arcs[0]]), *self.heads[arcs].tolist())

    def shortest(self, weights: Floats, pairs: Ints) -> tuple[Floats, Ints]:
        """For each pair its distance, and a row with its path's arcs, last first, padded with
        -1."""
        graph = csr_array((weights[self._order], *self._structure), shape=(self._size,) * 2)
        sources, rows = np.unique(self._leaving(pairs[:, 0]), return_inverse=True)
        costs, before = dijkstra(graph, indices=sources, return_predecessors=True)
        at, steps = pairs[:, 1].copy(), [np.full(len(pairs), -1)]
        going = np.arange(len(pairs))
        while len(going := going[before[rows[going], at[going]] >= 0]):
            previous = before[rows[going], at[going]].astype(np.intp)
            steps[-1][going] = self._order[
                np.searchsorted(self._keys, previous * self._size + at[going])
            ]
            steps.append(np.full(len(pairs), -1))
            at[going] = previous
        return costs[rows, pairs[:, 1]], np.column_stack(steps)

    def _leaving(self, nodes: Ints) -> Ints:
        """The vertices that these nodes' arcs leave from. A terminal's is a copy of it with no
        incoming arcs, so that no path passes through the terminal."""
        return np.where(nodes >= self._terminals.start, nodes + len(self._terminals), nodes)
