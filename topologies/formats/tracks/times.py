"""The times of a track's positions, however they are written."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from topologies.base.arrays import Floats
from topologies.base.errors import InputError
from topologies.formats.common.sheet import Row, as_number

_DAY_S = 86_400
#: The range of Unix times, whose size tells their unit. Smaller numbers count from the track's own
#: start.
_EARLIEST_UNIX_S, _LATEST_UNIX_S = 1e8, 1e11
#: A spreadsheet's dates are numbers of days. Read as seconds, they would give over 20 positions a
#: second.
_SHEET_DAYS, _SHEET_DAY_OF_1970 = (30_000, 70_000), 25_569
_CLOCK = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?", re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?)[./-](\d\d?)[./-](\d{4})", re.ASCII)
_MONTH_NAMED = re.compile(r"(\d\d?)[ -]([A-Z]{3})[A-Z]*[ -](\d{4})", re.ASCII)
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


class Times(NamedTuple):
    seconds: Floats
    #: Whether they are Unix times. Otherwise only their differences mean anything.
    is_dated: bool
    #: If the times can be read in two ways, the reading that was taken.
    guess: str | None = None


def written_time(row: Row) -> str:
    date, time = row.cells.get("date", ""), row.cells.get("time", "")
    return f"{date} {time}" if date and _CLOCK.match(time) else time or date


def times_of(rows: Sequence[Row]) -> Times:
    texts = list(map(written_time, rows))
    if as_number(texts[0]) is not None:
        return _from_numbers(np.array([_number(*each) for each in zip(rows, texts, strict=True)]))
    if _CLOCK.fullmatch(texts[0]):
        of_day = [_time_of_day_s(*each) for each in zip(rows, texts, strict=True)]
        return Times(np.unwrap(of_day, period=_DAY_S), is_dated=False)
    readings, faults = [], []
    for is_day_first in (True, False) if _YEAR_LAST.match(texts[0]) else (True,):
        try:
            each = zip(rows, texts, strict=True)
            readings.append(np.array([_unix_s(row, text, is_day_first) for row, text in each]))
        except InputError as fault:
            faults.append(fault)
    if not readings:
        raise faults[0]
    # With day and month swapped, the next day is a month later, so the shorter span is taken.
    spans = [np.ptp(reading) for reading in readings]
    is_in_doubt = len(readings) == 2 and spans[0] == spans[1] and readings[0][0] != readings[1][0]
    return Times(
        readings[int(np.argmin(spans))], True, "dates with the day first" if is_in_doubt else None
    )


def _from_numbers(numbers: Floats) -> Times:
    steps = np.diff(np.unique(numbers))
    if _SHEET_DAYS[0] < numbers.min() < _SHEET_DAYS[1] and len(steps) and np.median(steps) < 0.05:
        seconds = ((numbers - _SHEET_DAY_OF_1970) * _DAY_S).round(3)
        return Times(seconds, True, "a spreadsheet's dates, and not seconds")
    for per_s in (1, 1e3, 1e6, 1e9):
        if _EARLIEST_UNIX_S <= numbers.min() / per_s <= numbers.max() / per_s < _LATEST_UNIX_S:
            return Times(numbers / per_s, is_dated=True)
    return Times(numbers, is_dated=False)


def _number(row: Row, text: str) -> float:
    if (number := as_number(text)) is None:
        raise _unreadable(row, text)
    return number


def _time_of_day_s(row: Row, text: str) -> float:
    if not (found := _CLOCK.fullmatch(text)):
        raise _unreadable(row, text)
    return 3600 * int(found[1]) + 60 * int(found[2]) + (as_number(found[3] or "") or 0)


def _unix_s(row: Row, text: str, is_day_first: bool) -> float:
    """A time with no zone is UTC."""
    plain = re.sub(r" ?(UTC|GMT)$", "", text.upper())
    if found := _YEAR_LAST.match(plain):
        day, month = (found[1], found[2]) if is_day_first else (found[2], found[1])
        plain = f"{found[3]}-{month:0>2}-{day:0>2}{plain[found.end() :]}"
    elif (found := _MONTH_NAMED.match(plain)) and found[2] in _MONTHS:
        plain = f"{found[3]}-{_MONTHS.index(found[2]) + 1:02}-{found[1]:0>2}{plain[found.end() :]}"
    plain = re.sub(r"^(\d{4})/(\d\d)/", r"\1-\2-", re.sub(r" (\d:)", r" 0\1", plain))
    hours = 0
    if half := re.fullmatch(r"(.* )(0\d|1[012])(:.*?) ?([AP])M", plain):
        plain, hours = f"{half[1]}{int(half[2]) % 12:02}{half[3]}", 12 * (half[4] == "P")
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(plain)
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp() + 3600 * hours
    raise _unreadable(row, text)


def _unreadable(row: Row, text: str) -> InputError:
    return InputError(
        f"{row.place}: the time is {text[:40]!r}; write all times alike, as "
        "2026-03-01T12:00:00Z or in seconds"
    )
