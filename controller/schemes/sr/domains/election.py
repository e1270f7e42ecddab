"""Chooses a region's computing and forwarding relay, by equations 1 to 3 of Chen et al."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np
from scipy.spatial import KDTree

from controller.schemes.sr.domains.settings import DomainSettings, Hardware
from topologies.base.arrays import Floats, Ints
from topologies.constellation import Constellation
from topologies.space.earth import latitude_deg, length

# In orbit time: how far ahead, and in what steps, to look for satellites entering a polar cap.
_FORESIGHT_S, _STEP_S = 1800, 60


class Election:
    def __init__(
        self, constellation: Constellation, settings: DomainSettings, hardware: Hardware, t_s: float
    ) -> None:
        self._at = constellation.positions(t_s)[: len(constellation.satellites)]
        work_time = hardware.age_years.mean() - hardware.age_years
        to_ground = np.zeros(len(self._at))
        if constellation.stations:
            to_ground = np.array(
                KDTree(constellation.positions(t_s)[constellation.stations]).query(self._at)[0]
            )
        # The paper adds the distance to the ground, but its text wants relays that are close to it.
        weight = settings.age_weight * _scaled(work_time)
        weight += settings.ground_weight * _scaled(-to_ground)
        self._score = weight + settings.memory_weight * _scaled(hardware.memory)
        self._score += settings.cpu_weight * _scaled(hardware.cpu)
        self._hardware = hardware
        #: The orbit time until each satellite is in a polar cap; 0 if it is in one now.
        self.clear_s = np.full(len(self._at), np.inf)
        if constellation.polar_cutoff_deg.min() < 90:
            for ahead_s in range(_FORESIGHT_S, -1, -_STEP_S):
                at = constellation.fleet.positions(
                    t_s * constellation.scenario.time_scale + ahead_s
                )
                self.clear_s[abs(latitude_deg(at)) > constellation.polar_cutoff_deg] = ahead_s

    def capacity(self, computing: int, forwarding: int) -> int:
        """Equations 5 and 6: the computing relay's CPU and the forwarding relay's memory both limit
        a domain's size."""
        return int(min(self._hardware.cpu[computing], self._hardware.memory[forwarding]))

    def elect(
        self,
        region: Ints,
        free: Collection[int],
        ports: Mapping[int, Collection[int]],
        kept: tuple[int | None, int | None],
    ) -> tuple[int, int] | None:
        """Elects a region's computing and forwarding relay. `kept` has, for each of the two roles,
        the satellite that is to keep it, or None."""
        for candidates in self._shortlists(region, free):
            computing, forwarding = (candidates if relay is None else [relay] for relay in kept)
            wanted = set(forwarding)
            # Two satellites can be close and yet far apart in the network, so linked ones go first.
            pairs = [(r, f) for r in computing for f in ports[r] if f in wanted]
            pairs = pairs or [(r, f) for r in computing[:8] for f in forwarding[:8] if r != f]
            if pairs := [pair for pair in pairs if self.capacity(*pair) >= 2]:
                r, f = np.array(pairs).T
                apart = np.maximum(length(self._at[r] - self._at[f]), 1)
                return pairs[int(np.argmax((self._score[r] + self._score[f]) / apart))]
        return None

    def _shortlists(self, region: Ints, free: Collection[int]) -> Iterator[list[int]]:
        """Lists of candidates to try in turn: first the region's central satellites that stay out
        of the polar caps longest, then ever less suitable satellites."""
        middle = self._at[region].mean(axis=0)

        def by_centrality(nodes: Ints) -> Ints:
            ordered = nodes[np.argsort(length(self._at[nodes] - middle), kind="stable")]
            return np.array([node for node in ordered.tolist() if node in free], dtype=np.intp)

        own = by_centrality(region)
        clear = own[self.clear_s[own] > 0]
        central = clear[: max(4, len(clear) // 4)]
        if len(central):
            times = np.sort(self.clear_s[central])
            yield central[self.clear_s[central] >= times[(len(times) - 1) // 2]].tolist()
        yield clear.tolist()
        # The polar rule: a region that lies in a cap gets relays, and so members, from outside it.
        yield by_centrality(np.flatnonzero(self.clear_s > 0))[:8].tolist()
        yield by_centrality(np.arange(len(self._at))).tolist()


def _scaled(values: Floats | Ints) -> Floats:
    """Scales values to the range from 0 to 1, so that years, kilometres and bytes can be added."""
    scaled: Floats = (values - values.min()) / (np.ptp(values) or 1)
    return scaled
