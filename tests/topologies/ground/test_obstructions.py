"""What a station may not see, against Skyfield's azimuths and elevations."""

from datetime import timedelta

import numpy as np
import pytest
from pytest import approx
from skyfield.api import wgs84

from tests.support.scenarios import constellation_of, plan_of
from tests.support.sky import TIMESCALE, real_fleet
from topologies.base.errors import InputError

HILL, MAST = (
    {"azimuth_deg": [20, 170], "elevation_deg": 45},
    {"azimuth_deg": [300, 10], "elevation_deg": 90},
)


def sightings(folder, roof, **ground):
    """For each satellite that is high enough at some moments: Skyfield's view, and our verdict."""
    keys, satellites, start_utc = real_fleet(folder)
    constellation = constellation_of(None, **keys, ground={"stations": [roof], **ground})
    place, times_s = wgs84.latlon(roof["lat"], roof["lon"]), range(0, 40_000, 200)
    when = TIMESCALE.from_datetimes([start_utc + timedelta(seconds=t_s) for t_s in times_s])
    seen = [constellation.ground_links(t_s)[:, 0].tolist() for t_s in times_s]
    for node, name in enumerate(constellation.fleet.catalogue_names):
        elevation, azimuth, _ = (satellites[name] - place).at(when).altaz()
        for n in np.flatnonzero(elevation.degrees > 10.05).tolist():
            yield azimuth.degrees[n], elevation.degrees[n], node in seen[n]


def direction(azimuth_deg, elevation_deg):
    azimuth, elevation = np.radians(azimuth_deg), np.radians(elevation_deg)
    return np.append(
        np.cos(elevation) * np.array([np.sin(azimuth), np.cos(azimuth)]), np.sin(elevation)
    )


def test_blocked_sectors_hide_what_is_behind_them(tmp_path):
    roof = {"name": "Roof", "lat": -33.9, "lon": 151.2, "blocked": [HILL, MAST]}
    verdicts = []
    for azimuth, elevation, is_seen in sightings(tmp_path, roof):
        is_hidden = (20 < azimuth < 170 and elevation < 45) or not 10 < azimuth < 300
        verdicts.append((is_seen, is_hidden))
    assert set(verdicts) == {(True, False), (False, True)}


@pytest.mark.parametrize("lat", [0, 48.4, -30, 85])
def test_beams_keep_their_distance_from_the_geostationary_arc(lat, tmp_path):
    place, now = wgs84.latlon(lat, -123.4), TIMESCALE.utc(2026, 1, 1)
    arc = (
        (wgs84.latlon(0, lon, 35_786e3) - place).at(now).altaz() for lon in np.arange(0, 360, 0.5)
    )
    arc = np.array([direction(az.degrees, el.degrees) for el, az, _ in arc if el.degrees > 0])
    roof, verdicts = {"name": "Roof", "lat": lat, "lon": -123.4}, set()
    for azimuth, elevation, is_seen in sightings(tmp_path, roof, gso_avoidance_deg=18):
        nearest = (arc.reshape(-1, 3) @ direction(azimuth, elevation)).max(initial=-1)
        if abs((apart_deg := np.degrees(np.arccos(nearest))) - 18) > 0.1:
            verdicts.add((is_seen, apart_deg > 18))
    assert verdicts == ({(True, True)} if lat == 85 else {(True, True), (False, False)})


def test_a_station_has_its_own_avoidance_and_a_contact_ends_at_the_hill():
    here = {"lat": 0, "lon": 0}
    stations = [{"name": "Wary", **here}, {"name": "Free", **here, "gso_avoidance_deg": 0}]
    stations += [{"name": "Pit", **here, "gso_avoidance_deg": 0}]
    stations[2]["blocked"] = [{"azimuth_deg": [0, 360], "elevation_deg": 30}]
    plan = plan_of(
        "iridium", ground={"stations": stations, "gso_avoidance_deg": 18}, duration_s=3000
    )
    constellation = plan.constellation
    for wire, _, end_s in (c for c in plan.contacts if c.wire.b >= 67 and c.end_s < 3000):
        (elevation,) = constellation.elevations_deg(wire.b, np.array([wire.a]), end_s)
        assert elevation == approx({67: 8.2, 68: 30}[wire.b], abs=0.01)
    wary, free, pit = (sum(c.wire.b == node for c in plan.contacts) for node in (66, 67, 68))
    assert wary > free > pit > 0  # the arc cuts each pass in two


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"blocked": [{"azimuth_deg": [20, 20], "elevation_deg": 5}]}, "both ends are the same"),
        ({"blocked": [{"azimuth_deg": [-5, 20], "elevation_deg": 5}]}, r"blocked\[1\].azimuth_deg"),
        ({"blocked": [HILL], "role": "pop"}, "a pop has fibre only; remove blocked"),
    ],
)
def test_a_wrong_sector_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        constellation_of(
            "iridium", ground={"stations": [{"name": "A", "lat": 0, "lon": 0, **keys}]}
        )
