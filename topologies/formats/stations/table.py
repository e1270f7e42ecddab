"""Station lists in CSV."""

import re
from collections.abc import Sequence

from topologies.base.errors import InputError
from topologies.formats.common import sheet
from topologies.formats.common.recognition import File, UnknownFormat
from topologies.formats.stations.listing import REQUIRED, SPELLINGS, Listing

NAME = "CSV whose header has the columns name, lat and lon"
NO_HEADER = "expected a header with the columns name, lat and lon"
_HYPATIA_COLUMNS = {"name": 1, "lat": 2, "lon": 3, "elevation_m": 4}
# The longer form ends with each station's x, y and z, which follow from the rest.
_HYPATIA_WIDTHS = (5, 8)


def read(file: File) -> Listing:
    """Rows under a header that names name, lat and lon; or Hypatia's rows, which have none."""
    path, text = file.path, file.text
    if (rows := sheet.rows_under_header(path, text, SPELLINGS, REQUIRED)) is not None:
        return Listing(rows)
    lines = text.split("\n")
    for skipped, line in enumerate(lines[: sheet.MOST_TITLE_LINES]):
        if start := re.match(rf'\s*"?\d+"?\s*([{sheet.DELIMITERS}])', line):
            records = list(sheet.records(path, lines[skipped:], start[1], skipped))
            if rows := hypatia_rows(records, start[1]):
                return Listing(rows)
            break
    for lacking in REQUIRED:
        others = [column for column in REQUIRED if column != lacking]
        if sheet.rows_under_header(path, text, SPELLINGS, others) is not None:
            raise InputError(f"{path}: {NO_HEADER}, but found no column called {lacking}")
    raise UnknownFormat(f"{path}, line 1: this is no list of stations")


def hypatia_rows(records: Sequence[sheet.Record], delimiter: str = "") -> list[sheet.Row]:
    first = records[0][1]
    width = max(n + 1 for n, cell in enumerate(first) if cell)
    if width not in _HYPATIA_WIDTHS or not first[0].isdigit():
        return []
    return [sheet.row_of(*record, _HYPATIA_COLUMNS, width, delimiter) for record in records]
