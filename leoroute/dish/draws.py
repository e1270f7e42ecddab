"""The delay and rates that the dish model draws for each terminal and time slot. Waits for grants
and losses are drawn by the link (`leoroute/dataplane/link.py`)."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from topologies.base.arrays import Floats
from topologies.base.seeds import draws_of
from topologies.scenario.access import DIRECTIONS, Access

#: A spread's ends are the 5th and 95th percentiles: this many standard deviations from the median.
_SPREAD_SCORE = 1.645
_DELAY_STRATA, _RATE_STRATA = 8, 16
#: The autocorrelation of the series that puts a block's rates in order. Neighbouring slots then
#: correlate by about 0.45, as real ones do.
_RATE_MEMORY = 0.75
# From one block to the next, the position within each stratum advances by this fraction. The golden
# ratio spreads the positions most evenly.
_GOLDEN = (5**0.5 - 1) / 2


class _Scores:
    """Stratified standard normal draws. A block of `strata` successive slots takes one from each
    equally likely part of the distribution, so a run of that length is typical whatever its
    seed."""

    def __init__(
        self, seed: int, series: Sequence[tuple[str, str] | None], strata: int, memory: float = 0
    ) -> None:
        """`series` has a terminal's name and a purpose for each series, or None if it is unused."""
        self._seed, self._strata, self._memory = seed, strata, memory
        self._series = series
        self._offsets = self._uniform(-1)
        self._block = lru_cache(maxsize=2)(self._draw_block)

    def of(self, slot: int) -> Floats:
        block, place = divmod(slot, self._strata)
        scores: Floats = self._block(block)[:, place]
        return scores

    def _uniform(self, block: int) -> Floats:
        rows = np.full((len(self._series), self._strata), 0.5)
        for row, purpose in enumerate(self._series):
            if purpose:
                rows[row] = draws_of(self._seed, *purpose, block).random(self._strata)
        return rows

    def _draw_block(self, block: int) -> Floats:
        noise = ndtri(self._uniform(block))
        if self._memory:
            noise[:, 0] /= np.sqrt(1 - self._memory**2)
            for place in range(1, self._strata):
                noise[:, place] += self._memory * noise[:, place - 1]
        strata = np.argsort(np.argsort(noise))
        within = (np.take_along_axis(self._offsets, strata, axis=1) + block * _GOLDEN) % 1
        scores: Floats = ndtri((strata + within) / self._strata)
        return scores


class SlotDraws:
    def __init__(self, seed: int, by_name: Mapping[str, Access]) -> None:
        terminals = by_name.values()
        delays = [(name, "delay") if own.slot_ms else None for name, own in by_name.items()]
        speeds = [
            (name, way) if getattr(own, f"{way}_spread") else None
            for way in DIRECTIONS
            for name, own in by_name.items()
        ]
        self._delays = _Scores(seed, delays, _DELAY_STRATA)
        self._rates = _Scores(seed, speeds, _RATE_STRATA, _RATE_MEMORY)
        self._delay_keys = np.array([(a.delay_ms, a.slot_ms, a.slot_sigma) for a in terminals]).T
        rates = [[(d.mbps or np.inf, *d.spread) for d in a.directions] for a in terminals]
        self._rate_keys = np.array(rates).T

    def delays_s(self, slot: int) -> Floats:
        """Each terminal's one-way delay in that slot."""
        delay_ms, slot_ms, sigma = self._delay_keys
        delays_s: Floats = (delay_ms + slot_ms * np.exp(sigma * self._delays.of(slot))) / 1e3
        return delays_s

    def rates_mbps(self, slot: int) -> Floats:
        """Each terminal's rates in that slot, with a row for each direction. They are log-normal,
        with different widths below and above the median."""
        (median, low, high), scores = self._rate_keys, self._rates.of(slot).reshape(2, -1)
        mbps: Floats = median * np.where(scores < 0, low, high) ** (abs(scores) / _SPREAD_SCORE)
        return mbps
