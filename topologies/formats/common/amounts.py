"""Tells thousands separators from decimal marks, in columns whose numbers can reach 1,000."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from topologies.base.errors import InputError
from topologies.formats.common.sheet import TWO_READINGS, Row

_GROUPED = re.compile(
    r"(?P<whole>[+\-−]?[1-9]\d{0,2}(?P<mark>[.,'\u2019 \u2009\u202f])\d{3}(?:(?P=mark)\d{3})*)"
    r"(?P<fraction>(?!(?P=mark))[.,]\d+)?",
    re.ASCII,
)
_OTHER_MARK = {".": ",", ",": "."}


def without_separators(
    rows: Sequence[Row], columns: Collection[str], small: Collection[str] = ()
) -> list[Row]:
    """The rows, with the thousands separators removed from `columns`.

    What "1,540" means follows from the other numbers in `columns`, or else from the `small`
    columns, in which every mark is a decimal one.
    """
    own = _decimal_marks(row.cells.get(column, "") for row in rows for column in columns)
    beside = {mark for row in rows for c in small for mark in ".," if mark in row.cells.get(c, "")}
    plain = []
    for row in rows:
        cells = dict(row.cells)
        for column in columns:
            cell = cells.get(column, "")
            if TWO_READINGS.fullmatch(cell) and _is_fraction(row, column, own, beside):
                continue
            if found := _GROUPED.fullmatch(cell):
                cells[column] = found["whole"].replace(found["mark"], "") + (
                    found["fraction"] or ""
                )
        plain.append(replace(row, cells=cells))
    return plain


def both_readings(number: str) -> str:
    """Advice on an ambiguous number like 1,540: an unambiguous spelling of each reading."""
    fraction = number.rstrip("0").rstrip(".,") if number.endswith("0") else number + "0"
    return f"write {re.sub('[.,]', '', number)}, or {fraction} for the smaller number"


def _decimal_marks(cells: Iterable[str]) -> set[str]:
    marks: set[str] = set()
    for cell in cells:
        if TWO_READINGS.fullmatch(cell):
            continue
        if found := _GROUPED.fullmatch(cell):
            marks.update((found["fraction"] or _OTHER_MARK.get(found["mark"], ""))[:1])
        else:
            marks.update(mark for mark in ".," if mark in cell)
    return marks


def _is_fraction(row: Row, column: str, own: set[str], beside: set[str]) -> bool:
    cell = row.cells[column]
    mark, known = cell[-4], own or beside
    if known == {_OTHER_MARK[mark]}:
        return False
    usual = "," if row.delimiter == ";" else "."
    # A spreadsheet ends a fraction in 0 only where the whole column has fixed decimals.
    is_lone_zero = mark == "," and cell.endswith("0") and not own
    if (known or {usual}) == {mark} and not is_lone_zero:
        return True
    raise InputError(
        f"{row.place}: {column} is {cell!r}, which can be read in two ways; {both_readings(cell)}"
    )
