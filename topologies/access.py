"""The part of an access link's delay that holds for a whole slot. Engines draw the rest."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from topologies.orbits.earth import Floats
from topologies.scenario.ground import Access
from topologies.scenario.schema import Scenario

_USUAL_SLOT_S = 15
# So many slots in a row take one value from each equal part of the distribution, so that a run of
# two minutes is typical whatever its seed.
_STRATA = 8
# From one such block to the next, the place within each part moves on by this, which spreads best.
_GOLDEN = (5**0.5 - 1) / 2


def slot_s(scenario: Scenario) -> float:
    return scenario.ground.reassign_s or _USUAL_SLOT_S


class AccessSlots:
    def __init__(self, scenario: Scenario, access: Access, terminals: int) -> None:
        self.slot_s = slot_s(scenario)
        self.pause_s = access.pause_ms / 1e3
        self._seed, self._access = scenario.seed, access
        self._offsets = np.random.default_rng([scenario.seed, _STRATA]).random((terminals, _STRATA))
        self._block = lru_cache(maxsize=2)(self._draw_block)

    def delays_s(self, slot: int) -> Floats:
        """One way, for each terminal."""
        block, place = divmod(slot, _STRATA)
        delays_s: Floats = self._block(block)[:, place]
        return delays_s

    def _draw_block(self, block: int) -> Floats:
        access, draws = self._access, np.random.default_rng([self._seed, block + 1, _STRATA])
        strata = np.argsort(draws.random(self._offsets.shape))
        within = (np.take_along_axis(self._offsets, strata, axis=1) + block * _GOLDEN) % 1
        shares = (strata + within) / _STRATA
        slot_ms = access.slot_ms * np.exp(access.slot_sigma * ndtri(shares))
        delays_s: Floats = (access.delay_ms + slot_ms) / 1e3
        return delays_s
