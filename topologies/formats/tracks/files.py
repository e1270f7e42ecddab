"""Reads a track's positions from a file in any of its formats."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from topologies.base.arrays import Floats
from topologies.base.errors import InputError
from topologies.formats.common.recognition import File
from topologies.formats.common.sheet import Row
from topologies.formats.stations.coordinates import coordinate
from topologies.formats.tracks import FORMATS
from topologies.formats.tracks.times import Times, times_of, written_time
from topologies.scenario.ground import HIGHEST_M, LOWEST_M

_METRES_A_FOOT = 0.3048
#: Limits for heights with no unit. Few roads are above the first, so higher values get a note. No
#: airliner is above the second in metres, so higher values are taken as feet.
_DOUBTFUL_M, _SURELY_FEET = 3000, 16_000
#: AIS's latitude and longitude for "not available".
_NO_LAT, _NO_LON = 91, 181
_BLANKS = ("", "nan", "null", "none", "n/a", "na", "-")


class Fixes(NamedTuple):
    """Positions, in the order of the file."""

    lat: Floats
    lon: Floats
    #: NaN where the file has none.
    height_m: Floats
    #: None for a file without times, which is only a route.
    times: Times | None
    notes: list[str]


def read_fixes(path: Path) -> Fixes:
    with FORMATS.recognise(file := File(path)) as form:
        rows: list[Row] = form.read(file)
    if len(vehicles := sorted({row.cells.get("vehicle", "") for row in rows} - {""})) > 1:
        raise InputError(
            f"{path}: has {len(vehicles):,} vehicles, such as {vehicles[0][:20]!r} and "
            f"{vehicles[1][:20]!r}; keep the rows of one"
        )
    rows = _kept(file, rows, list(map(_has_position, rows)), "no position")
    if not rows:
        raise InputError(f"{path}: has no positions")
    if is_timed := any(has_time := [bool(written_time(row)) for row in rows]):
        rows = _kept(file, rows, has_time, "no time")
    lat, lon = np.array(list(map(_position, rows))).T
    times = times_of(rows) if is_timed else None
    if times and times.guess:
        file.notes.append(
            f"{path}: its times are read as {times.guess}; write them like 2026-03-01T12:00"
        )
    return Fixes(lat, lon, _heights_m(file, rows), times, file.notes)


def _kept(file: File, rows: Sequence[Row], is_kept: Sequence[bool], lack: str) -> list[Row]:
    if count := is_kept.count(False):
        first = rows[is_kept.index(False)].place.removeprefix(f"{file.path}, ")
        file.notes.append(f"{file.path}: skipped {count:,} of its entries, from {first} on: {lack}")
    return [row for row, keeps in zip(rows, is_kept, strict=True) if keeps]


def _is_given(row: Row, column: str) -> bool:
    return row.cells.get(column, "").lower() not in _BLANKS


def _has_position(row: Row) -> bool:
    if not (_is_given(row, "lat") and _is_given(row, "lon")) or coordinate(row, "lat") == _NO_LAT:
        return False
    return "vehicle" not in row.cells or coordinate(row, "lon") != _NO_LON


def _position(row: Row) -> tuple[float, float]:
    lat, lon = coordinate(row, "lat"), coordinate(row, "lon")
    if abs(lat) > 90 or abs(lon) > 360:
        raise InputError(
            f"{row.place}: latitude {lat:g} and longitude {lon:g} are not on the Earth"
        )
    return lat, lon


def _heights_m(file: File, rows: Sequence[Row]) -> Floats:
    for column in ("metres", "feet", "height"):
        heights = np.array([r.number(column) if _is_given(r, column) else np.nan for r in rows])
        if np.nan_to_num(heights).any():
            break
    else:  # many files write 0 where they know no height
        return np.full(len(rows), np.nan)
    is_feet, highest = column == "feet", np.nanmax(heights)
    if column == "height" and highest > _DOUBTFUL_M:
        is_feet = highest > _SURELY_FEET
        file.notes.append(
            f"{file.path}: its heights have no unit and reach {highest:,.0f}, so they are taken as "
            f"{'feet' if is_feet else 'metres'}; name the column altitude_m or altitude_ft"
        )
    heights_m: Floats = heights * (_METRES_A_FOOT if is_feet else 1)
    for place in np.flatnonzero((heights_m < LOWEST_M) | (heights_m > HIGHEST_M)).tolist():
        raise InputError(
            f"{rows[place].place}: the height is {heights_m[place]:,.0f} m; give one from "
            f"{LOWEST_M} to {HIGHEST_M:,}"
        )
    return heights_m
