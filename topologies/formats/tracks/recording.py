"""What every form of track file is read into."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from topologies.formats.common.sheet import Row
from topologies.formats.stations.listing import SPELLINGS as STATION_SPELLINGS

_HEIGHTS = (
    *("geoaltitude", "gpsaltitude", "altitude", "alt"),
    *("height", "elevation", "elev", "ele", "baroaltitude"),
)
#: Each column's headers or keys, best first.
SPELLINGS = {
    "time": [
        *("timestamp", "basedatetime", "datetime", "timeutc", "timestamputc", "datetimeutc"),
        *("utc", "time", "unixtime", "timestampms", "timeposition", "epoch", "when"),
        *("times", "ts", "t", "seconds"),
    ],
    "date": ["date", "dateutc"],
    "lat": STATION_SPELLINGS["lat"],
    "lon": STATION_SPELLINGS["lon"],
    #: Latitude and longitude in one cell.
    "position": ["position", "latlon", "latlng"],
    "metres": [
        *(word + unit for word in _HEIGHTS for unit in ("m", "metres", "meters")),
        *("metres", "meters"),
    ],
    "feet": [*(word + unit for word in _HEIGHTS for unit in ("ft", "feet")), "feet"],
    #: With no unit.
    "height": list(_HEIGHTS),
    "vehicle": ["mmsi", "icao24", "hexid"],
}


@dataclass
class Recording:
    #: One for each position, with cells under the names of `SPELLINGS`.
    rows: list[Row] = field(default_factory=list)

    def add_point(self, place: str, position: list[str], cells: Mapping[str, str]) -> None:
        """`position` is longitude, latitude and perhaps metres of height, as maps give them."""
        point = dict(zip(("lon", "lat", "metres"), position, strict=False))
        self.rows.append(Row(place, {**cells, **point}))
