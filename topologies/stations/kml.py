"""Station lists in KML."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element

from topologies.errors import InputError
from topologies.files import sheet
from topologies.files.documents import place_of
from topologies.stations.listing import SPELLINGS, Listing

_OTHER_SHAPES = {"linestring", "linearring", "polygon", "model", "track"}
_OTHER_FEATURES = {
    "networklink": "a link to another file, which is never fetched",
    "groundoverlay": "not a point",
    "photooverlay": "not a placemark",
}


def kml_listing(path: Path, root: Element) -> Listing:
    listing = Listing()
    waiting = [root]
    while waiting:
        element = waiting.pop()
        if element.tag == "placemark":
            _add(listing, place_of(path, element), element)
        elif reason := _OTHER_FEATURES.get(element.tag):
            listing.skip(place_of(path, element), reason)
        else:
            waiting += reversed(element)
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
        listing.add_point(place, cells, position)
