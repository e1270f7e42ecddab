"""Station lists in GeoJSON, and in JSON of no fixed layout."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from topologies.base.errors import InputError
from topologies.formats.common import sheet
from topologies.formats.common.recognition import File
from topologies.formats.stations.listing import REQUIRED, SPELLINGS, Listing

NAME = "GeoJSON or other JSON"
_DEEPEST = 8
# WGS84 in its spellings, and ETRS89 and NAD83, which stay within 2 m of it.
_IN_DEGREES = re.compile(r"CRS:?84|WGS ?84|\b(4326|4979|4258|4269)\b", re.IGNORECASE)


def recognises(file: File) -> bool:
    return file.json is not None


def read(file: File) -> Listing:
    path, listing = file.path, Listing()
    try:
        _search(listing, path, "", file.json)
    except RecursionError:
        raise InputError(f"{path}: its JSON is nested too deeply") from None
    if not (listing.rows or listing.skipped):
        raise InputError(f"{path}: has no GeoJSON points, and no objects with name, lat and lon")
    return listing


def _search(listing: Listing, path: Path, key: str, value: Any, depth: int = 0) -> None:
    """Finds the stations, under whatever keys they stand."""
    if depth > _DEEPEST:
        return
    if isinstance(value, list):
        if any(map(_is_station, value)):
            for number, item in enumerate(value, start=1):
                label = key if key and key.lower() != "features" else "record"
                label = "feature" if _is_feature(item) else label
                _add(listing, f"{path}, {label} {number}", item)
        elif rows := _table_rows(path, value):
            listing.rows += rows
        else:
            for item in value:
                _search(listing, path, key, item, depth + 1)
    elif isinstance(value, dict):
        members = _lower_cased(value)
        _check_degrees(path, members.get("crs"))
        if isinstance(features := members.get("features"), list):
            for number, feature in enumerate(features, start=1):
                _add(listing, f"{path}, feature {number}", feature)
        elif not depth and _is_station(value) and not _holds_stations(value):
            _add(listing, f"{path}, record 1", value)
        else:
            _search_members(listing, path, value, depth)


def _search_members(listing: Listing, path: Path, members: dict[str, Any], depth: int) -> None:
    """Searches an object whose keys are stations' names, or headings above lists of stations."""
    has_lists = _holds_stations(members)
    by_name = not has_lists and any(map(_is_station, members.values()))
    for key, item in members.items():
        place = f"{path}, key {key[:40]!r}"
        if by_name and isinstance(item, dict):
            _add(listing, place, item, key)
        elif _is_station(item) and not _holds_stations(item):
            listing.skip(place, "outside the lists of stations")
        else:
            _search(listing, path, repr(key[:40]) + " record", item, depth + 1)


def _add(listing: Listing, place: str, item: Any, name: str = "") -> None:
    if not isinstance(item, dict):
        listing.skip(place, "not an object")
        return
    members = _lower_cased(item)
    named = {"name": sheet.as_cell(name)} if name else {}
    if not _is_feature(item):
        listing.rows.append(sheet.Row(place, named | _cells(item)))
        return
    properties = members.get("properties")
    cells = named | _cells(item) | (_cells(properties) if isinstance(properties, dict) else {})
    for position in _positions(place, members.get("geometry", item)):
        if position is None:
            listing.skip(place, "not a point")
        else:
            listing.add_point(place, cells, position)


def _table_rows(path: Path, table: list[Any]) -> list[sheet.Row] | None:
    if not all(isinstance(row, list) for row in table):
        return None
    records = [
        (f"{path}, row {number}", [sheet.as_cell(cell) for cell in row])
        for number, row in enumerate(table, start=1)
    ]
    return sheet.rows_among(records, SPELLINGS, REQUIRED)


def _positions(place: str, geometry: Any) -> Iterator[list[str] | None]:
    """Each point's coordinates, and None for any other shape."""
    waiting = [geometry]
    while waiting:
        shape = _lower_cased(waiting.pop())
        kind, coordinates = str(shape.get("type")).lower(), shape.get("coordinates")
        if isinstance(parts := shape.get("geometries"), list) and parts:
            waiting += reversed(parts)
        elif kind not in ("point", "multipoint") or not coordinates:
            yield None
        else:
            is_many = kind == "multipoint" and isinstance(coordinates, list)
            for position in coordinates if is_many else [coordinates]:
                if not isinstance(position, list) or len(position) < 2:
                    raise InputError(f"{place}: expected coordinates like [longitude, latitude]")
                yield [sheet.as_cell(number) for number in position]


def _cells(record: dict[str, Any]) -> dict[str, str]:
    """The record's cells. An inner object, like "location": {"lat": …}, fills in missing ones."""
    cells: dict[str, str] = {}
    inner = [value for value in record.values() if isinstance(value, dict)]
    for part in (record, *inner):
        found = _own_cells(part)
        if part is record or "lat" in found:
            cells = found | cells
    return cells


def _own_cells(record: dict[str, Any]) -> dict[str, str]:
    plain = {key: value for key, value in record.items() if not isinstance(value, dict | list)}
    return sheet.cells_by_key(plain, SPELLINGS)


def _is_feature(item: Any) -> bool:
    members = _lower_cased(item)
    kind, geometry = str(members.get("type")).lower(), members.get("geometry")
    has_shape = isinstance(geometry, dict) and "coordinates" in geometry
    is_bare_point = kind in ("point", "multipoint") and "coordinates" in members
    return kind == "feature" or has_shape or is_bare_point


def _is_station(item: Any) -> bool:
    if not isinstance(item, dict):
        return False
    if _is_feature(item):
        return True
    # Several positions inside one object are stations under their names.
    inside = sum(isinstance(part, dict) and "lat" in _own_cells(part) for part in item.values())
    own = _own_cells(item)
    return "lat" in own or "lon" in own or (inside == 1 and "name" in _cells(item))


def _holds_stations(members: dict[str, Any]) -> bool:
    return any(isinstance(part, list) and any(map(_is_station, part)) for part in members.values())


def _check_degrees(path: Path, crs: Any) -> None:
    if crs and not _IN_DEGREES.search(str(crs)):
        raise InputError(
            f"{path}: crs: the coordinates are not WGS84 degrees; export the file in EPSG:4326"
        )


def _lower_cased(value: Any) -> dict[str, Any]:
    """An object's members under lower-case keys. Any other value has none."""
    members = value if isinstance(value, dict) else {}
    return {key.strip().lower(): member for key, member in members.items()}
