"""Finds the delays or the rates in a table, and their unit."""

import re
from collections.abc import Mapping, Set

import numpy as np

from topologies.base.errors import InputError
from topologies.formats.common.headers import SECONDS_IN
from topologies.formats.measurements.file import MeasuredFile
from topologies.formats.measurements.series import UDP_BYTES, Delays, Rates
from topologies.formats.measurements.table import MeasuredTable

NAME = "a table"
_MBPS_IN = {"bps": 1e-6, "kbps": 1e-3, "mbps": 1.0, "gbps": 1e3}
_ROUND_TRIP, _ONE_WAY = {"rtt", "ping", "round", "roundtrip"}, {"owd", "way", "oneway"}
_NO_DELAY = {"loss", "lost", "drop", "jitter", "seq", "min", "max", "std", "count"}
_DIRECTION_WORDS = {
    "down": {"down", "download", "downlink", "dl", "rx"},
    "up": {"up", "upload", "uplink", "ul", "tx"},
}
_RATE = {"rate", "throughput", "goodput", "bandwidth", "bitrate", "capacity", *_MBPS_IN}
_USAGE = re.compile(r"(mean_)?(down|up)link_?throughput_?bps", re.IGNORECASE)
#: Where no unit is given, values whose median is in these ranges are taken for ms and Mbit/s.
_USUAL_MS, _USUAL_MBPS = (3, 3000), (0.1, 2000)
#: A step this many times the usual one is a break in the measurements.
_BREAK = 5


def read_delays(file: MeasuredFile) -> Delays:
    table, trace, notes = MeasuredTable(file), file.trace, []
    column = _column(table, "delays", [_ROUND_TRIP, {"latency", "delay", *_ONE_WAY}], _NO_DELAY)
    values, cells_unit = table.amounts(column, SECONDS_IN)
    values[~(values > 0)] = np.nan  # as many tools write a lost probe
    if not (unit := cells_unit or _unit(table, column, SECONDS_IN)):
        middle = np.nanmedian(values) if np.isfinite(values).any() else _USUAL_MS[0]
        if not _USUAL_MS[0] <= middle <= _USUAL_MS[1]:
            guess = "s" if middle < _USUAL_MS[0] else "us"
            raise table.doubt(f"its delays of about {middle:g} have no unit", f'unit = "{guess}"')
    words = set(table.words[column]) if column < len(table.words) else set()
    is_one_way = bool(words & _ONE_WAY) if trace.one_way is None else trace.one_way
    if trace.one_way is None and "delay" in words and not words & (_ROUND_TRIP | _ONE_WAY):
        notes.append("is read as round trips; if its delays are one way, give one_way = true")
    rtt_ms = values * (1e3 * SECONDS_IN[unit or "ms"]) * (2 if is_one_way else 1)
    return Delays(table.times_s(column), rtt_ms, (*notes, *table.notes))


def read_rates(file: MeasuredFile, direction: str) -> Rates:
    table, trace, notes = MeasuredTable(file), file.trace, []
    (opposite,) = (words for name, words in _DIRECTION_WORDS.items() if name != direction)
    column = _column(table, "rates", [_DIRECTION_WORDS[direction], _RATE], opposite | _NO_DELAY)
    values, cells_unit = table.amounts(column, _MBPS_IN)
    if (values < 0).any() or np.isnan(values).all():
        raise InputError(f"{trace.file}: column {column + 1} has a negative rate, or none at all")
    if not (unit := cells_unit or _unit(table, column, _MBPS_IN)):
        if not _USUAL_MBPS[0] <= (top := np.nanpercentile(values, 75)) <= _USUAL_MBPS[1]:
            raise table.doubt(f"its rates of about {top:g} have no unit", 'unit = "bps"')
        notes.append("is read as Mbit/s; if it is not, give its unit")
    times_s = table.times_s(column)[np.isfinite(values)]
    notes += table.notes
    if table.header[column:] and _USAGE.fullmatch(table.header[column]):
        notes.append(
            "is a dish's log of what was used, which shows what the link could carry only while "
            "something filled it"
        )
    times_s, rows = np.unique(times_s, return_inverse=True)
    mbps = np.bincount(rows, values[np.isfinite(values)]) / np.bincount(rows)
    if len(mbps) < 0.9 * len(rows):
        raise table.doubt("many of its rows have the same time", "interval_ms = 100")
    steps_s = np.diff(times_s)
    usual_s = float(np.median(steps_s)) if len(steps_s) else 1.0
    if breaks := int((steps_s > _BREAK * usual_s).sum()):
        notes.append(f"has {breaks:,} breaks in its measurements, which are closed up")
    length_s = np.append(np.where(steps_s > _BREAK * usual_s, usual_s, steps_s), usual_s)
    return Rates(length_s, mbps * _MBPS_IN[unit or "mbps"], UDP_BYTES, None, tuple(notes))


def _column(table: MeasuredTable, what: str, names: list[Set[str]], unwanted: Set[str]) -> int:
    """The index of the column that holds the delays or the rates.

    `names` are sets of words that its header may have, the best first. A header with an `unwanted`
    word is passed over.
    """
    if (column := table.chosen("column")) is not None:
        return column
    if not table.header or table.width == 1:
        # Between the time and the value, there may be the probe's number.
        if table.width <= 2 or (table.width == 3 and table.has_index(1)):
            return table.width - 1
        raise table.doubt(f"has {table.width} columns and no header", "column = 2")
    units = SECONDS_IN if what == "delays" else _MBPS_IN
    for wanted in names:
        found = [
            number
            for number, words in enumerate(table.words)
            if not wanted.isdisjoint(words) and unwanted.isdisjoint(words)
        ]
        if len(found := [n for n in found if table.unit_of(n, units)] or found) == 1:
            return found[0]
        if found:
            listed = " and ".join(table.header[n] for n in found[:3])
            raise table.doubt(f"{listed} may each be its {what}", f"column = {found[0] + 1}")
    listed = ", ".join(table.header)[:200]
    raise table.doubt(f"none of {listed} is a name for its {what}", f"column = {table.width}")


def _unit(table: MeasuredTable, column: int, units: Mapping[str, float]) -> str | None:
    if table.trace.unit and table.trace.unit not in units:
        raise InputError(f"{table.trace.file}: its unit should be one of {', '.join(units)}")
    if table.trace.unit or not table.header[column:]:
        return table.trace.unit
    if units is _MBPS_IN and ("B/s" in (name := table.header[column]) or "Bps" in name):
        raise table.doubt(f"{name} may count bytes, and rates are in bits", 'unit = "mbps"')
    return table.unit_of(column, units)
