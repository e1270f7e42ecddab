"""Tracks in GPX."""

from typing import Any

from topologies.base.errors import InputError
from topologies.formats.common.documents import document_in
from topologies.formats.common.recognition import File
from topologies.formats.common.sheet import Row, as_cell
from topologies.formats.tracks.rows import point_row

NAME = "GPX"


def recognises(file: File) -> bool:
    # Unlike gpxpy, `file.xml` refuses entity declarations, and names a fault's line.
    return file.xml is not None and file.xml.tag == "gpx"


def read(file: File) -> list[Row]:
    """The points of its tracks; failing those, of its routes; and failing those, its waypoints."""
    import gpxpy.gpx  # here, since it is slow to import

    body, _ = document_in(file.text)
    try:
        gpx = gpxpy.parse(body.partition("?>")[2] if body.startswith("<?xml") else body)
    except (gpxpy.gpx.GPXException, ValueError, OverflowError) as error:
        raise InputError(f"{file.path}: not valid GPX: {str(error)[:200]}") from None
    points: list[Any] = list(gpx.walk(only_points=True))
    points = points or [point for route in gpx.routes for point in route.points] or gpx.waypoints
    rows = []
    for number, point in enumerate(points, start=1):
        position = list(map(as_cell, (point.longitude, point.latitude, point.elevation)))
        time = point.time.isoformat() if point.time else ""
        rows.append(point_row(f"{file.path}, point {number}", position, time=time))
    return rows
