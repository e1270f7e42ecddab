"""Tracks in GPX."""

import re
from contextlib import suppress
from xml.etree import ElementTree

from topologies.formats.common.documents import document_in
from topologies.formats.common.recognition import File
from topologies.formats.tracks.rows import Columns

NAME = "GPX"
_ROOT = re.compile(r"<(\w+:)?gpx[\s>/]", re.IGNORECASE)


def recognises(file: File) -> bool:
    return bool(_ROOT.search(document_in(file.text[:20_000])[0]))


def read(file: File) -> Columns:
    """The points of its tracks; failing those, of its routes; and failing those, its waypoints."""
    root = _root(file)
    space = root.tag[: root.tag.find("}") + 1]
    kinds = (list(root.iter(space + tag)) for tag in ("trkpt", "rtept", "wpt"))
    points = next(filter(None, kinds), [])
    cells = {key: [point.get(key, "") for point in points] for key in ("lat", "lon")}
    for name, tag in (("metres", "ele"), ("time", "time")):
        cells[name] = [point.findtext(space + tag, "") for point in points]
    return Columns(cells, lambda number: f"{file.path}, point {number + 1}")


def _root(file: File) -> ElementTree.Element:
    """`file.xml` is several times slower. But it refuses entities, and names a fault's line."""
    if "<!ENTITY" not in (body := document_in(file.text)[0]):
        with suppress(ElementTree.ParseError, ValueError):
            return ElementTree.fromstring(body)
    assert file.xml is not None
    return file.xml
