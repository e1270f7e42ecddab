"""Station lists in CSV and in workbooks."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from topologies.base.errors import InputError
from topologies.formats.common import sheet
from topologies.formats.stations.listing import REQUIRED, SPELLINGS, Listing

_HYPATIA_COLUMNS = {"name": 1, "lat": 2, "lon": 3, "elevation_m": 4}
# The longer form ends with each station's x, y and z, which follow from the rest.
_HYPATIA_WIDTHS = (5, 8)
_NO_HEADER = "expected a header with the columns name, lat and lon"


def csv_listing(path: Path, text: str) -> Listing:
    """Rows under a header that names name, lat and lon; or Hypatia's rows, which have none."""
    if (rows := sheet.rows_under_header(path, text, SPELLINGS, REQUIRED)) is not None:
        return Listing(rows)
    lines = text.split("\n")
    for skipped, line in enumerate(lines[: sheet.MOST_TITLE_LINES]):
        if start := re.match(rf'\s*"?\d+"?\s*([{sheet.DELIMITERS}])', line):
            records = list(sheet.records(path, lines[skipped:], start[1], skipped))
            if rows := _hypatia_rows(records, start[1]):
                return Listing(rows)
            break
    for lacking in REQUIRED:
        others = [column for column in REQUIRED if column != lacking]
        if sheet.rows_under_header(path, text, SPELLINGS, others) is not None:
            raise InputError(f"{path}: {_NO_HEADER}, but found no column called {lacking}")
    raise InputError(f"{path}, line 1: this is no list of stations; {_NO_HEADER}")


def workbook_listing(path: Path, sheets: Mapping[str, Sequence[sheet.Record]]) -> Listing:
    """The first sheet that lists stations."""
    tables = ((t, sheet.rows_among(records, SPELLINGS, REQUIRED)) for t, records in sheets.items())
    bare = ((title, _hypatia_rows(records)) for title, records in sheets.items())
    for title, rows in (found for candidates in (tables, bare) for found in candidates):
        if rows:
            listing = Listing(rows)
            for other in sheets:
                if other != title:
                    listing.skip(f"{path}, sheet {other!r}", f"only sheet {title!r} is read")
            return listing
    raise InputError(f"{path}: no sheet lists stations; {_NO_HEADER}, and rows under it")


def _hypatia_rows(records: Sequence[sheet.Record], delimiter: str = "") -> list[sheet.Row]:
    first = records[0][1]
    width = max(n + 1 for n, cell in enumerate(first) if cell)
    if width not in _HYPATIA_WIDTHS or not first[0].isdigit():
        return []
    return [sheet.row_of(*record, _HYPATIA_COLUMNS, width, delimiter) for record in records]
