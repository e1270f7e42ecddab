"""Tracks in KML."""

import re
from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element

from topologies.base.errors import InputError
from topologies.formats.common.documents import place_of
from topologies.formats.tracks.recording import Recording


def kml_recording(path: Path, roots: Sequence[Element]) -> Recording:
    """The positions of `gx:Track`s; failing those, of points with times; or else of lines."""
    placemarks = [placemark for root in roots for placemark in root.iter("placemark")]
    recording = Recording()
    for add in (_add_tracks, _add_timed_points, _add_lines):
        for placemark in placemarks:
            add(recording, place_of(path, placemark), placemark)
        if recording.rows:
            break
    return recording


def _add_tracks(recording: Recording, place: str, placemark: Element) -> None:
    for track in placemark.iter("track"):
        times, points = ([e.text or "" for e in track.findall(tag)] for tag in ("when", "coord"))
        if times and len(times) != len(points):
            raise InputError(f"{place}: the track has {len(times)} when but {len(points)} gx:coord")
        for time, point in zip(times or [""] * len(points), points, strict=True):
            _add(recording, place, placemark, point.split(), time)


def _add_timed_points(recording: Recording, place: str, placemark: Element) -> None:
    time = placemark.findtext("timestamp/when") or placemark.findtext("timespan/begin")
    for point in placemark.iter("point") if time else ():
        _add(recording, place, placemark, point.findtext("coordinates", "").split(","), time or "")


def _add_lines(recording: Recording, place: str, placemark: Element) -> None:
    for line in placemark.iter("linestring"):
        for point in re.sub(r"\s*,\s*", ",", line.findtext("coordinates", "")).split():
            _add(recording, place, placemark, point.split(","), "")


def _add(
    recording: Recording, place: str, placemark: Element, position: list[str], time: str
) -> None:
    if len(position) not in (0, 2, 3):
        raise InputError(f"{place}: a point has {len(position)} coordinates, and not 2 or 3")
    mode = placemark.findtext(".//altitudemode", "").strip().lower()
    numbers = [number.strip() for number in position[: 2 if mode.startswith("clamp") else 3]]
    recording.add_point(place, numbers, {"time": time.strip()})
