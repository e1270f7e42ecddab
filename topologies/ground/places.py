"""Where each station is at time t, whether it stands or moves."""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from topologies.base.arrays import Floats, Ints
from topologies.formats.tracks.files import read_fixes
from topologies.ground.track import Track, track_of
from topologies.scenario.ground import Station
from topologies.scenario.schema import Scenario
from topologies.space import earth

_MOST_LISTED = 5


class StationPlaces:
    """The stations' positions. Stations are counted from 0, and times are orbit time."""

    def __init__(self, scenario: Scenario, sites: Sequence[Station]) -> None:
        self._scenario, self._sites, read = scenario, sites, cache(read_fixes)
        #: The track of each station that moves.
        self.tracks = {
            row: track_of(site, scenario.epoch, read, scenario.origin)
            for row, site in enumerate(sites)
            if site.moves
        }
        lat, lon, metres = np.reshape(
            [(s.lat or 0, s.lon or 0, s.elevation_m) for s in sites], (-1, 3)
        ).T
        self._zenith, self._heights_km = earth.zenith(lat, lon), metres / 1000
        self._positions = earth.surface_position(self._zenith, self._heights_km)
        if self.tracks:
            fixed = zip(self._zenith[:, None], self._heights_km[:, None], strict=True)
            self._index(
                [self.tracks.get(row) or Track(np.zeros(1), *own) for row, own in enumerate(fixed)]
            )

    def _index(self, tracks: list[Track]) -> None:
        """Lays all tracks end to end on one axis, so that one search serves any stations."""
        self._first_s, self._last_s = np.array([t.times_s[[0, -1]] for t in tracks]).T
        lengths_s = self._last_s - self._first_s + 1
        self._offsets_s = lengths_s.cumsum() - lengths_s - self._first_s
        counts = [len(track.times_s) for track in tracks]
        self._times_s = np.concatenate([track.times_s for track in tracks])
        self._axis_s = self._times_s + self._offsets_s.repeat(counts)
        self._points = np.vstack([np.column_stack((t.zenith, t.heights_km)) for t in tracks])
        self._changes_per_s = np.zeros_like(self._points)
        # A track's last point leads nowhere.
        legs = np.delete(np.arange(len(self._points)), np.cumsum(counts) - 1)
        steps_s = np.maximum(self._times_s[legs + 1] - self._times_s[legs], 1e-9)
        self._changes_per_s[legs] = (self._points[legs + 1] - self._points[legs]) / steps_s[:, None]

    def at(self, rows: Ints, seconds: Floats | float) -> tuple[Floats, Floats]:
        """Each station's Earth-fixed position and zenith, at one time or at a time each."""
        if not self.tracks:
            return self._positions[rows], self._zenith[rows]
        zenith, heights_km = self._blended(rows, seconds)
        return earth.surface_position(zenith, heights_km), zenith

    def coordinates(self, rows: Ints, seconds: Floats | float) -> Floats:
        """A row of latitude, longitude and height in km for each station."""
        zenith, heights_km = self._zenith[rows], self._heights_km[rows]
        if self.tracks:
            zenith, heights_km = self._blended(rows, seconds)
        x, y, z = zenith.T
        angles = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
        return np.column_stack((*angles, heights_km))

    def warnings(self, end_s: float) -> Iterator[str]:
        """Warnings about the tracks, for a run that ends at scenario time `end_s`."""
        yield from _first(list(dict.fromkeys(n for t in self.tracks.values() for n in t.notes)))
        if self.tracks and not (scale := self._scenario.time_scale):
            yield "time_scale is 0, so terminals with a track stand still, as the orbits do"
            return
        yield from _first(
            [
                f"{self._sites[row].name} reaches the end of its track at "
                f"{track.times_s[-1] / scale:.6g} s, and stands still from then on"
                for row, track in self.tracks.items()
                if track.times_s[-1] < end_s * scale
            ]
        )

    def _blended(self, rows: Ints, seconds: Floats | float) -> tuple[Floats, Floats]:
        """Each station's zenith and height, interpolated along its track.

        Vectors are interpolated, not angles, so the date line and the poles are no special cases.
        """
        held_s = np.minimum(np.maximum(seconds, self._first_s[rows]), self._last_s[rows])
        legs = self._axis_s.searchsorted(held_s + self._offsets_s[rows], side="right") - 1
        since_s = held_s - self._times_s[legs]
        points = self._points[legs] + self._changes_per_s[legs] * since_s[:, None]
        return points[:, :3] / earth.length(points[:, :3])[:, None], points[:, 3]


def _first(warnings: list[str]) -> Iterator[str]:
    yield from warnings[:_MOST_LISTED]
    if (more := len(warnings) - _MOST_LISTED) > 0:
        yield f"and {more:,} more like those, of other tracks"
