"""The parts of its sky that a station may not use: those behind something, and those near the
geostationary arc, whose satellites its beam would disturb."""

from collections.abc import Sequence

import numpy as np

from topologies.base.arrays import Bools, Floats, Ints
from topologies.scenario.ground import Sector
from topologies.space import earth

_GEOSTATIONARY_KM = 42_164.0
# Each round samples the arc more finely near the closest point so far. The last has a step of
# 0.16°.
_ARC_SAMPLES, _ARC_ROUNDS = np.linspace(-1, 1, 17), 3


class Obstructions:
    def __init__(self, sectors: Sequence[Sequence[Sector]], avoidance_deg: Sequence[float]) -> None:
        """`sectors` and `avoidance_deg` each have one entry for each station."""
        self._avoidance_deg = np.array(avoidance_deg, dtype=float)
        #: For each station and sector: where it starts, its width, and the elevation that it hides.
        self._sectors = np.full((len(sectors), max(map(len, sectors), default=0), 3), -1.0)
        for row, own in enumerate(sectors):
            for column, sector in enumerate(own):
                start_deg = sector.azimuth_deg[0]
                self._sectors[row, column] = start_deg, sector.width_deg, sector.elevation_deg

    def __bool__(self) -> bool:
        return bool(self._sectors.size or self._avoidance_deg.any())

    def hide(self, rows: Ints, places: Floats, zenith: Floats, sight: Floats) -> Bools:
        """For each of these stations, whether it may not look along its row of `sight`."""
        sight = sight / earth.length(sight)[:, None]
        start_deg, width_deg, hidden_deg = np.moveaxis(self._sectors[rows], -1, 0)
        azimuth_deg, elevation_deg = (angle[:, None] for angle in _direction_deg(zenith, sight))
        is_behind = ((azimuth_deg - start_deg) % 360 <= width_deg) & (elevation_deg < hidden_deg)
        is_hidden: Bools = np.asarray(is_behind.any(axis=1))
        if len(own := np.flatnonzero(self._avoidance_deg[rows])):
            apart_deg = _from_arc_deg(places[own], zenith[own], sight[own])
            is_hidden[own] |= apart_deg < self._avoidance_deg[rows[own]]
        return is_hidden


def _direction_deg(zenith: Floats, sight: Floats) -> tuple[Floats, Floats]:
    """Azimuth, clockwise from true north, and elevation."""
    lon = np.arctan2(zenith[:, 1], zenith[:, 0])
    east = np.column_stack((-np.sin(lon), np.cos(lon), np.zeros(len(lon))))
    azimuth = np.arctan2(earth.dot(sight, east), earth.dot(sight, np.cross(zenith, east)))
    return np.degrees(azimuth), np.degrees(np.arcsin(np.clip(earth.dot(sight, zenith), -1, 1)))


def _from_arc_deg(places: Floats, zenith: Floats, sight: Floats) -> Floats:
    """The least angle from each line of sight to the geostationary arc above the horizon.

    Near a pole the whole arc is below the horizon, and the angle is infinite.
    """
    own_lon = np.arctan2(zenith[:, 1], zenith[:, 0])[:, None]
    reach_km = _GEOSTATIONARY_KM * np.hypot(zenith[:, 0], zenith[:, 1])
    horizon_km = earth.dot(places, zenith)
    widest = np.arccos(horizon_km / np.maximum(reach_km, horizon_km))[:, None]
    nearest, span = np.zeros_like(widest), widest
    for _ in range(_ARC_ROUNDS):
        offsets = np.clip(nearest + span * _ARC_SAMPLES, -widest, widest)
        lon = own_lon + offsets
        arc = _GEOSTATIONARY_KM * np.stack((np.cos(lon), np.sin(lon), np.zeros_like(lon)), axis=-1)
        toward = arc - places[:, None]
        cosines = earth.dot(toward, sight[:, None]) / earth.length(toward)
        nearest = np.take_along_axis(offsets, cosines.argmax(axis=1)[:, None], axis=1)
        span = span * (_ARC_SAMPLES[1] - _ARC_SAMPLES[0])
    angles_deg = np.degrees(np.arccos(np.minimum(cosines.max(axis=1), 1)))
    return np.where(reach_km > horizon_km, angles_deg, np.inf)
