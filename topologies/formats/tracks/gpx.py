"""Tracks in GPX."""

from pathlib import Path
from typing import Any

import gpxpy
from gpxpy.gpx import GPXException

from topologies.base.errors import InputError
from topologies.formats.common.sheet import as_cell
from topologies.formats.tracks.recording import Recording


def gpx_recording(path: Path, text: str) -> Recording:
    """The points of its tracks; failing those, of its routes; and failing those, its waypoints."""
    try:
        gpx = gpxpy.parse(text)
    except (GPXException, ValueError, OverflowError) as error:
        raise InputError(f"{path}: not valid GPX: {str(error)[:200]}") from None
    points: list[Any] = list(gpx.walk(only_points=True))
    points = points or [point for route in gpx.routes for point in route.points] or gpx.waypoints
    recording = Recording()
    for number, point in enumerate(points, start=1):
        position = list(map(as_cell, (point.longitude, point.latitude, point.elevation)))
        time = point.time.isoformat() if point.time else ""
        recording.add_point(f"{path}, point {number}", position, {"time": time})
    return recording
