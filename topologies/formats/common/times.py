"""The times in a column of a track or of a measurement, however they are written."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone
from typing import NamedTuple

import numpy as np

from topologies.base.arrays import Floats
from topologies.base.errors import InputError
from topologies.formats.common.headers import TIME_UNITS, ZONES, zone_s
from topologies.formats.common.sheet import as_number

#: Gives the file and line of a cell, by the cell's index.
Place = Callable[[int], str]

DAY_S = 86_400
#: The range of Unix times, whose size tells their unit. Smaller numbers count from the file's own
#: start.
_EARLIEST_UNIX_S, _LATEST_UNIX_S = 1e8, 1e11
#: A spreadsheet's dates are numbers of days. Read as seconds, they would be over 20 a second.
_SHEET_DAYS, _SHEET_DAY_OF_1970, _LONGEST_SHEET_STEP = (30_000, 70_000), 25_569, 0.05
_LONGEST_CLOCK_STEP_S = 600
_CLOCK = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?(?: ?([AP])M)?", re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?)[./-](\d\d?)[./-](\d{4}),?", re.ASCII)
_MONTH_NAMED = re.compile(r"(\d\d?)[ -]([A-Z]{3})[A-Z]*[ -](\d{4})", re.ASCII)
_ZONE = re.compile(rf" ?\(?(?<![A-Z])({'|'.join(ZONES).upper()})\)?$")
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


class Times(NamedTuple):
    seconds: Floats
    #: Whether they are Unix times. Otherwise only their differences mean anything.
    is_dated: bool
    #: If the times can be read in two ways, the reading that was taken.
    guess: str | None = None


def is_written_time(text: str) -> bool:
    """Whether a cell has a time of day, with or without a date."""
    return bool(re.match(r"([\w./-]+,?[ T]){0,3}\d\d?:\d\d", text)) and text[0].isdigit()


def with_date(date: str, time: str) -> str:
    """Joins the cells of a table that has the date and the time of day apart."""
    return f"{date} {time}" if date and _CLOCK.match(time) else time or date


def written_times(texts: Sequence[str], place: Place, header: str = "") -> Times:
    """Dates, or times of day. One with no zone has its header's, or else UTC."""
    if _CLOCK.fullmatch(_without_zone(texts[0])[0]):
        of_day = [_time_of_day_s(text, place, n) for n, text in enumerate(texts)]
        return Times(np.unwrap(of_day, period=DAY_S), is_dated=False)
    readings, faults, zone = [], [], timezone(timedelta(seconds=zone_s(header)))
    for is_day_first in (True, False) if _YEAR_LAST.match(texts[0]) else (True,):
        seconds = np.fromiter((_unix_s(text, zone, is_day_first) for text in texts), float)
        if np.isnan(seconds).any():
            faults.append(int(np.isnan(seconds).argmax()))
        else:
            readings.append(seconds)
    if not readings:
        raise unreadable(place(faults[0]), texts[faults[0]])
    # With day and month swapped, the next day is a month later, so the shorter span is taken.
    spans = [np.ptp(reading) for reading in readings]
    is_in_doubt = len(readings) == 2 and spans[0] == spans[1] and readings[0][0] != readings[1][0]
    return Times(
        readings[int(np.argmin(spans))], True, "dates with the day first" if is_in_doubt else None
    )


def numbered_times(numbers: Floats, unit: str | None, header: str = "") -> Times | None:
    """None for a count whose unit is neither given nor evident."""
    if unit:
        seconds = numbers * TIME_UNITS[unit]
        return Times(seconds, _are_unix_times(seconds))
    if packed := _packed_dates(numbers, header) or _packed_clock(numbers):
        return packed
    readings = (numbers / per_s for per_s in (1, 1e3, 1e6, 1e9))
    return next((Times(seconds, True) for seconds in readings if _are_unix_times(seconds)), None)


def spreadsheet_times(numbers: Floats) -> Times | None:
    if not _SHEET_DAYS[0] < numbers.min() < _SHEET_DAYS[1]:
        return None
    if not len(steps := np.diff(np.unique(numbers))) or np.median(steps) >= _LONGEST_SHEET_STEP:
        return None
    seconds = ((numbers - _SHEET_DAY_OF_1970) * DAY_S).round(3)
    return Times(seconds, True, "a spreadsheet's dates, and not seconds")


def unreadable(place: str, text: str) -> InputError:
    return InputError(
        f"{place}: the time is {text[:40]!r}; write all times alike, as "
        "2026-03-01T12:00:00Z or in seconds"
    )


def _are_unix_times(seconds: Floats) -> bool:
    return bool(seconds.min() >= _EARLIEST_UNIX_S and seconds.max() < _LATEST_UNIX_S)


def _packed_dates(numbers: Floats, header: str) -> Times | None:
    """Like 20260301115900, or without the seconds."""
    if 1990e8 < numbers.min() <= numbers.max() < 2100e8:
        numbers = numbers * 100
    if not 1990e10 < numbers.min() <= numbers.max() < 2100e10:
        return None
    dates, rows = np.unique(numbers // 1e6, return_inverse=True)
    days_s = np.array([_unix_s(f"{date:.0f}", UTC, True) for date in dates])
    seconds = days_s[rows] + _of_day_s(numbers % 1e6) - zone_s(header)
    return Times(seconds, True) if np.isfinite(seconds).all() else None


def _packed_clock(numbers: Floats) -> Times | None:
    """Like 115900. A count would have met a 60th second or minute, unless it is very short."""
    if not (numbers[0] >= 10_000 and 0 <= numbers.min() <= numbers.max() < 240_000):
        return None
    if np.ptp(numbers // 100) == 0 or np.isnan(seconds := _of_day_s(numbers)).any():
        return None
    if np.median(abs(np.diff(seconds := np.unwrap(seconds, period=DAY_S)))) > _LONGEST_CLOCK_STEP_S:
        return None
    return Times(seconds, False, "hours, minutes and seconds, and not as a count")


def _of_day_s(packed: Floats) -> Floats:
    hours, minutes, seconds = packed // 10_000, packed // 100 % 100, packed % 100
    is_valid = (hours < 24) & (minutes < 60) & (seconds < 60)
    return np.where(is_valid, 3600 * hours + 60 * minutes + seconds, np.nan)


def _without_zone(text: str) -> tuple[str, float | None]:
    if found := _ZONE.search(plain := text.strip().upper()):
        return plain[: found.start()], 3600 * ZONES[found[1].lower()]
    return plain, None


def _time_of_day_s(text: str, place: Place, number: int) -> float:
    plain, ahead_s = _without_zone(text)
    if not (found := _CLOCK.fullmatch(plain)):
        raise unreadable(place(number), text)
    hours = int(found[1]) % 12 + 12 * (found[4] == "P") if found[4] else int(found[1])
    return 3600 * hours + 60 * int(found[2]) + (as_number(found[3] or "") or 0) - (ahead_s or 0)


def _unix_s(text: str, zone: timezone, is_day_first: bool) -> float:
    """NaN if it is no date."""
    try:
        moment = datetime.fromisoformat(text)
        return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()
    except (ValueError, OverflowError):
        plain, ahead_s = _without_zone(text)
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
        zone = zone if ahead_s is None else timezone(timedelta(seconds=ahead_s))
        return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp() + 3600 * hours
    return np.nan
