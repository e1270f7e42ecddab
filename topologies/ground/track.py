"""One terminal's way over the Earth, from its file or from its destination."""

import math
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
from geographiclib.geodesic import Geodesic

from topologies.base.arrays import Floats
from topologies.base.errors import InputError
from topologies.formats.tracks.files import Fixes
from topologies.scenario.ground import FASTEST_KMH, Station
from topologies.space import earth

#: Between points this close, a straight blend stays within about 10 m of the geodesic.
_LONGEST_LEG_KM = 200
#: A step counts as a gap if it is longer than this, and than this many of the track's usual steps.
_SHORTEST_GAP_S, _STEPS_A_GAP = 600, 10
#: Shorter moves may be a receiver's noise, so they are never reported as jumps.
_SHORTEST_JUMP_KM = 5
_LONGEST_S = 100 * 365 * 86_400


class Track(NamedTuple):
    """The terminal moves evenly from each point to the next, and stands still after the last."""

    #: When the terminal is at each point, in rising orbit time. Negative before the scenario
    #: starts.
    times_s: Floats
    zenith: Floats
    heights_km: Floats
    notes: tuple[str, ...] = ()


def track_of(
    station: Station, start_utc: datetime | None, read: Callable[[Path], Fixes], origin: str
) -> Track:
    """`start_utc` is the scenario's epoch, if it gives one."""
    if station.track:
        fixes = read(station.track)
    else:
        assert station.to
        ends = np.array([(station.lat, station.lon), (station.to.lat, station.to.lon)])
        fixes = Fixes(ends[:, 0], ends[:, 1], np.full(2, np.nan), None, [])
    if bool(fixes.times) == bool(station.speed_kmh):
        fault = "has no times, or one for all its points; add speed_kmh"
        fault = "has times; remove speed_kmh" if fixes.times else fault
        raise InputError(f"{origin}: ground: the track of {station.name}, {station.track}, {fault}")
    legs_km, notes = _legs_km(fixes.lat, fixes.lon), list(fixes.notes)
    if fixes.times:
        seconds = fixes.times.seconds - _start_s(station, fixes, start_utc, notes)
    else:
        assert station.speed_kmh
        seconds = np.append(0, legs_km.cumsum()) / station.speed_kmh * 3600
    if not np.ptp(seconds) <= _LONGEST_S:
        raise InputError(f"{origin}: ground: the track of {station.name} takes over 100 years")
    # Of the positions that have the same time, the last in the file counts.
    times_s, places = np.unique(seconds[::-1], return_index=True)
    if (lost_km := legs_km[np.diff(seconds) == 0].sum()) > max(
        _SHORTEST_JUMP_KM, legs_km.sum() / 2
    ):
        notes.append(
            f"{station.track}: moves {lost_km:,.0f} km between positions that have the same time, "
            "of which only the last counts; write the times more exactly"
        )
    lat, lon, height_m = (column[::-1][places] for column in fixes[:3])
    known = np.isfinite(height_m)
    height_m = np.interp(times_s, times_s[known], height_m[known]) if known.any() else height_m
    points = np.column_stack((times_s, lat, lon, np.nan_to_num(height_m, nan=station.elevation_m)))
    legs_km = _legs_km(lat, lon)
    if fixes.times:
        notes += _oddities(station, times_s, legs_km)
    times_s, lat, lon, height_m = _with_short_legs(points, legs_km).T
    return Track(times_s, earth.zenith(lat, lon), height_m / 1000, tuple(notes))


def _start_s(station: Station, fixes: Fixes, start_utc: datetime | None, notes: list[str]) -> float:
    """The time of the file that is the scenario's time 0."""
    assert fixes.times
    first_s, last_s = float(fixes.times.seconds.min()), float(fixes.times.seconds.max())
    if not (start_utc and fixes.times.is_dated):
        return first_s
    if first_s <= start_utc.timestamp() <= last_s:
        return start_utc.timestamp()
    first, last = (datetime.fromtimestamp(s, UTC) for s in (first_s, last_s))
    notes.append(
        f"the epoch is outside the track of {station.name}, which runs from {first:%F %T} to "
        f"{last:%F %T} UTC; so that track starts at time 0"
    )
    return first_s


def _oddities(station: Station, times_s: Floats, legs_km: Floats) -> Iterator[str]:
    if not len(steps_s := np.diff(times_s)):
        return
    into_s = times_s - times_s[0]
    is_gap = steps_s > max(_SHORTEST_GAP_S, _STEPS_A_GAP * float(np.median(steps_s)))
    if is_gap.any():
        worst = steps_s.argmax()
        yield (
            f"{station.track}: has gaps ({is_gap.sum():,}), of which the longest takes "
            f"{steps_s[worst] / 60:,.0f} minutes from {into_s[worst]:,.0f} s after its start; "
            f"{station.name} crosses them evenly, by the great circle"
        )
    speeds_kmh = np.where(legs_km > _SHORTEST_JUMP_KM, legs_km, 0) / steps_s * 3600
    if speeds_kmh.max() > FASTEST_KMH:
        worst = speeds_kmh.argmax()
        yield (
            f"{station.track}: jumps {legs_km[worst]:,.0f} km in {steps_s[worst]:g} s, "
            f"{into_s[worst]:,.0f} s after its start, and {station.name} follows it; check the "
            "positions there, and that times are dates or seconds"
        )


def _legs_km(lat: Floats, lon: Floats) -> Floats:
    """The length of each leg along the ellipsoid.

    Short legs use the chord, which is as good and faster: a file may have a million legs.
    """
    surface = earth.surface_position(earth.zenith(lat, lon), np.zeros(len(lat)))
    legs_km = earth.length(np.diff(surface, axis=0))
    for n in np.flatnonzero(legs_km > _LONGEST_LEG_KM).tolist():
        legs_km[n] = Geodesic.WGS84.Inverse(lat[n], lon[n], lat[n + 1], lon[n + 1])["s12"] / 1000
    return legs_km


def _with_short_legs(points: Floats, legs_km: Floats) -> Floats:
    """Adds rows of time, latitude, longitude and height along each long leg's geodesic."""
    places, added = [], []
    for n in np.flatnonzero(legs_km > _LONGEST_LEG_KM).tolist():
        line = Geodesic.WGS84.InverseLine(*points[n, 1:3], *points[n + 1, 1:3])
        count = math.ceil(legs_km[n] / _LONGEST_LEG_KM)
        for share in np.arange(1, count) / count:
            row = points[n] + share * (points[n + 1] - points[n])
            found = line.Position(share * line.s13)
            row[1:3] = found["lat2"], found["lon2"]
            places.append(n + 1)
            added.append(row)
    return np.insert(points, places, added, axis=0) if added else points
