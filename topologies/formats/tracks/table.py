"""Tracks in CSV, as flight trackers and AIS sites export them."""

import re
from dataclasses import replace

from topologies.base.errors import InputError
from topologies.formats.common import sheet
from topologies.formats.common.amounts import without_separators
from topologies.formats.common.recognition import File, UnknownFormat
from topologies.formats.tracks.rows import SPELLINGS

NAME = "CSV with the columns time, lat and lon"


def read(file: File) -> list[sheet.Row]:
    rows = sheet.rows_under_header(file.path, file.text, SPELLINGS, ("lat", "lon"))
    if rows is None:
        rows = sheet.rows_under_header(file.path, file.text, SPELLINGS, ("position",))
    if rows is None:
        raise UnknownFormat(f"{file.path}: this is no track")
    rows = without_separators(rows, ("metres", "feet", "height"), ("lat", "lon"))
    return [row if "lat" in row.cells else _with_position_split(row) for row in rows]


def _with_position_split(row: sheet.Row) -> sheet.Row:
    """Splits the position cell of Flightradar24's form, whose altitude is in feet."""
    cells = dict(row.cells)
    parts = re.split(r"\s*[,;]\s*|\s+", cell) if (cell := cells.get("position")) else ["", ""]
    if len(parts) != 2:
        raise InputError(f'{row.place}: position is {str(cell)[:40]!r}; write it like "51.5,-0.4"')
    cells["lat"], cells["lon"] = parts
    cells.setdefault("feet", cells.pop("height", ""))
    return replace(row, cells=cells)
