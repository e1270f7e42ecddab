"""Shortest paths over a whole constellation, by SciPy. Terminals relay nothing."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from topologies.base.arrays import Floats, Ints
from topologies.constellation import Constellation

_MANY_TERMINALS = 1000


@dataclass(frozen=True)
class Tree:
    """The shortest paths from every node to one root, as views of arrays."""

    root: int
    #: Infinite where there is no path.
    cost: Sequence[float]
    #: Negative at the root, and where there is no path.
    next_hop: Sequence[int]

    def path(self, source: int) -> list[int] | None:
        path = [source]
        while path[-1] != self.root:
            if (hop := self.next_hop[path[-1]]) < 0:
                return None
            path.append(hop)
        return path


class Network:
    """Links (lower node first) with their costs, ready for searches."""

    def __init__(self, terminals: range, links: Ints, costs: Floats) -> None:
        # So that no path passes through a terminal, its outgoing links start at a copy of the
        # terminal that has no incoming links.
        self._terminals = terminals
        a, b = links.T
        senders = np.concatenate((a, np.where(b >= terminals.start, b + len(terminals), b)))
        size = terminals.stop + len(terminals)
        ends = senders.astype(np.int32), np.concatenate((b, a)).astype(np.int32)
        self._matrix = csr_array((np.tile(costs, 2), ends), shape=(size, size))

    @classmethod
    def by_delay(cls, constellation: Constellation, links: Ints, t_s: float) -> "Network":
        return cls(constellation.terminals, links, constellation.delays_s(links, t_s))

    def search(self, roots: Sequence[int], within: float = np.inf) -> tuple[Floats, Ints]:
        """A row of costs and a row of next hops for each root."""
        count, nodes = len(self._terminals), self._terminals.stop
        starts = [root + count if root in self._terminals else root for root in roots]
        costs, before = dijkstra(
            self._matrix, indices=starts, return_predecessors=True, limit=within
        )
        hops = np.where(before >= nodes, before - count, before).astype(np.intp)
        own = np.arange(len(roots)), np.array(roots, dtype=np.intp)
        costs[own], hops[own] = 0, -1
        return costs[:, :nodes], hops[:, :nodes]

    def costs_from(self, satellite: int, within: float = np.inf) -> Sequence[float]:
        return _sequence(dijkstra(self._matrix, indices=[satellite], limit=within)[0])

    def tree(self, root: int) -> Tree:
        if len(self._terminals) > _MANY_TERMINALS:
            return self._tree_by_routers(root)
        (costs,), (hops,) = self.search([root])
        # Thousands of stations may each have a tree, so a tree keeps no more than it needs.
        return Tree(root, _sequence(costs.copy()), _sequence(hops.astype(np.int32)))

    def _tree_by_routers(self, root: int) -> Tree:
        """The same as `tree`, by a search that leaves the other terminals out, and adds them
        after."""
        first, nodes = self._terminals.start, self._terminals.stop
        core, peers, steps = self._core
        start = root + len(self._terminals) if root >= first else root
        (found,), (before,) = dijkstra(core, indices=[start], return_predecessors=True)
        costs, hops = found[:nodes].copy(), np.where(before[:nodes] >= nodes, root, before[:nodes])
        totals = found[peers] + steps
        best = totals.argmin(axis=0), np.arange(peers.shape[1])
        costs[first:] = totals[best]
        hops[first:] = np.where(costs[first:] < np.inf, peers[best], -1)
        costs[root], hops[root] = 0, -1
        return Tree(root, _sequence(costs), _sequence(hops))

    @cached_property
    def _core(self) -> tuple[Any, Ints, Floats]:
        """The matrix without the links into terminals; and a column for each terminal with its
        satellites, and one with the costs to them, padded with infinity."""
        arcs, first, nodes = self._matrix.tocoo(), self._terminals.start, self._terminals.stop
        kept, up = arcs.col < first, arcs.row >= nodes
        core = csr_array((arcs.data[kept], (arcs.row[kept], arcs.col[kept])), shape=arcs.shape)
        columns = arcs.row[up] - nodes
        rows = np.arange(len(columns)) - columns.searchsorted(columns)
        shape = rows.max(initial=0) + 1, len(self._terminals)
        peers, steps = np.zeros(shape, np.intp), np.full(shape, np.inf)
        peers[rows, columns], steps[rows, columns] = arcs.col[up], arcs.data[up]
        return core, peers, steps


def _sequence(array: Any) -> Sequence[Any]:
    """A view of the array, with no copy. Indexing it gives plain Python numbers, nearly as fast as
    a list would."""
    return memoryview(array)
