"""Reads ground stations from CSV."""

import re
from pathlib import Path

from topologies.errors import InputError
from topologies.files import sheet
from topologies.files.text import read_text
from topologies.scenario.model import MAX_STATIONS, Station
from topologies.scenario.validation import validated

_DEGREES = ("", "deg", "degree", "degrees", "dd")
_SPELLINGS = {
    "name": [
        *("name", "stationname", "station", "groundstation", "sitename", "site", "gateway"),
        *("cityname", "city", "place", "location", "label", "id"),
    ],
    "lat": [word + unit for word in ("lat", "latitude") for unit in _DEGREES],
    "lon": [word + unit for word in ("lon", "longitude", "long", "lng") for unit in _DEGREES],
    "elevation_m": [
        word + unit
        for word in ("elevation", "elev", "altitude", "alt", "height")
        for unit in ("m", "metres", "meters", "")
    ],
}
_HYPATIA_COLUMNS = {"name": 1, "lat": 2, "lon": 3, "elevation_m": 4}
# The longer form ends with each station's x, y and z, which follow from the rest.
_HYPATIA_WIDTHS = (5, 8)
_HEMISPHERES = {"lat": ("N", "S"), "lon": ("E", "W")}
_SEXAGESIMAL = re.compile(
    r"""(\d+)\s*°\s*([\d.,]+)\s*['\u2032](?:\s*([\d.,]+)\s*(?:["\u2033]|''))?"""
)


def read_stations(path: Path) -> list[Station]:
    """Rows under a header that names name, lat and lon; or Hypatia's rows, which have none."""
    text = read_text(path)
    rows = sheet.rows_under_header(path, text, _SPELLINGS, ("name", "lat", "lon"))
    if rows is None:
        rows = _hypatia_rows(path, text)
    if not 1 <= len(rows) <= MAX_STATIONS:
        raise InputError(f"{path}: has {len(rows):,} stations; give from 1 to {MAX_STATIONS:,}")
    stations: dict[str, tuple[Station, str]] = {}
    for row in rows:
        table = {"name": row.text("name"), "elevation_m": row.number("elevation_m", 0)}
        table |= {key: _coordinate(row, key) for key in _HEMISPHERES}
        station = validated(Station, table, row.place)
        if earlier := stations.get(station.name):
            raise InputError(f"{row.place}: {station.name!r} is also on {earlier[1]}; rename one")
        stations[station.name] = station, row.place.rpartition(", ")[2]
    return [station for station, _ in stations.values()]


def _hypatia_rows(path: Path, text: str) -> list[sheet.Row]:
    lines = text.split("\n")
    for skipped, line in enumerate(lines[:30]):
        if start := re.match(rf'\s*"?\d+"?\s*([{sheet.DELIMITERS}])', line):
            records = list(sheet.records(path, lines[skipped:], start[1], skipped))
            first = records[0][1]
            if (width := max(n + 1 for n, cell in enumerate(first) if cell)) in _HYPATIA_WIDTHS:
                return [sheet.row_of(*record, _HYPATIA_COLUMNS, width) for record in records]
            break
    raise InputError(f"{path}, line 1: expected a header with the columns name, lat and lon")


def _coordinate(row: sheet.Row, key: str) -> float:
    """Like -8.84, 8.84 S, S 8.84° or 8°50'24"S."""
    cell = row.text(key)
    positive, negative = _HEMISPHERES[key]
    bare = cell.upper().strip(f"{positive}{negative} ")
    letters = cell.upper().replace(bare, "", 1).replace(" ", "")
    if parts := _SEXAGESIMAL.fullmatch(bare):
        degrees, minutes, seconds = (sheet.as_number(part or "0") for part in parts.groups())
        fits = minutes is not None and seconds is not None and max(minutes, seconds) < 60
        value = (degrees or 0) + (minutes or 0) / 60 + (seconds or 0) / 3600 if fits else None
    else:
        value = sheet.as_number(bare.rstrip("°º "))
    if value is None or len(letters) > 1 or (letters and value < 0):
        raise InputError(
            f"{row.place}: {key} is {cell[:40]!r}; write it like -8.84 or 8.84 {negative}"
        )
    return -value if letters == negative else value
