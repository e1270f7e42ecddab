"""What every format of track is read into: cells that have the names in `SPELLINGS`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from topologies.base.arrays import Bools, Floats
from topologies.formats.common import bulk
from topologies.formats.common.headers import time_columns
from topologies.formats.common.sheet import Row, Spellings, folded
from topologies.formats.common.times import Place
from topologies.formats.stations.listing import SPELLINGS as STATION_SPELLINGS

_HEIGHTS = (
    *("geoaltitude", "gpsaltitude", "altitude", "alt"),
    *("height", "elevation", "elev", "ele", "baroaltitude"),
)
#: Each column's headers or keys, best first.
SPELLINGS = {
    # OpenSky repeats a position until the next is heard, and these say when that was.
    "time": ["lastposupdate", "timeposition"],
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
    "km": [word + unit for word in _HEIGHTS for unit in ("km", "kilometres", "kilometers")],
    #: With no unit.
    "height": list(_HEIGHTS),
    "barometric": ["baroaltitude"],
    "vehicle": ["mmsi", "icao24", "hexid"],
}
_BLANKS = ("", "nan", "null", "none", "n/a", "na", "-")


class Columns(NamedTuple):
    cells: Mapping[str, Sequence[str]]
    place: Place
    #: It may give the times' unit or zone.
    time_header: str = ""

    @classmethod
    def of(cls, rows: Sequence[Row], time_header: str = "") -> Self:
        names = {"lat", "lon"}.union(*(row.cells for row in rows))
        cells = {name: [row.cells.get(name, "") for row in rows] for name in names}
        return cls(cells, lambda number: rows[number].place, time_header)

    def only(self, is_kept: Bools) -> Self:
        kept = np.flatnonzero(is_kept).tolist()
        cells = {name: [own[n] for n in kept] for name, own in self.cells.items()}
        return self._replace(cells=cells, place=lambda number: self.place(kept[number]))

    def numbers(self, name: str, read: Callable[[Row, str], float] = Row.number) -> Floats:
        """NaN where there is none. `read` gets the cells that are no plain numbers."""
        if (cells := self.cells.get(name)) is None:
            return np.full(len(self.cells["lat"]), np.nan)

        def otherwise(number: int) -> float:
            is_blank = (cell := cells[number].strip()).lower() in _BLANKS
            return np.nan if is_blank else read(Row(self.place(number), {name: cell}), name)

        return bulk.numbers(cells, otherwise)


def spellings_for(headers: Iterable[str]) -> tuple[Spellings, str]:
    """`SPELLINGS` with the likeliest of these headers for the time, and that header."""
    others = [header for header in headers if folded(header) not in SPELLINGS["date"]]
    header = next((others[number] for number in time_columns(others)), "")
    return SPELLINGS | {"time": [*SPELLINGS["time"], folded(header) or "time"]}, header


def is_timed(rows: Iterable[Row]) -> bool:
    """One time for all positions says when a route was made, and not when it was travelled."""
    return len({row.cells.get("time", "") for row in rows} - {""}) > 1


def point_row(place: str, position: Sequence[str], **cells: str) -> Row:
    """`position` is longitude, latitude and perhaps metres of height, as maps give them."""
    return Row(place, cells | dict(zip(("lon", "lat", "metres"), position, strict=False)))
