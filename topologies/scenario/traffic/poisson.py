from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from topologies.base.arrays import Floats, Ints
from topologies.scenario.traffic.base import Demand, Schedule, Traffic, all_pairs

if TYPE_CHECKING:
    from topologies.constellation import Constellation

_MOST_AVERAGED = 200


class Poisson(Traffic):
    """Every terminal sends packets at random times, each to another terminal chosen at random."""

    usual_bytes, is_mesh, most_pps = 1000, True, 10_000_000

    def check_ends(self) -> None:
        if self.source or self.target:
            raise ValueError("poisson runs from everyone to everyone; remove from and to")

    def demand(self, constellation: Constellation) -> Demand:
        pairs = all_pairs(terminals := constellation.terminals)
        return Demand(pairs, np.full(len(pairs), self.mbps / max(len(terminals) - 1, 1)))

    def weighted_pairs(self, constellation: Constellation) -> tuple[Ints, Floats]:
        terminals = constellation.terminals
        if len(terminals) > _MOST_AVERAGED:
            # Every terminal counts as a source, but each target costs a search.
            targets = np.random.default_rng(0).choice(terminals, _MOST_AVERAGED, replace=False)
            pairs = np.column_stack([each.ravel() for each in np.meshgrid(terminals, targets)])
            pairs = pairs[pairs[:, 0] != pairs[:, 1]]
            return pairs, np.ones(len(pairs))
        pairs = all_pairs(terminals)
        pairs = pairs[pairs[:, 0] < pairs[:, 1]]  # light takes as long one way as the other
        return pairs, np.ones(len(pairs))

    def total_pps(self, constellation: Constellation) -> float:
        return self.packets_per_s * len(constellation.terminals)

    def schedule(self, constellation: Constellation, draws: np.random.Generator) -> Schedule:
        count = len(terminals := constellation.terminals)
        pairs_at = partial(all_pairs, terminals)
        return self.poisson_schedule(constellation, draws, pairs_at, count * (count - 1))
