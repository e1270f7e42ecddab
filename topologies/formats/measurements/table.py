"""A table of measurements, with or without a header: its columns, and the time of each row."""

import math
import re
from collections.abc import Mapping
from datetime import UTC, datetime
from itertools import zip_longest

import numpy as np

from topologies.base.arrays import Floats
from topologies.base.errors import InputError
from topologies.formats.common.recognition import UnknownFormat
from topologies.formats.common.sheet import MOST_TITLE_LINES, TWO_READINGS, as_number, records
from topologies.formats.common.text import content_lines
from topologies.formats.measurements.file import MeasuredFile
from topologies.formats.measurements.series import evenly_s

SECONDS_IN = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_TIME_WORDS = {"t", "ts", "time", "timestamp", "date", "datetime", "epoch", "unix", "elapsed"}
_TIME_WORDS |= {"sec", "second", "seconds", "start", "sent", "utc"}
_NO_VALUE = {"", "-", "nan", "na", "n/a", "#n/a", "null", "none", "lost", "timeout", "inf"}
_SPELLINGS = {"µs": "us", "μs": "us", "usec": "us", "msec": "ms", "sec": "s", "seconds": "s"}
#: Past this, a number of seconds is a Unix time.
_YEAR_1973_S = 1e8
#: Times without a unit that are further apart than this could be milliseconds, so are refused.
_LONGEST_STEP_S = 5
#: Spreadsheets count days from 1900. These are the years from 2009 to 2064.
_SPREADSHEET_DAYS, _LONGEST_STEP_DAYS, _DAY_S = (40_000, 60_000), 0.005, 86_400.0
_UNITS = {*SECONDS_IN, "bps", "kbps", "mbps", "gbps"}
_DATE_AND_TIME = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d[\d:.,Z+-]*")


class MeasuredTable:
    def __init__(self, file: MeasuredFile) -> None:
        self.trace, text = file.trace, file.text
        if file.json is not None:
            raise UnknownFormat(f"{file.path}: is JSON of an unknown kind")
        lines = [(n, line) for n, line in content_lines(text) if line.strip(",;|\t ")]
        if not lines:
            raise InputError(f"{file.path}: is empty")
        sample = lines[min(len(lines) - 1, MOST_TITLE_LINES)][1]
        self._delimiter = next((mark for mark in ";\t|," if mark in sample), " ")
        whole = text.split("\n") if self._delimiter != " " else text.expandtabs(1).split("\n")
        rows = list(records(file.path, (line.strip(" ") for line in whole), self._delimiter))
        is_data = (_is_data(cells) for _, cells in rows)
        if (first := next((n for n, found in enumerate(is_data) if found), None)) is None:
            raise UnknownFormat(f"{file.path}: has no numbers")
        above = [cells for _, cells in rows[:first]]
        self._rows = [row for row in rows[first:] if row[1] not in above]
        width = max(_width(cells) for _, cells in self._rows[:100])
        self.header = _header(above, width)
        self.width = max(len(self.header), width)
        #: Each column's name as words, with units spelt our way.
        self.words = [_words(name) for name in self.header]

    def doubt(self, what: str, keys: str) -> InputError:
        return InputError(
            f"{self.trace.file}: {what}; write the trace as a table, like "
            f'{{ file = "{self.trace.file.name}", {keys} }}'
        )

    def chosen(self, key: str) -> int | None:
        """The index of the column that the trace's `column` or `time_column` key names, if any."""
        wanted: str | int | None = getattr(self.trace, key)
        names = [name.casefold() for name in self.header]
        if isinstance(wanted, str) and wanted.casefold() in names:
            return names.index(wanted.casefold())
        if isinstance(wanted, int) and wanted <= self.width:
            return wanted - 1
        if wanted is not None:
            listed = ", ".join(self.header)[:200] or f"numbered from 1 to {self.width}"
            raise InputError(
                f"{self.trace.file}: has no {key} {wanted!r}; its columns are {listed}"
            )
        return None

    def unit_of(self, column: int, units: Mapping[str, float]) -> str | None:
        words = self.words[column] if column < len(self.words) else []
        return next((word for word in reversed(words) if word in units), None)

    def numbers(self, column: int) -> Floats:
        """The column's numbers, with NaN where a row has none."""
        return np.array([self._number(place, cells, column) for place, cells in self._rows])

    def times_s(self, value_column: int) -> Floats:
        if self.trace.interval_ms:
            return evenly_s(len(self._rows), self.trace.interval_ms)
        column = self._time_column(value_column)
        cells = [(place, cells[column] if cells[column:] else "") for place, cells in self._rows]
        if as_number(cells[0][1]) is None:
            return np.array([_date_s(place, cell) for place, cell in cells])
        if np.isnan(times := self.numbers(column)).any():
            raise InputError(f"{cells[int(np.argmax(np.isnan(times)))][0]}: the time is missing")
        unit = self.trace.time_unit or self.unit_of(column, SECONDS_IN) or self._time_unit(times)
        is_guessed = not self.header and self.trace.time_column is None
        if is_guessed and (np.diff(times) < 0).sum() > 0.3 * len(times):
            raise self.doubt("its first column does not rise, so it is no time", "time_column = 2")
        return times * (SECONDS_IN | {"day": _DAY_S})[unit]

    def _time_column(self, value_column: int) -> int:
        if (column := self.chosen("time_column")) is not None:
            return column
        named = [n for n, words in enumerate(self.words) if _TIME_WORDS.intersection(words)]
        others = [n for n in (named if self.header else range(self.width)) if n != value_column]
        if not others:
            keys = "interval_ms = 100" + (" (or time_column)" if self.width > 1 else "")
            raise self.doubt("has no column of times, to say how far apart its rows are", keys)
        return others[0]

    def _time_unit(self, times: Floats) -> str:
        """Guesses the unit of times that have none given. A Unix time's size tells its unit."""
        for unit in reversed(SECONDS_IN):
            if times.min() * SECONDS_IN[unit] > _YEAR_1973_S:
                return unit
        step = np.median(np.diff(np.sort(times))) if len(times) > 1 else 1
        if _SPREADSHEET_DAYS[0] < times.min() < _SPREADSHEET_DAYS[1] and step < _LONGEST_STEP_DAYS:
            raise self.doubt("its times may be a spreadsheet's days", 'time_unit = "day"')
        if step > _LONGEST_STEP_S:
            raise self.doubt(f"its times are {step:g} apart, in no given unit", 'time_unit = "ms"')
        return "s"

    def _number(self, place: str, cells: list[str], column: int) -> float:
        if any(cells[self.width :]):
            raise InputError(f"{place}: {len(cells)} columns, but {self.width} are expected")
        if (cell := cells[column] if cells[column:] else "").casefold() in _NO_VALUE:
            return math.nan
        is_doubtful = self._delimiter == "," and "," in cell and TWO_READINGS.fullmatch(cell)
        if is_doubtful or (value := as_number(cell)) is None:
            raise InputError(f"{place}: {cell[:40]!r} is no plain number; write it like 1234.5")
        return value


def _is_data(cells: list[str]) -> bool:
    """Whether a row holds a measurement. A lost probe's row may have nothing but its date."""
    has_date = len(cells) > 1 and _DATE_AND_TIME.fullmatch(cells[0])
    return bool(has_date) or (any(map(_is_value, cells)) and not _is_title(cells))


def _header(above: list[list[str]], width: int) -> list[str]:
    """The columns' names, from the rows above the data.

    A row of units may follow the names. A single cell above wider data is a title.
    """
    if not above or _width(names := above[-1]) == 1 < width:
        return []
    are_units = all(set(_words(cell)) <= _UNITS for cell in names)
    if are_units and above[1:] and _width(above[-2]) >= _width(names):
        names = [" ".join(pair).strip() for pair in zip_longest(above[-2], names, fillvalue="")]
    return names[: _width(names)]


def _width(cells: list[str]) -> int:
    return max(number for number, cell in enumerate(cells, 1) if cell)


def _is_value(cell: str) -> bool:
    return as_number(cell) is not None


def _is_title(cells: list[str]) -> bool:
    """Whether a row is a sentence that was split at its spaces, though it may hold a number."""
    return len(cells) > 2 and cells[0].isalpha() and cells[1].isalpha() and not _is_value(cells[2])


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()
    spaced = re.sub(r"bits?[/_ ](per[_ ])?s(ec(ond)?)?\b|(?<=[kmg])b/s", "bps", spaced)
    return [_SPELLINGS.get(word, word) for word in re.findall(r"[^\W\d_]+", spaced)]


def _date_s(place: str, cell: str) -> float:
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        raise InputError(
            f"{place}: {cell[:40]!r} is no time; write seconds, or 2024-01-11 10:06:39"
        ) from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
