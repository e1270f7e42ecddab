"""The Earth's shape and turning, and what it hides. Lengths are in km, in WGS72 as in SGP4."""

from datetime import UTC, datetime

import numpy as np
from sgp4.propagation import gstime

from topologies.base.arrays import Floats

RADIUS_KM = 6378.135
#: Of the sphere on which distances over the ground are taken.
MEAN_RADIUS_KM = 6371.0
GM_KM3_S2 = 398_600.8
LIGHT_KM_S = 299_792.458
_FLATTENING = 1 / 298.26
_WGS84_RADIUS_KM, _WGS84_FLATTENING = 6378.137, 1 / 298.257223563
_TURN_RAD_S = 7.292115855e-5
J2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)
J2000_DAY = 2_451_545.0


def julian_date(moment: datetime) -> tuple[float, float]:
    """Whole days and a fraction, kept apart because one float resolves only 40 µs."""
    since = moment - J2000
    return J2000_DAY + since.days, (since.seconds + since.microseconds / 1e6) / 86_400


def earth_fixed(inertial: Floats, start_utc: datetime, seconds: Floats | float) -> Floats:
    """Inertial positions at `seconds` after `start_utc`, in the frame that turns with the Earth."""
    angle = gstime(sum(julian_date(start_utc))) + _TURN_RAD_S * seconds
    cos, sin = np.cos(angle), np.sin(angle)
    x, y, z = inertial.T
    return np.column_stack((cos * x + sin * y, cos * y - sin * x, z))


def zenith(lat_deg: Floats, lon_deg: Floats) -> Floats:
    lat, lon = np.radians(lat_deg), np.radians(lon_deg)
    return np.column_stack((np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)))


def surface_position(up: Floats, elevation_km: Floats) -> Floats:
    """The points of the ellipsoid whose zenith is `up`, raised by `elevation_km`."""
    eccentricity2 = _FLATTENING * (2 - _FLATTENING)
    curvature = RADIUS_KM / np.sqrt(1 - eccentricity2 * up[:, 2] ** 2)
    position: Floats = up * (curvature + elevation_km)[:, None]
    position[:, 2] -= eccentricity2 * curvature * up[:, 2]
    return position


def length(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))


def dot(a: Floats, b: Floats) -> Floats:
    products: Floats = np.einsum("...i,...i->...", a, b)
    return products


def latitude_deg(positions: Floats) -> Floats:
    """Geocentric latitude."""
    return np.degrees(np.arcsin(positions[..., 2] / length(positions)))


def geodetic(positions: Floats) -> tuple[Floats, Floats, Floats]:
    """Latitude, longitude and height in km over the WGS84 ellipsoid, which maps use."""
    x, y, z = positions.T
    from_axis = np.hypot(x, y)
    eccentricity2 = _WGS84_FLATTENING * (2 - _WGS84_FLATTENING)
    lat = np.arctan2(z, from_axis)
    for _ in range(5):  # each round divides the error by 150 or more
        curvature = _WGS84_RADIUS_KM / np.sqrt(1 - eccentricity2 * np.sin(lat) ** 2)
        lat = np.arctan2(z + eccentricity2 * curvature * np.sin(lat), from_axis)
    height_km = from_axis * np.cos(lat) + z * np.sin(lat) - _WGS84_RADIUS_KM**2 / curvature
    return np.degrees(lat), np.degrees(np.arctan2(y, x)), height_km


def clearance_km(a: Floats, b: Floats) -> Floats:
    """How far above the Earth the line from each `a` to its `b` passes at its lowest."""
    span = b - a
    along = np.clip(-dot(a, span) / np.maximum(dot(span, span), 1e-12), 0, 1)
    return length(a + along[:, None] * span) - RADIUS_KM
