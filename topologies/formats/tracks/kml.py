"""Tracks in KML and KMZ."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from topologies.base.errors import InputError
from topologies.formats.common.archive import kml_names
from topologies.formats.common.documents import parse_xml, place_of
from topologies.formats.common.recognition import File
from topologies.formats.common.sheet import Row, as_number
from topologies.formats.common.text import as_text
from topologies.formats.tracks.rows import is_timed, point_row

NAME = "KML"


def recognises(file: File) -> bool:
    return file.members is not None or file.xml is not None


def read(file: File) -> list[Row]:
    """The positions of `gx:Track`s; failing those, of points with times; or else of lines."""
    marks = [(place_of(file.path, m), m) for root in _roots(file) for m in root.iter("placemark")]
    tracks, points, lines = (
        [row for place, placemark in marks for row in rows_of(place, placemark)]
        for rows_of in (_tracks, _timed_points, _lines)
    )
    rows = tracks or (points if is_timed(points) else lines or points)
    if any(as_number(row.cells.get("unused", "")) for row in rows):
        file.notes.append(
            f"{file.path}: has no altitudeMode, so by KML's rule it lies on the ground, and its "
            "heights are ignored; add <altitudeMode>absolute</altitudeMode> to use them"
        )
    return rows


def _roots(file: File) -> list[Element]:
    if file.members is None:
        assert file.xml is not None
        return [file.xml]
    if not (maps := [file.members[name] for name in kml_names(file.members)]):
        raise InputError(f"{file.path}: is an archive with no KML in it; unpack it, or save as CSV")
    return [parse_xml(file.path, as_text(file.path, data).lstrip()) for data in maps]


def _tracks(place: str, placemark: Element) -> Iterator[Row]:
    modes = {own: _mode(whole) for whole in placemark.iter("multitrack") for own in whole}
    for track in placemark.iter("track"):
        mode = _mode(track) or modes.get(track, "")
        times, points = ([e.text or "" for e in track.findall(tag)] for tag in ("when", "coord"))
        if times and len(times) != len(points):
            raise InputError(f"{place}: the track has {len(times)} when but {len(points)} gx:coord")
        for time, point in zip(times or [""] * len(points), points, strict=True):
            yield _row(place, mode, point.split(), time)


def _timed_points(place: str, placemark: Element) -> Iterator[Row]:
    if time := placemark.findtext("timestamp/when") or placemark.findtext("timespan/begin"):
        for point in placemark.iter("point"):
            yield _row(place, _mode(point), point.findtext("coordinates", "").split(","), time)


def _lines(place: str, placemark: Element) -> Iterator[Row]:
    for line in placemark.iter("linestring"):
        mode = _mode(line)
        for point in re.sub(r"\s*,\s*", ",", line.findtext("coordinates", "")).split():
            yield _row(place, mode, point.split(","), "")


def _mode(geometry: Element) -> str:
    return geometry.findtext("altitudemode", "").strip().lower()


def _row(place: str, mode: str, position: list[str], time: str) -> Row:
    if len(position) not in (0, 2, 3):
        raise InputError(f"{place}: a point has {len(position)} coordinates, and not 2 or 3")
    has_height = mode and not mode.startswith("clamp")
    numbers = [number.strip() for number in position[: 3 if has_height else 2]]
    return point_row(
        place, numbers, time=time.strip(), unused="" if mode else "".join(position[2:])
    )
