"""Station lists in KML and KMZ."""

import posixpath
import re
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote
from xml.etree.ElementTree import Element

from topologies.base.errors import InputError
from topologies.formats.common import sheet
from topologies.formats.common.archive import kml_names
from topologies.formats.common.documents import parse_xml, place_of
from topologies.formats.common.recognition import File, UnknownFormat
from topologies.formats.common.text import as_text
from topologies.formats.stations.listing import SPELLINGS, Listing

NAME = "KML or KMZ"
_OTHER_SHAPES = {"linestring", "linearring", "polygon", "model", "track"}
_OTHER_FEATURES = {"groundoverlay": "not a point", "photooverlay": "not a placemark"}


class _Found(NamedTuple):
    element: Element
    #: For messages.
    file: Path
    #: The file's folder in its archive, to which the file's links are relative.
    folder: str


def recognises(file: File) -> bool:
    return file.members is not None or file.xml is not None


def read(file: File) -> Listing:
    """The stations in a KML file; or in a KMZ's main map, and in the files that it links to."""
    path, members = file.path, file.members
    if members is None:
        assert file.xml is not None
        return _listing(path, _Found(file.xml, path, ""), {})
    if not (maps := kml_names(members)):
        raise UnknownFormat(f"{path}: is neither xlsx nor KMZ")
    first, unread = min(maps, key=lambda name: name.lower() != "doc.kml"), dict(members)
    listing = _listing(path, _opened(path, first, unread.pop(first), is_main=True), unread)
    for name in (name for name in maps if name in unread):
        listing.skip(f"{path}, {name[:40]!r}", f"{first[:40]!r} does not link to it")
    return listing


def _opened(path: Path, name: str, data: bytes, is_main: bool = False) -> _Found:
    file = path if is_main else Path(f"{path}, {name[:40]!r}")
    return _Found(parse_xml(file, as_text(file, data).lstrip()), file, posixpath.dirname(name))


def _listing(path: Path, root: _Found, unread: dict[str, bytes]) -> Listing:
    """The placemarks under `root`, and in the files that its network links lead to.

    Each such file is taken out of `unread`, so none is read twice.
    """
    listing, waiting, linkable = Listing(), [root], set(unread)
    while waiting:
        element, file, folder = found = waiting.pop()
        if element.tag == "placemark":
            _add(listing, place_of(file, element), element)
        elif element.tag == "networklink":
            target = unquote(element.findtext("*/href", "").strip()).replace("\\", "/")
            if (name := posixpath.normpath(posixpath.join(folder, target))) in unread:
                waiting.append(_opened(path, name, unread.pop(name)))
            elif name not in linkable:
                reason = "a link to another file, which is never fetched"
                listing.skip(place_of(file, element), reason)
        elif reason := _OTHER_FEATURES.get(element.tag, ""):
            listing.skip(place_of(file, element), reason)
        else:
            waiting += (found._replace(element=child) for child in reversed(element))
    if not (listing.rows or listing.skipped):
        raise InputError(f"{path}: has no KML placemarks")
    return listing


def _add(listing: Listing, place: str, placemark: Element) -> None:
    fields = {data.get("name", ""): data.findtext("value") for data in placemark.iter("data")}
    fields |= {data.get("name", ""): data.text for data in placemark.iter("simpledata")}
    cells = sheet.cells_by_key(fields, SPELLINGS)
    if name := " ".join(placemark.findtext("name", "").split()):
        cells["name"] = name
    points = list(placemark.iter("point"))
    if not points or any(part.tag in _OTHER_SHAPES for part in placemark.iter()):
        listing.skip(place, "not a point")
    for point in points:
        text = point.findtext("coordinates", "").strip()
        position = [number.strip() for number in text.split(",")]
        if len(position) not in (2, 3) or any(re.search(r"\s", number) for number in position):
            raise InputError(
                f"{place}: the coordinates are {text[:40]!r}; "
                "write longitude,latitude like 2.35,48.85"
            )
        # Converters write an elevation with no mode. Only `absolute` counts from the sea.
        if point.findtext("altitudemode", "absolute").strip().lower() != "absolute":
            if any(map(sheet.as_number, position[2:])):
                reason = "a height is an elevation only under altitudeMode absolute"
                listing.skip(f"{place}'s height", reason)
            position = position[:2]
        listing.add_point(place, cells, position)
