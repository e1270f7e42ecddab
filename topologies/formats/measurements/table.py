"""A table of measurements, with or without a header: its columns, and the time of each row."""

import math
import re
from collections.abc import Iterator, Mapping
from itertools import chain, zip_longest

import numpy as np

from topologies.base.arrays import Floats
from topologies.base.errors import InputError
from topologies.formats.common import bulk
from topologies.formats.common.headers import SECONDS_IN, time_columns, time_unit, words_of
from topologies.formats.common.recognition import UnknownFormat
from topologies.formats.common.sheet import (
    MOST_TITLE_LINES,
    TWO_READINGS,
    Record,
    as_number,
    records,
)
from topologies.formats.common.text import content_lines
from topologies.formats.common.times import (
    Times,
    is_written_time,
    numbered_times,
    spreadsheet_times,
    with_date,
    written_times,
)
from topologies.formats.measurements.file import MeasuredFile
from topologies.formats.measurements.series import evenly_s

_NO_VALUE = {"", "-", "nan", "na", "n/a", "#n/a", "null", "none", "lost", "timeout", "inf"}
#: Times without a unit that are further apart than this could be milliseconds, so are refused.
_LONGEST_STEP_S = 5
_UNITS = {*SECONDS_IN, "bps", "kbps", "mbps", "gbps"}
_UNIT = r"[mµμun]?s|msec|[kKMG]?(?:bps|bits?/s(?:ec)?)|[kKMG]b/s"
_WITH_UNIT = re.compile(rf"([-+\d.,]+) ?({_UNIT})")
_HOST_HEADERS = {"host", "hostname", "target", "destination", "dest", "dst", "server", "address"}
_HOST_HEADERS |= {"ip", "dish", "terminal", "device"}
_TOP_CHARACTERS = 1 << 16


class MeasuredTable:
    def __init__(self, file: MeasuredFile) -> None:
        self.trace, self._text, self.notes = file.trace, file.text, list[str]()
        if file.json is not None:
            raise UnknownFormat(f"{file.path}: is JSON of an unknown kind")
        top = self._text[: self._text.find("\n", _TOP_CHARACTERS) + 1 or None]
        lines = [(n, line) for n, line in content_lines(top) if line.strip(",;|\t ")]
        if not lines:
            raise InputError(f"{file.path}: is empty")
        sample = lines[min(len(lines) - 1, MOST_TITLE_LINES)][1]
        self._delimiter = next((mark for mark in ";\t|," if mark in sample), " ")
        rows = self._records(top if '"' not in top else self._text)
        is_data = (_is_data(cells) for _, cells in rows)
        if (first := next((n for n, found in enumerate(is_data) if found), None)) is None:
            raise UnknownFormat(f"{file.path}: has no numbers")
        above = [cells for _, cells in rows[:first]]
        width = max(_width(cells) for _, cells in rows[first : first + 100] if cells not in above)
        self.header = _header(above, width)
        self.width = max(len(self.header), width)
        #: Each column's name as words, with units spelt our way.
        self.words = [words_of(name) for name in self.header]
        self._first_line = int(rows[first][0].rpartition(" ")[2])
        self._start = bulk.start_of_line(self._text, self._first_line - 1)
        #: None for a regular table, whose cells are split from the text when they are needed.
        self._rows: list[Record] | None = None
        repeats = (self._text.find(f"\n{cells[0]}", self._start) >= 0 for cells in above)
        if any(repeats) or not bulk.is_regular(
            self._text, self._start, self._delimiter, self.width
        ):
            self._rows = [row for row in self._records(self._text)[first:] if row[1] not in above]
            self._require_width()
        self._require_one_host()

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

    def amounts(self, column: int, units: Mapping[str, float]) -> tuple[Floats, str | None]:
        """The column's numbers, with NaN where a row has none; and their unit, if cells like
        `31.2 ms` give it."""
        parts, seen = list[Floats](), list[str]()
        for cells in self._blocks(column):
            done = sum(map(len, parts))

            def amount(row: int, cells: list[str] = cells, done: int = done) -> float:
                found = _WITH_UNIT.fullmatch(cell := cells[row].strip())
                if not (found and (unit := "".join(words_of(found[2].lower()))) in units):
                    return self._number(cell, done + row)
                seen[:] = seen or [unit]
                return self._number(found[1], done + row) * units[unit] / units[seen[0]]

            parts.append(bulk.numbers(cells, amount))
        return np.concatenate(parts), next(iter(seen), None)

    def has_index(self, column: int) -> bool:
        return bool((np.diff(self.amounts(column, {})[0]) > 0).all())

    def times_s(self, value_column: int) -> Floats:
        if self.trace.interval_ms:
            return evenly_s(sum(map(len, self._blocks(0))), self.trace.interval_ms)
        column = self._time_column(value_column)
        header = self.header[column] if self.header[column:] else ""
        if as_number(next(self._blocks(column))[0]) is None:
            texts = self._cells(column)
            if ["date"] in self.words and (dates := self.words.index(["date"])) != column:
                texts = list(map(with_date, self._cells(dates), texts))
            return written_times(texts, self._place, header).seconds
        if np.isnan(numbers := self.amounts(column, {})[0]).any():
            raise InputError(f"{self._place(int(np.isnan(numbers).argmax()))}: the time is missing")
        if not self.header and self.trace.time_column is None:
            self._require_rise(numbers, {column, value_column})
        times = numbered_times(numbers, self.trace.time_unit or time_unit(header), header)
        times = times or self._plain_seconds(numbers)
        if times.guess:
            self.notes.append(f"has times that are read as {times.guess}; if not, give time_unit")
        return times.seconds

    def _time_column(self, value_column: int) -> int:
        if (column := self.chosen("time_column")) is not None:
            return column
        named = time_columns(self.header) if self.header else range(self.width)
        if not (others := [column for column in named if column != value_column]):
            keys = "interval_ms = 100" + (" (or time_column)" if self.width > 1 else "")
            raise self.doubt("has no column of times, to say how far apart its rows are", keys)
        return others[0]

    def _require_rise(self, numbers: Floats, taken: set[int]) -> None:
        """Times may be a little out of order, or repeat if they are coarse. But a column of rates
        can do both, so it must not rise less than another."""
        rises, falls = ((sign * np.diff(numbers) > 0).sum() for sign in (1, -1))
        if rises >= 0.7 * (len(numbers) - 1):
            return
        better = [n for n in range(self.width) if n not in taken and self._rises(n) > rises]
        if better or falls > rises / 10 or not rises:
            column = better[0] + 1 if better else 2
            raise self.doubt(
                "its first column does not rise, so it is no time", f"time_column = {column}"
            )

    def _rises(self, column: int) -> int:
        steps = np.diff(
            np.concatenate([bulk.numbers(c, lambda _: math.nan) for c in self._blocks(column)])
        )
        return int((steps > 0).sum()) if (steps < 0).mean() < 0.1 else 0

    def _plain_seconds(self, numbers: Floats) -> Times:
        step = np.median(np.diff(np.sort(numbers))) if len(numbers) > 1 else 1
        if spreadsheet_times(numbers) and step < 0.005:
            raise self.doubt("its times may be a spreadsheet's days", 'time_unit = "day"')
        if step > _LONGEST_STEP_S:
            raise self.doubt(f"its times are {step:g} apart, in no given unit", 'time_unit = "ms"')
        return Times(numbers, is_dated=False)

    def _records(self, text: str) -> list[Record]:
        if self._delimiter == " ":
            text = re.sub(rf"(?<=\d) (?=(?:{_UNIT})(?: |$))", "", text.expandtabs(1), flags=re.M)
        lines = (line.strip(" ") for line in text.split("\n"))
        return list(records(self.trace.file, lines, self._delimiter))

    def _blocks(self, column: int) -> Iterator[list[str]]:
        if self._rows is not None:
            return iter([[cells[column] if cells[column:] else "" for _, cells in self._rows]])
        blocks = bulk.column_blocks(self._text, self._start, self._delimiter, self.width, [column])
        return (cells for (cells,) in blocks)

    def _cells(self, column: int) -> list[str]:
        return list(map(str.strip, chain.from_iterable(self._blocks(column))))

    def _place(self, row: int) -> str:
        return (
            self._rows[row][0]
            if self._rows
            else f"{self.trace.file}, line {self._first_line + row}"
        )

    def _number(self, cell: str, row: int) -> float:
        if cell.casefold() in _NO_VALUE:
            return math.nan
        is_doubtful = self._delimiter == "," and "," in cell and TWO_READINGS.fullmatch(cell)
        if is_doubtful or (value := as_number(cell)) is None:
            raise InputError(
                f"{self._place(row)}: {cell[:40]!r} is no plain number; write it like 1234.5"
            )
        return value

    def _require_width(self) -> None:
        for place, cells in self._rows or ():
            if any(cells[self.width :]):
                raise InputError(f"{place}: {len(cells)} columns, but {self.width} are expected")

    def _require_one_host(self) -> None:
        for column, words in enumerate(self.words):
            is_host = _HOST_HEADERS.intersection(words) and set(words) <= {
                *_HOST_HEADERS,
                "name",
                "id",
            }
            if is_host and len(hosts := sorted(set(self._cells(column)) - {""})) > 1:
                raise InputError(
                    f"{self.trace.file}: has {len(hosts):,} values of {self.header[column]}, such "
                    f"as {hosts[0][:40]!r} and {hosts[1][:40]!r}; keep the rows of one"
                )


def _is_data(cells: list[str]) -> bool:
    """Whether a row holds a measurement. A lost probe's row may have nothing but its date."""
    has_date = len(cells) > 1 and is_written_time(cells[0])
    return has_date or (any(map(_is_value, cells)) and not _is_title(cells))


def _header(above: list[list[str]], width: int) -> list[str]:
    """The columns' names, from the rows above the data.

    A row of units may follow the names. A single cell above wider data is a title.
    """
    if not above or _width(names := above[-1]) == 1 < width:
        return []
    are_units = all(set(words_of(cell)) <= _UNITS for cell in names)
    if are_units and above[1:] and _width(above[-2]) >= _width(names):
        names = [" ".join(pair).strip() for pair in zip_longest(above[-2], names, fillvalue="")]
    return names[: _width(names)]


def _width(cells: list[str]) -> int:
    return max(number for number, cell in enumerate(cells, 1) if cell)


def _is_value(cell: str) -> bool:
    return as_number(cell) is not None or bool(_WITH_UNIT.fullmatch(cell))


def _is_title(cells: list[str]) -> bool:
    """Whether a row is a sentence that was split at its spaces, though it may hold a number."""
    return len(cells) > 2 and cells[0].isalpha() and cells[1].isalpha() and not _is_value(cells[2])
