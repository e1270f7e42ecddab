"""Reads ground stations from CSV."""

import csv
from pathlib import Path

from topologies.errors import InputError
from topologies.scenario.model import Station
from topologies.scenario.validation import validated
from topologies.textfile import read_lines

_HYPATIA_COLUMNS = ["id", "name", "lat", "lon", "elevation_m"]
_SPELLINGS = {"latitude": "lat", "longitude": "lon", "lng": "lon"}


def read_stations(path: Path) -> list[Station]:
    """Rows under a `name,lat,lon` header, or Hypatia's rows, which have no header."""
    lines = read_lines(path)
    if not lines:
        raise InputError(f"{path}: has no stations")
    delimiter = max(",;\t", key=lines[0][1].count)
    rows = [(number, _cells(path, number, line, delimiter)) for number, line in lines]
    rows = [(number, cells) for number, cells in rows if any(cells)]
    header = [_SPELLINGS.get(cell.lower(), cell.lower()) for cell in rows[0][1]] if rows else []
    if {"name", "lat", "lon"} <= set(header):
        rows = rows[1:]
    elif len(header) == len(_HYPATIA_COLUMNS) and header[0].isdigit():
        header = _HYPATIA_COLUMNS
    else:
        raise InputError(f"{path}, line {lines[0][0]}: expected the header name,lat,lon")
    return [_station(f"{path}, line {number}", header, cells) for number, cells in rows]


def _cells(path: Path, number: int, line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"{path}, line {number}: {error}") from None
    return [cell.strip() for cell in cells]


def _station(place: str, header: list[str], cells: list[str]) -> Station:
    if any(cells[len(header) :]):
        raise InputError(f"{place}: {len(cells)} columns, but {len(header)} are expected")
    row = dict(zip(header, cells, strict=False))
    table: dict[str, object] = {"name": row.get("name", "")}
    for key in ("lat", "lon", "elevation_m"):
        if cell := row.get(key):
            try:
                table[key] = float(cell.replace("\N{MINUS SIGN}", "-"))
            except ValueError:
                raise InputError(f"{place}: {key} is {cell!r}; write it like -8.84") from None
    return validated(Station, table, place)
