from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from topologies.base.arrays import Floats, Ints
from topologies.scenario.traffic.base import Demand, Schedule, Traffic, all_pairs

if TYPE_CHECKING:
    from topologies.constellation import Constellation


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
        pairs = all_pairs(constellation.terminals)
        pairs = pairs[pairs[:, 0] < pairs[:, 1]]  # light takes as long one way as the other
        return pairs, np.ones(len(pairs))

    def total_pps(self, constellation: Constellation) -> float:
        return self.packets_per_s * len(constellation.terminals)

    def schedule(self, constellation: Constellation, draws: np.random.Generator) -> Schedule:
        return self.poisson_schedule(constellation, draws)
