"""Station lists in workbooks."""

from topologies.base.errors import InputError
from topologies.formats.common import sheet
from topologies.formats.common.recognition import File
from topologies.formats.common.workbook import read_sheets
from topologies.formats.stations.listing import REQUIRED, SPELLINGS, Listing
from topologies.formats.stations.table import NO_HEADER, hypatia_rows

NAME = "xlsx"


def recognises(file: File) -> bool:
    return "xl/workbook.xml" in (file.members or {})


def read(file: File) -> Listing:
    """The first sheet that lists stations."""
    path, sheets = file.path, read_sheets(file.path, file.members or {})
    tables = ((t, sheet.rows_among(records, SPELLINGS, REQUIRED)) for t, records in sheets.items())
    bare = ((title, hypatia_rows(records)) for title, records in sheets.items())
    for title, rows in (found for candidates in (tables, bare) for found in candidates):
        if rows:
            listing = Listing(rows)
            for other in sheets:
                if other != title:
                    listing.skip(f"{path}, sheet {other!r}", f"only sheet {title!r} is read")
            return listing
    raise InputError(f"{path}: no sheet lists stations; {NO_HEADER}, and rows under it")
