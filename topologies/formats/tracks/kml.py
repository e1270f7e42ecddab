"""Tracks in KML and KMZ."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from topologies.base.errors import InputError
from topologies.formats.common.archive import kml_names
from topologies.formats.common.documents import parse_xml, place_of
from topologies.formats.common.recognition import File
from topologies.formats.common.sheet import Row
from topologies.formats.common.text import as_text
from topologies.formats.tracks.rows import point_row

NAME = "KML"


def recognises(file: File) -> bool:
    return file.members is not None or file.xml is not None


def read(file: File) -> list[Row]:
    """The positions of `gx:Track`s; failing those, of points with times; or else of lines."""
    marks = [(place_of(file.path, m), m) for root in _roots(file) for m in root.iter("placemark")]
    for rows_of in (_tracks, _timed_points, _lines):
        if rows := [row for place, placemark in marks for row in rows_of(place, placemark)]:
            return rows
    return []


def _roots(file: File) -> list[Element]:
    if file.members is None:
        assert file.xml is not None
        return [file.xml]
    if not (maps := [file.members[name] for name in kml_names(file.members)]):
        raise InputError(f"{file.path}: is an archive with no KML in it; unpack it, or save as CSV")
    return [parse_xml(file.path, as_text(file.path, data).lstrip()) for data in maps]


def _tracks(place: str, placemark: Element) -> Iterator[Row]:
    for track in placemark.iter("track"):
        times, points = ([e.text or "" for e in track.findall(tag)] for tag in ("when", "coord"))
        if times and len(times) != len(points):
            raise InputError(f"{place}: the track has {len(times)} when but {len(points)} gx:coord")
        for time, point in zip(times or [""] * len(points), points, strict=True):
            yield _row(place, placemark, point.split(), time)


def _timed_points(place: str, placemark: Element) -> Iterator[Row]:
    if time := placemark.findtext("timestamp/when") or placemark.findtext("timespan/begin"):
        for point in placemark.iter("point"):
            yield _row(place, placemark, point.findtext("coordinates", "").split(","), time)


def _lines(place: str, placemark: Element) -> Iterator[Row]:
    for line in placemark.iter("linestring"):
        for point in re.sub(r"\s*,\s*", ",", line.findtext("coordinates", "")).split():
            yield _row(place, placemark, point.split(","), "")


def _row(place: str, placemark: Element, position: list[str], time: str) -> Row:
    if len(position) not in (0, 2, 3):
        raise InputError(f"{place}: a point has {len(position)} coordinates, and not 2 or 3")
    mode = placemark.findtext(".//altitudemode", "").strip().lower()
    numbers = [number.strip() for number in position[: 2 if mode.startswith("clamp") else 3]]
    return point_row(place, numbers, time=time.strip())
