"""CSV as spreadsheets write it, and CSV that spreadsheets will not execute."""

import csv
import io
import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from topologies.base.errors import InputError

DELIMITERS = ",;\t|"
MOST_TITLE_LINES, _TOP_CHARACTERS = 30, 1 << 20
#: A number whose mark can be a decimal one or a thousands separator.
TWO_READINGS = re.compile(r"[+\-−]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)

#: The place and the cells of a row whose columns have no names yet.
Record = tuple[str, list[str]]
#: Each column's headers, best first, in lower-case letters and digits alone.
Spellings = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Row:
    #: The file and line, for messages.
    place: str
    cells: Mapping[str, str]
    #: The first cell with anything in it, whatever its column.
    label: str = ""
    #: The delimiter of the CSV file that the row came from, if it came from one.
    delimiter: str = ""

    def text(self, column: str) -> str:
        if not (cell := self.cells.get(column, "")):
            raise InputError(f"{self.place}: {column} is missing")
        return cell

    def number(self, column: str, default: float | None = None) -> float:
        if default is not None and not self.cells.get(column):
            return default
        if (value := as_number(cell := self.text(column))) is None:
            raise InputError(f"{self.place}: {column} is {cell[:40]!r}; write a number like -8.84")
        return value


def as_number(cell: str) -> float | None:
    """A finite number, with a decimal point or a decimal comma.

    Columns that can reach 1,000 go through `amounts.without_separators` first.
    """
    plain = cell.strip().replace("\N{MINUS SIGN}", "-").replace(",", ".")
    return float(plain) if _NUMBER.fullmatch(plain) and math.isfinite(float(plain)) else None


def as_cell(value: object) -> str:
    """A value from a workbook or a document, as the text that CSV would have."""
    if isinstance(value, float):
        # A fourth decimal keeps a true number from being taken for thousands.
        text = repr(value).removesuffix(".0")
        return text + "0" if TWO_READINGS.fullmatch(text) else text
    return "" if value is None else re.sub(r"\s*[\n\xa0]\s*", " ", str(value)[:1000]).strip()


def cells_by_key(record: Mapping[str, object], spellings: Spellings) -> dict[str, str]:
    """The cells of a record whose keys stand for a header."""
    filled = {key: cell for key, value in record.items() if (cell := as_cell(value))}
    cells = list(filled.values())
    return {name: cells[at] for name, at in columns_in(filled, spellings).items()}


def rows_among(
    records: Sequence[Record], spellings: Spellings, required: Collection[str]
) -> list[Row] | None:
    """As `rows_under_header`, for rows that are already split into cells."""
    for at, (place, cells) in enumerate(records[:MOST_TITLE_LINES]):
        if set(required) <= columns_in(cells, spellings).keys():
            # A stray delimiter cannot have shifted these cells, so any beyond the header are only
            # remarks.
            body = ((where, row[: len(cells)]) for where, row in records[at + 1 :])
            return _rows((place, cells), (r for r in body if _is_data(r[1])), spellings)
    return None


def rows_under_header(
    path: Path, text: str, spellings: Spellings, required: Collection[str]
) -> list[Row] | None:
    """The rows under the header, or None if no line near the top names the required columns."""
    if not (found := find_header(text, spellings, required)):
        return None
    (skipped, delimiter), lines = found, text.split("\n")
    top = next(records(path, [lines[skipped]], delimiter, skipped, comments=True))
    body = records(path, lines[skipped + 1 :], delimiter, skipped + 1)
    return _rows(top, body, spellings, delimiter)


def find_header(
    text: str, spellings: Spellings, required: Collection[str]
) -> tuple[int, str] | None:
    """How many lines are above the header that names the required columns, and its delimiter."""
    top = text[:_TOP_CHARACTERS].split("\n")
    filled = ((n, line) for n, line in enumerate(top) if line.strip(" " + DELIMITERS))
    for skipped, line in islice(filled, MOST_TITLE_LINES):
        for delimiter in DELIMITERS:
            if set(required) <= columns_in(line.split(delimiter), spellings).keys():
                return skipped, delimiter
    return None


def records(
    path: Path, lines: Iterable[str], delimiter: str, skipped: int = 0, comments: bool = False
) -> Iterator[Record]:
    """Each row that is not empty; `#` comments only if asked for."""
    ended = (line.rstrip(" ") + "\n" for line in lines)
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True, strict=True)
    first = skipped + 1
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            if comments or _is_data(cells):
                yield f"{path}, line {first}", cells
            first = skipped + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {first}: a quote is out of place ({error})") from None


def row_of(
    place: str, cells: list[str], columns: Mapping[str, int], width: int, delimiter: str = ""
) -> Row:
    if any(cells[width:]) or (cells[width:] and delimiter == "," and _has_split(cells, columns)):
        raise InputError(
            f"{place}: {len(cells)} columns, but {width} are expected; "
            "put quotes around a cell that has a comma"
        )
    named = {name: unguarded(cells[at]) for name, at in columns.items() if cells[at:]}
    return Row(place, named, next(filter(None, cells), ""), delimiter)


def as_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """The rows as CSV.

    Text that a spreadsheet would take for a formula gets a leading apostrophe, which `unguarded`
    removes when we read the file.
    """
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    for row in (header, *rows):
        writer.writerow(
            f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell
            for cell in row
        )
    return out.getvalue()


def _rows(
    top: Record, body: Iterable[Record], spellings: Spellings, delimiter: str = ""
) -> list[Row]:
    header = [folded(cell) for cell in top[1]]
    columns = columns_in(top[1], spellings)
    if twice := [name for name, at in columns.items() if header.count(header[at]) > 1]:
        raise InputError(f"{top[0]}: two columns give {twice[0]}; remove one")
    return [
        row_of(place, cells, columns, len(header), delimiter)
        for place, cells in body
        if [folded(cell) for cell in cells] != header
    ]


def _has_split(cells: list[str], columns: Mapping[str, int]) -> bool:
    """Whether a number like 1,540 without quotes has spilled into a column that we do not read."""
    return any(
        re.fullmatch(r"-?[1-9]\d?,\d{3}(\.\d+)?", ",".join(cells[at : at + 2]))
        for at in columns.values()
        if at + 1 not in columns.values()
    )


def _is_data(cells: list[str]) -> bool:
    return any(cells) and not (cells[0].startswith("#") and _is_comment(cells))


def _is_comment(cells: list[str]) -> bool:
    """Whether a row that starts with "#" is a comment, and not data with a name like "#1"."""
    return cells[0].startswith("# ") or all(as_number(cell) is None for cell in cells)


def unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_STARTS) else cell


def folded(cell: str) -> str:
    return re.sub(r"[\W_]", "", cell.casefold())


def columns_in(cells: Iterable[str], spellings: Spellings) -> dict[str, int]:
    header = [folded(cell) for cell in cells]
    found = {name: [s for s in known if s in header] for name, known in spellings.items()}
    return {name: header.index(present[0]) for name, present in found.items() if present}
