"""Exported places are WGS84 geodetic."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from leoroute import snapshot
from leoroute.report.scene import places
from tests.support.scenarios import constellation_of, walker
from topologies.space.earth import geodetic

# WGS84's semi-axes, as published.
EQUATORIAL_KM, POLAR_KM = 6378.137, 6356.7523142


def by_search(x, y, z):
    """Latitude and height from the nearest point of the meridian's ellipse, with no formula."""

    def offset(angle):
        return np.hypot(x, y) - EQUATORIAL_KM * np.cos(angle), z - POLAR_KM * np.sin(angle)

    nearest = minimize_scalar(
        lambda angle: np.hypot(*offset(angle)), bounds=(-1.6, 1.6), options={"xatol": 1e-12}
    )
    outward, upward = offset(nearest.x)
    return np.degrees(np.arctan2(upward, outward)), nearest.fun


@pytest.mark.parametrize("altitude_km", [550, 20_000])
def test_a_snapshot_and_the_map_give_the_nearest_point_of_the_ellipsoid(altitude_km):
    constellation = constellation_of(constellation=walker(3, 12, altitude_km, 88))
    graph, flat = snapshot(constellation.scenario, 7), places(constellation, 7, digits=6)
    for node, position in enumerate(constellation.positions(7)):
        lat, height_km = by_search(*position)
        exported = graph.nodes[constellation.names[node]]
        assert (exported["lat"], flat[2 * node]) == pytest.approx((lat, lat), abs=1e-4)
        assert exported["altitude_km"] == pytest.approx(height_km, abs=1e-3)


def test_the_poles_and_the_equator():
    lat, _, height_km = geodetic(np.array([[0, 0, -7000.0], [0, 7000.0, 0]]))
    assert lat == pytest.approx([-90, 0])
    assert height_km == pytest.approx([7000 - POLAR_KM, 7000 - EQUATORIAL_KM])
