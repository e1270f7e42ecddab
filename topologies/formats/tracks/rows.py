"""What every format of track is read into: rows whose cells have the names in `SPELLINGS`."""

from collections.abc import Sequence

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


def point_row(place: str, position: Sequence[str], **cells: str) -> Row:
    """`position` is longitude, latitude and perhaps metres of height, as maps give them."""
    return Row(place, cells | dict(zip(("lon", "lat", "metres"), position, strict=False)))
