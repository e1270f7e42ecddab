from __future__ import annotations

from typing import TYPE_CHECKING, Self

import numpy as np

from topologies.base.arrays import Floats, Ints
from topologies.base.errors import InputError
from topologies.scenario.section import LEAST_RATE_MBPS
from topologies.scenario.traffic.base import Demand, Schedule, Stream, Traffic, all_pairs

if TYPE_CHECKING:
    from topologies.constellation import Constellation


class Matrix(Traffic):
    """A rate for each pair of stations, from a file or a gravity model, over UDP or TCP."""

    usual_bytes = 1472
    how_to_send_less = "scale total_mbps and the links' rates down, or use `leoroute capacity`"

    def check_keys(self) -> None:
        if self.source or self.target:
            raise ValueError("a matrix names its own stations; remove from and to")
        for key in ("rate_pps", "rate_mbps", "connections"):
            if getattr(self, key):
                raise ValueError(f"matrix takes no {key}; total_mbps scales its rates")
        for key in ("congestion", "size_mb"):
            if getattr(self, key) and not self.is_tcp:
                raise ValueError(f'matrix takes no {key} over UDP; add transport = "tcp"')
        if self.size_bytes and self.is_tcp:
            raise ValueError("TCP fills its own packets; remove size_bytes")
        if bool(self.file) == bool(self.model):
            raise ValueError('give either file, or model = "gravity"')
        if self.model and not self.total_mbps:
            raise ValueError("a gravity model gives only shares; add total_mbps")

    def demand(self, constellation: Constellation) -> Demand:
        if self.file:
            rates, notes = constellation.matrix_in(self.file)
            demand = Demand(np.array(list(rates)), np.array(list(rates.values())), tuple(notes))
        else:
            demand = _gravity(constellation)
        if self.total_mbps:
            return demand._replace(mbps=demand.mbps * (self.total_mbps / demand.mbps.sum()))
        return demand

    def scaled(self, factor: float, constellation: Constellation) -> Self:
        total_mbps = factor * float(self.demand(constellation).mbps.sum())
        return self.model_copy(update={"total_mbps": max(total_mbps, LEAST_RATE_MBPS)})

    def weighted_pairs(self, constellation: Constellation) -> tuple[Ints, Floats]:
        return self.demand(constellation)[:2]

    def total_pps(self, constellation: Constellation) -> float:
        if self.is_tcp:
            return 0
        mbps = self.total_mbps or float(self.demand(constellation).mbps.sum())
        return mbps / (self.payload_bytes * 8e-6)

    def pair_count(self, constellation: Constellation) -> int:
        if self.file:
            return super().pair_count(constellation)
        count = sum(bool(constellation.ground.site(n).population) for n in constellation.terminals)
        return count * (count - 1)

    def schedule(self, constellation: Constellation, draws: np.random.Generator) -> Schedule:
        pairs, mbps, _ = self.demand(constellation)
        shares = mbps / mbps.sum()
        return self.poisson_schedule(constellation, draws, pairs.__getitem__, len(pairs), shares)

    def streams(self, constellation: Constellation) -> list[Stream]:
        pairs, rates_mbps, _ = self.demand(constellation)
        rows = zip(pairs.tolist(), rates_mbps.tolist(), strict=True)
        return [Stream(a, b, mbps, self.transfer_bytes) for (a, b), mbps in rows]


def _gravity(constellation: Constellation) -> Demand:
    """Demand between each two terminals, in proportion to the product of their populations."""
    place, people = f"{constellation.scenario.origin}: traffic", []
    for site in map(constellation.ground.site, constellation.terminals):
        if site.population is None:
            raise InputError(
                f"{place}: the gravity model needs every terminal's population, and {site.name} "
                "has none; add that key, or that column to the file"
            )
        people.append(site.population)
    pairs = all_pairs(constellation.terminals)
    products = np.array(people, dtype=float)[pairs - constellation.terminals.start].prod(axis=1)
    if not products.any():
        raise InputError(f"{place}: the gravity model needs two terminals with a population")
    return Demand(pairs[products > 0], products[products > 0])
