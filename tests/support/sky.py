"""One fleet, for leoroute and for Skyfield."""

from datetime import UTC, datetime
from pathlib import Path

from skyfield.api import EarthSatellite, load

from tests.support.elements import fleet_file, shell_orbits

TIMESCALE = load.timescale(builtin=True)


def real_fleet(folder):
    """The scenario's keys, Skyfield's satellites by name, and the date at time 0."""
    file = fleet_file(folder, shell_orbits(6, 11, 780, 86.4, spread_deg=180))
    lines = Path(file).read_text().splitlines()
    satellites = {
        name: EarthSatellite(first, second, name, TIMESCALE)
        for name, first, second in zip(lines[::3], lines[1::3], lines[2::3], strict=True)
    }
    start_utc = datetime(2022, 8, 15, 6, tzinfo=UTC)
    return {"constellation": {"elements": file}, "epoch": start_utc}, satellites, start_utc
