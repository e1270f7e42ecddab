"""What gets through when links are overloaded, with traffic as a fluid.

A full link drops the same share of all that comes to it, and what it drops loads no later link.
"""

from collections.abc import Sequence

import numpy as np

from topologies.base.arrays import Floats, Ints

_ROUNDS = 8


class Fluid:
    def __init__(self, capacities: Floats, paths: Sequence[Ints], mbps: Floats) -> None:
        """`paths` are rows of arcs, and `mbps` is what is sent on each."""
        self._arcs, places = np.unique(np.concatenate(paths), return_inverse=True)
        self._size, self._mbps = len(capacities), mbps
        # Short paths are padded with an extra arc of unlimited capacity.
        self._capacities = np.append(capacities[self._arcs], np.inf)
        lengths = np.array([len(path) for path in paths])
        self._rows = np.full((len(paths), lengths.max() + 1), len(self._arcs))
        self._rows[:, 1:][np.arange(lengths.max()) < lengths[:, None]] = places
        self._passing = np.ones(len(self._capacities))
        for _ in range(_ROUNDS):
            self._left = mbps[:, None] * np.cumprod(self._passing[self._rows], axis=1)
            self._arriving = self._on_arcs(self._left[:, :-1])
            self._passing = np.minimum(self._capacities / np.maximum(self._arriving, 1e-12), 1)
        self.delivered_mbps = float(mbps @ self._passing[self._rows].prod(axis=1))

    @property
    def loads_mbps(self) -> Floats:
        """The traffic that arrives at each arc, before the arc drops any."""
        loads = np.zeros(self._size)
        loads[self._arcs] = self._arriving[:-1]
        return loads

    def worth(self) -> Floats:
        """For each path: how much more would be delivered if it were sent one more Mbit/s, less the
        other traffic that this would crowd out."""
        passing, crowding = self._passing[self._rows], np.zeros(len(self._capacities))
        values = np.ones((len(self._rows), self._rows.shape[1] + 1))
        for _ in range(3):
            for step in reversed(range(self._rows.shape[1])):
                values[:, step] = (
                    passing[:, step] * values[:, step + 1] - crowding[self._rows[:, step]]
                )
            onward = self._on_arcs(self._left[:, 1:] * values[:, 2:])
            crowding = np.where(self._passing < 1, onward / np.maximum(self._arriving, 1e-12), 0)
        return values[:, 0]

    def _on_arcs(self, amounts: Floats) -> Floats:
        totals = np.bincount(self._rows[:, 1:].ravel(), amounts.ravel(), len(self._capacities))
        return totals.astype(float)
