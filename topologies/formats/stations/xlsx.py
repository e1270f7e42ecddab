"""Station lists in workbooks."""

import io
import itertools
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from topologies.base.errors import InputError
from topologies.formats.common import sheet
from topologies.formats.common.recognition import File
from topologies.formats.stations.listing import REQUIRED, SPELLINGS, Listing
from topologies.formats.stations.table import NO_HEADER, hypatia_rows

NAME = "xlsx"
_LAST_ROW = 1_048_576
_MOST_FILLED_ROWS, _MOST_COLUMNS = 100_000, 256


def recognises(file: File) -> bool:
    return "xl/workbook.xml" in (file.members or {})


def read(file: File) -> Listing:
    """The first sheet that lists stations."""
    path, sheets = file.path, _sheets(file.path, file.members or {})
    tables = ((t, sheet.rows_among(records, SPELLINGS, REQUIRED)) for t, records in sheets.items())
    bare = ((title, hypatia_rows(records)) for title, records in sheets.items())
    for title, rows in itertools.chain(tables, bare):
        if rows:
            listing = Listing(rows)
            for other in sheets:
                if other != title:
                    listing.skip(f"{path}, sheet {other!r}", f"only sheet {title!r} is read")
            return listing
    raise InputError(f"{path}: no sheet lists stations; {NO_HEADER}, and rows under it")


def _sheets(path: Path, members: Mapping[str, bytes]) -> dict[str, list[sheet.Record]]:
    """The rows that are not empty, of each sheet that has any. Hidden sheets come last."""
    # openpyxl gets only what has been unpacked and checked here.
    checked = io.BytesIO()
    with zipfile.ZipFile(checked, "w") as archive:
        for name, content in members.items():
            if b"<!ENTITY" in content.replace(b"\0", b""):
                raise InputError(
                    f"{path}: a workbook has no entity declarations; save it from a spreadsheet"
                )
            archive.writestr(zipfile.ZipInfo(name), content)
    sheets: dict[str, list[sheet.Record]] = {}
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            for count, (title, record) in enumerate(_records(path, checked)):
                if count == _MOST_FILLED_ROWS:
                    raise InputError(f"{path}: has over {count:,} rows; save the table alone")
                sheets.setdefault(title, []).append(record)
    except InputError:
        raise
    except Exception:  # openpyxl has no error of its own for a damaged part
        raise InputError(f"{path}: the workbook is damaged; save it again, or as CSV") from None
    return sheets


def _records(path: Path, file: io.BytesIO) -> Iterator[tuple[str, sheet.Record]]:
    # Imported here, because importing openpyxl takes longer than most commands do.
    from openpyxl import load_workbook

    scanned = itertools.count()
    with (
        closing(load_workbook(file, read_only=True, data_only=True, keep_links=False)) as values,
        closing(load_workbook(file, read_only=True, keep_links=False)) as formulas,
    ):
        for page in sorted(values.worksheets, key=lambda page: page.sheet_state != "visible"):
            # The size that a sheet declares for itself is often wrong.
            rows = page.iter_rows(1, _LAST_ROW, 1, _MOST_COLUMNS)
            sources = formulas[page.title].iter_rows(1, _LAST_ROW, 1, _MOST_COLUMNS, True)
            for number, (row, written) in enumerate(zip(rows, sources, strict=True), start=1):
                if next(scanned) > 2 * _LAST_ROW:
                    raise InputError(f"{path}: has millions of empty rows; save the table alone")
                if written.count(None) == len(written):
                    continue
                if any(cells := list(map(_text, row, written))):
                    while not cells[-1]:
                        cells.pop()
                    yield page.title, (f"{path}, sheet {page.title!r}, row {number}", cells)


def _text(cell: Any, written: object) -> str:
    """A cell's text. An uncalculated formula gives its source, so as not to pass for a blank."""
    return sheet.as_cell(written if cell.value is None and cell.data_type == "n" else cell.value)
