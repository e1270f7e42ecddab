"""Tracks in GeoJSON, and in JSON that lists one object for each position."""

from collections.abc import Iterator, Mapping
from typing import Any

from topologies.base.errors import InputError
from topologies.formats.common.recognition import File
from topologies.formats.common.sheet import Row, as_cell, cells_by_key
from topologies.formats.tracks.rows import SPELLINGS, point_row

NAME = "GeoJSON"
#: GeoJSON has no times of its own. Converters keep a line's times under one of these properties.
_LINE_TIMES = ("coordTimes", "times", "timestamps", "time", "timestamp", "datetimes")
_DEPTHS = {"Point": 0, "MultiPoint": 1, "LineString": 1, "MultiLineString": 2}


def recognises(file: File) -> bool:
    return file.json is not None


def read(file: File) -> list[Row]:
    """The positions of the file's lines or of its points, never both.

    A file with lines may also mark places, such as airports. The kind that has times is taken, or
    else the kind with more positions.
    """
    path, document = file.path, file.json
    if isinstance(document, dict):
        document = document.get("features", [document])
    if not isinstance(document, list) or not all(isinstance(item, dict) for item in document):
        raise InputError(f"{path}: expected GeoJSON, or a list of objects with time, lat and lon")
    lines, points = list[Row](), list[Row]()
    for number, item in enumerate(document, start=1):
        place, geometry = f"{path}, feature {number}", item.get("geometry", item)
        properties = own if isinstance(own := item.get("properties"), dict) else {}
        kind = geometry.get("type") if isinstance(geometry, dict) else None
        if isinstance(kind, str) and kind in _DEPTHS:
            positions = list(_flattened(place, geometry.get("coordinates"), _DEPTHS[kind]))
            (points if kind == "Point" else lines).extend(_rows(place, positions, properties))
        elif cells := cells_by_key(item, SPELLINGS):
            points.append(Row(place, cells))
    return max(lines, points, key=lambda rows: (_is_timed(rows), len(rows)))


def _is_timed(rows: list[Row]) -> bool:
    return sum(bool(row.cells.get("time")) for row in rows) > 1


def _rows(place: str, positions: list[Any], properties: Mapping[str, Any]) -> Iterator[Row]:
    nested = properties.get("coordinateProperties")
    holders = [nested, properties] if isinstance(nested, dict) else [properties]
    listed = (holder.get(key) for holder in holders for key in _LINE_TIMES)
    found: list[Any] = next((each for each in listed if isinstance(each, list)), [])
    times = [time for part in found for time in (part if isinstance(part, list) else [part])]
    if times and len(times) != len(positions):
        raise InputError(f"{place}: has {len(positions)} positions, but {len(times)} times")
    cells = cells_by_key(properties, SPELLINGS) if len(positions) == 1 else {}
    for number, position in enumerate(positions):
        if not isinstance(position, list) or len(position) < 2:
            raise InputError(f"{place}: a position is not [longitude, latitude]")
        # Some maps write the time as a fourth coordinate.
        time = times[number] if times else position[3] if position[3:] else cells.get("time")
        yield point_row(place, list(map(as_cell, position)), **cells | {"time": as_cell(time)})


def _flattened(place: str, coordinates: Any, depth: int) -> Iterator[Any]:
    if not depth:
        yield coordinates
    elif not isinstance(coordinates, list):
        raise InputError(f"{place}: its coordinates are not a list")
    else:
        for part in coordinates:
            yield from _flattened(place, part, depth - 1)
