"""What every format of station file is read into."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from topologies.formats.common import sheet

_DEGREES = ("", "deg", "degree", "degrees", "dd")
#: Each column's headers or keys, best first. Every format finds its columns by these.
SPELLINGS = {
    "name": [
        *("name", "stationname", "station", "groundstation", "sitename", "site", "gateway"),
        *("cityname", "city", "place", "location", "label", "id", "title"),
    ],
    "lat": [word + unit for word in ("lat", "latitude") for unit in _DEGREES],
    "lon": [word + unit for word in ("lon", "longitude", "long", "lng") for unit in _DEGREES],
    "elevation_m": [
        word + unit
        for word in ("elevation", "elev", "altitude", "alt", "height")
        for unit in ("m", "metres", "meters", "")
    ],
    "role": ["role", "type", "sitetype", "stationtype", "kind", "category"],
    "status": ["status"],
    "terminals": ["terminals", "antennas"],
    "min_elevation_deg": ["minelevationdeg", "minelevation", "elevationmask"],
    "population": ["population", "pop", "inhabitants"],
}
REQUIRED = ("name", "lat", "lon")


@dataclass
class Listing:
    rows: list[sheet.Row] = field(default_factory=list)
    #: The places of what was left out, by reason.
    skipped: dict[str, list[str]] = field(default_factory=dict)

    def skip(self, place: str, reason: str) -> None:
        self.skipped.setdefault(reason, []).append(place)

    def add_point(self, place: str, cells: Mapping[str, str], position: list[str]) -> None:
        """`position` is longitude, latitude and perhaps height, as maps give them."""
        lon, lat, height, *_ = (*position, "", "", "")
        # A point on a map need not have a name, and many maps write 0 for an unknown height.
        point = {"name": f"Station {len(self.rows) + 1}", **cells, "lat": lat, "lon": lon}
        if height and sheet.as_number(height) != 0:
            point["elevation_m"] = height
        self.rows.append(sheet.Row(place, point))
