"""Element files of our own making."""

import math

from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_tle


def element_set(number, node_deg, angle_deg, revolutions=14.34, inclination_deg=86.4):
    record = Satrec()
    angles = map(math.radians, (inclination_deg, angle_deg % 360))
    rate = revolutions * math.tau / 1440
    record.sgp4init(
        WGS72, "i", number, 26_525.0, 0, 0, 0, 1e-4, 0, *angles, rate, math.radians(node_deg % 360)
    )
    return f"SAT {number}\n" + "\n".join(export_tle(record)) + "\n"


def revolutions_at(altitude_km):
    return 86_400 / math.tau * math.sqrt(398_600.8 / (6378.135 + altitude_km) ** 3)


def fleet_file(folder, orbits):
    """Each orbit is (altitude_km, inclination_deg, node_deg, angle_deg)."""
    sets = (
        element_set(number, node, angle, revolutions_at(altitude_km), inclination)
        for number, (altitude_km, inclination, node, angle) in enumerate(orbits, start=1)
    )
    (folder / "fleet.tle").write_text("".join(sets))
    return str(folder / "fleet.tle")


def shell_orbits(planes, per_plane, altitude_km, inclination_deg, spread_deg=360):
    return [
        (
            altitude_km,
            inclination_deg,
            spread_deg * plane / planes,
            360 * (slot + plane / 2) / per_plane,
        )
        for plane in range(planes)
        for slot in range(per_plane)
    ]


#: An inclined shell that cannot be seen from the Arctic, and a polar one.
TWO_SHELLS = shell_orbits(8, 12, 1200, 43) + shell_orbits(6, 12, 1100, 86, spread_deg=180)
