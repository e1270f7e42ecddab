"""Tracks in CSV, as flight trackers and AIS sites export them."""

import re
from dataclasses import replace

from topologies.base.errors import InputError
from topologies.formats.common import bulk, sheet
from topologies.formats.common.amounts import without_separators
from topologies.formats.common.recognition import File, UnknownFormat
from topologies.formats.tracks.rows import SPELLINGS, Columns, spellings_for

NAME = "CSV with the columns time, lat and lon"


_AMOUNTS = "metres", "feet", "height", "barometric"


def read(file: File) -> Columns:
    for required in (("lat", "lon"), ("position",)):
        if found := sheet.find_header(file.text, SPELLINGS, required):
            break
    else:
        raise UnknownFormat(f"{file.path}: this is no track")
    skipped, delimiter = found
    top = file.text[bulk.start_of_line(file.text, skipped) :][:100_000].partition("\n")[0]
    headers = next(sheet.records(file.path, [top], delimiter, skipped, comments=True))[1]
    spellings, time_header = spellings_for(headers)
    if cells := _regular_cells(file.text, top, headers, spellings, *found):
        return Columns(cells, lambda n: f"{file.path}, line {skipped + 2 + n}", time_header)
    rows = sheet.rows_under_header(file.path, file.text, spellings, required) or []
    rows = without_separators(rows, _AMOUNTS, ("lat", "lon"))
    rows = [row if "lat" in row.cells else _with_position_split(row) for row in rows]
    return Columns.of(rows, time_header)


def _regular_cells(
    text: str,
    top: str,
    headers: list[str],
    spellings: sheet.Spellings,
    skipped: int,
    delimiter: str,
) -> dict[str, list[str]] | None:
    """The quick way, for a table with nothing that `sheet` or `amounts` would have to judge."""
    start, columns = bulk.start_of_line(text, skipped + 1), sheet.columns_in(headers, spellings)
    is_plain = delimiter == "," and "lat" in columns and text.find(top, start) < 0
    if not (is_plain and len(set(map(sheet.folded, headers))) == len(headers)):
        return None
    if not bulk.is_regular(text, start, delimiter, len(headers)):
        return None
    cells: dict[str, list[str]] = {name: [] for name in columns}
    for block in bulk.column_blocks(text, start, delimiter, len(headers), [*columns.values()]):
        for own, more in zip(cells.values(), block, strict=True):
            own += more
    amounts = "\n".join("\n".join(cells.get(name, ())) for name in _AMOUNTS)
    return None if re.search(r"\d[^\d.\n]\d{3}|\.\d+\.", amounts) else cells


def _with_position_split(row: sheet.Row) -> sheet.Row:
    """Splits the position cell of Flightradar24's form, whose altitude is in feet."""
    cells = dict(row.cells)
    parts = re.split(r"\s*[,;]\s*|\s+", cell) if (cell := cells.get("position")) else ["", ""]
    if len(parts) != 2:
        raise InputError(f'{row.place}: position is {str(cell)[:40]!r}; write it like "51.5,-0.4"')
    cells["lat"], cells["lon"] = parts
    cells.setdefault("feet", cells.pop("height", ""))
    return replace(row, cells=cells)
