"""When each satellite is over a region of the Earth."""

import math
from collections.abc import Iterator

import numpy as np

from topologies.base.arrays import Bools, Floats
from topologies.constellation import Constellation
from topologies.contacts.windows import PRECISION_S, SAMPLE_S
from topologies.scenario.schema import Region
from topologies.space import earth

# No satellite's ground track is faster.
_FASTEST_KM_S = 8


def passes_over(
    constellation: Constellation, region: Region, from_s: float, until_s: float
) -> Iterator[tuple[int, float, float]]:
    """Each satellite whose sub-satellite point is in the region, with when it enters and leaves, to
    the millisecond. A pass that is under way at `until_s` never ends."""
    if from_s >= until_s:
        return
    fleet, scale = constellation.fleet, constellation.scenario.time_scale
    centre = earth.zenith(np.array([region.lat]), np.array([region.lon]))[0]
    least_cosine = math.cos(min(region.radius_km / earth.MEAN_RADIUS_KM, math.pi))

    def are_inside(positions: Floats) -> Bools:
        lat, lon, _ = earth.geodetic(positions)
        inside: Bools = earth.zenith(lat, lon) @ centre >= least_cosine
        return inside

    sample_s = min(SAMPLE_S, region.radius_km / _FASTEST_KM_S / 4)
    times_s = np.linspace(from_s, until_s, math.ceil((until_s - from_s) * scale / sample_s) + 1)
    before = are_inside(fleet.positions(from_s * scale))
    entered = dict.fromkeys(np.flatnonzero(before).tolist(), from_s)
    for earlier_s, t_s in zip(times_s.tolist(), times_s[1:].tolist(), strict=False):
        now = are_inside(fleet.positions(t_s * scale))
        changed, before = np.flatnonzero(now != before), now
        late_s, step_s = np.full(len(changed), t_s), t_s - earlier_s
        while len(changed) and step_s > PRECISION_S:
            step_s /= 2
            has_changed = (
                are_inside(fleet.positions_of(changed, (late_s - step_s) * scale)) == now[changed]
            )
            late_s -= step_s * has_changed
        for satellite, at_s in zip(changed.tolist(), late_s.round(3).tolist(), strict=True):
            if now[satellite]:
                entered[satellite] = max(at_s, from_s)
            elif (since_s := entered.pop(satellite)) < at_s:
                yield satellite, since_s, at_s
    yield from ((satellite, since_s, math.inf) for satellite, since_s in entered.items())
