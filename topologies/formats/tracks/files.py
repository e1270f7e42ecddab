"""Reads a track's positions from a file in any of its formats."""

from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from topologies.base.arrays import Bools, Floats
from topologies.base.errors import InputError
from topologies.formats.common import bulk
from topologies.formats.common.headers import time_unit
from topologies.formats.common.recognition import File
from topologies.formats.common.sheet import Row, as_number
from topologies.formats.common.times import (
    Times,
    numbered_times,
    spreadsheet_times,
    unreadable,
    with_date,
    written_times,
)
from topologies.formats.stations.coordinates import coordinate
from topologies.formats.tracks import FORMATS
from topologies.formats.tracks.rows import Columns
from topologies.scenario.ground import HIGHEST_M, LOWEST_M

_METRES_IN = {"metres": 1, "feet": 0.3048, "km": 1000, "height": 1, "barometric": 1}
#: Limits for heights with no unit. Few roads are above the first, so higher values get a note. No
#: airliner is above the second in metres, so higher values are taken as feet.
_DOUBTFUL_M, _SURELY_FEET = 3000, 16_000
#: AIS's latitude and longitude for "not available".
_NO_LAT, _NO_LON = 91, 181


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
        read: list[Row] | Columns = form.read(file)
    columns = read if isinstance(read, Columns) else Columns.of(read)
    if len(vehicles := sorted({*map(str.strip, columns.cells.get("vehicle", ()))} - {""})) > 1:
        raise InputError(
            f"{path}: has {len(vehicles):,} vehicles, such as {vehicles[0][:20]!r} and "
            f"{vehicles[1][:20]!r}; keep the rows of one"
        )
    lat, lon = columns.numbers("lat", coordinate), columns.numbers("lon", coordinate)
    is_kept = np.isfinite(lat + lon) & (lat != _NO_LAT)
    is_kept &= lon != _NO_LON if "vehicle" in columns.cells else True
    _note_skipped(file, columns, ~is_kept, "no position")
    if not is_kept.any():
        raise InputError(f"{path}: has no positions")
    texts = _time_texts(columns)
    has_time = np.fromiter(map(bool, texts), bool, len(texts)) & is_kept
    first = texts[int(has_time.argmax())]
    # Route planners give every point the time at which the route was made.
    is_timed = any(text != first for text in compress(texts, has_time))
    is_timed |= is_kept.sum() == 1 and bool(first)
    if is_timed:
        _note_skipped(file, columns, is_kept & ~has_time, "no time")
        is_kept = has_time
    if not is_kept.all():
        columns, texts = columns.only(is_kept), list(compress(texts, is_kept))
        lat, lon = lat[is_kept], lon[is_kept]
    for n in np.flatnonzero((abs(lat) > 90) | (abs(lon) > 360)).tolist():
        raise InputError(
            f"{columns.place(n)}: latitude {lat[n]:g} and longitude {lon[n]:g} are not on the Earth"
        )
    times = _times(columns, texts) if is_timed else None
    if times and times.guess:
        file.notes.append(
            f"{path}: its times are read as {times.guess}; write them like 2026-03-01T12:00"
        )
    return Fixes(lat, lon, _heights_m(file, columns), times, file.notes)


def _note_skipped(file: File, columns: Columns, is_skipped: Bools, lack: str) -> None:
    if count := int(is_skipped.sum()):
        first = columns.place(int(is_skipped.argmax())).removeprefix(f"{file.path}, ")
        file.notes.append(f"{file.path}: skipped {count:,} of its entries, from {first} on: {lack}")


def _time_texts(columns: Columns) -> list[str]:
    texts = list(map(str.strip, columns.cells.get("time") or [""] * len(columns.cells["lat"])))
    dates = columns.cells.get("date")
    return list(map(with_date, map(str.strip, dates), texts)) if dates else texts


def _times(columns: Columns, texts: list[str]) -> Times:
    def number(row: int) -> float:
        if (value := as_number(texts[row])) is None:
            raise unreadable(columns.place(row), texts[row])
        return value

    if as_number(texts[0]) is None:
        return written_times(texts, columns.place, columns.time_header)
    numbers, header = bulk.numbers(texts, number), columns.time_header
    known = numbered_times(numbers, time_unit(header), header) or spreadsheet_times(numbers)
    return known or Times(numbers, is_dated=False)


def _heights_m(file: File, columns: Columns) -> Floats:
    for column in _METRES_IN:
        if np.nan_to_num(heights := columns.numbers(column)).any():
            break
    else:  # many files write 0 where they know no height
        return np.full(len(heights), np.nan)
    if column == "height":
        heights = _with_gaps_filled(heights, columns.numbers("barometric"))
    if column in ("height", "barometric") and (highest := np.nanmax(heights)) > _DOUBTFUL_M:
        column = "feet" if highest > _SURELY_FEET else "metres"
        file.notes.append(
            f"{file.path}: its heights have no unit and reach {highest:,.0f}, so they are taken as "
            f"{column}; name the column altitude_m or altitude_ft"
        )
    heights_m: Floats = heights * _METRES_IN[column]
    for row in np.flatnonzero((heights_m < LOWEST_M) | (heights_m > HIGHEST_M)).tolist():
        raise InputError(
            f"{columns.place(row)}: the height is {heights_m[row]:,.0f} m; give one from "
            f"{LOWEST_M} to {HIGHEST_M:,}"
        )
    return heights_m


def _with_gaps_filled(heights: Floats, barometric: Floats) -> Floats:
    """The barometer's height is off by the weather, so it is corrected by the rows nearby."""
    both = np.flatnonzero(np.isfinite(errors := heights - barometric))
    error = np.interp(np.arange(len(heights)), both, errors[both]) if len(both) else 0
    return np.where(np.isnan(heights), barometric + error, heights)
