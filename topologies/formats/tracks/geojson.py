"""Tracks in GeoJSON, and in JSON that lists one object for each position."""

from collections.abc import Iterator, Mapping
from typing import Any

from topologies.base.errors import InputError
from topologies.formats.common.recognition import File
from topologies.formats.common.sheet import Row, Spellings, as_cell, cells_by_key
from topologies.formats.tracks.rows import Columns, is_timed, point_row, spellings_for

NAME = "GeoJSON"
#: GeoJSON has no times of its own. Converters keep a line's times under one of these properties.
_LINE_TIMES = ("coordTimes", "times", "timestamps", "time", "timestamp", "datetimes")
_DEPTHS = {"Point": 0, "MultiPoint": 1, "LineString": 1, "MultiLineString": 2}


def recognises(file: File) -> bool:
    return file.json is not None


def read(file: File) -> Columns:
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
    holders = (holder for item in document for holder in (item, item.get("properties")))
    keys = dict.fromkeys(key for holder in holders if isinstance(holder, dict) for key in holder)
    spellings, time_header = spellings_for(keys)
    for number, item in enumerate(document, start=1):
        place, geometry = f"{path}, feature {number}", item.get("geometry", item)
        properties = own if isinstance(own := item.get("properties"), dict) else {}
        kind = geometry.get("type") if isinstance(geometry, dict) else None
        if isinstance(kind, str) and kind in _DEPTHS:
            positions = list(_flattened(place, geometry.get("coordinates"), _DEPTHS[kind]))
            (points if kind == "Point" else lines).extend(
                _rows(place, positions, properties, spellings)
            )
        elif cells := cells_by_key(item, spellings):
            points.append(Row(place, cells))
    return Columns.of(max(lines, points, key=lambda rows: (is_timed(rows), len(rows))), time_header)


def _rows(
    place: str, positions: list[Any], properties: Mapping[str, Any], spellings: Spellings
) -> Iterator[Row]:
    nested = properties.get("coordinateProperties")
    holders = [nested, properties] if isinstance(nested, dict) else [properties]
    listed = (holder.get(key) for holder in holders for key in _LINE_TIMES)
    found: list[Any] = next((each for each in listed if isinstance(each, list)), [])
    times = [time for part in found for time in (part if isinstance(part, list) else [part])]
    if times and len(times) != len(positions):
        raise InputError(f"{place}: has {len(positions)} positions, but {len(times)} times")
    cells = cells_by_key(properties, spellings) if len(positions) == 1 else {}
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
