"""Tracks as phones, planners and flight trackers really write them."""

import pytest
from pytest import approx

from leoroute import InputError
from tests.support.scenarios import constellation_of
from topologies.formats.tracks.files import read_fixes

NOON_S = 1_772_366_400
LINE = "<LineString>{}<coordinates>8,50,900 8,51,900</coordinates></LineString>"
ABSOLUTE = "<altitudeMode>absolute</altitudeMode>"
STAMP = "<TimeStamp><when>2026-03-01T12:00:00Z</when></TimeStamp>"


def kml(*placemarks):
    return "<kml>" + "".join(f"<Placemark>{own}</Placemark>" for own in placemarks) + "</kml>"


def gpx(*times):
    points = (
        f'<rtept lat="{50 + n}" lon="8"><time>{t}</time></rtept>' for n, t in enumerate(times)
    )
    return f'<gpx xmlns="http://www.topografix.com/GPX/1/1"><rte>{"".join(points)}</rte></gpx>'


@pytest.fixture
def fixes(tmp_path):
    def read(text):
        (tmp_path / "track").write_text(text)
        return read_fixes(tmp_path / "track")

    return read


@pytest.mark.parametrize(
    "text",
    [
        gpx(*["2026-03-01T12:00:00Z"] * 2),
        kml(STAMP + "<Point><coordinates>8,50</coordinates></Point>", LINE.format("")),
        kml(
            STAMP
            + "".join(f"<Point><coordinates>8,{lat}</coordinates></Point>" for lat in (50, 51))
        ),
    ],
)
def test_points_that_share_one_time_are_a_route(fixes, tmp_path, text):
    found = fixes(text)
    assert (found.lat.tolist(), found.times) == ([50, 51], None)
    car = {"name": "Car", "track": str(tmp_path / "track")}
    with pytest.raises(InputError, match="one for all its points; add speed_kmh"):
        constellation_of("iridium", ground={"stations": [car]}, traffic=[])


@pytest.mark.parametrize(
    "text",
    [
        gpx("\n 2026-03-01T12:00:00Z\n", " 2026-03-01T12:01:00Z "),
        "Time (EST),lat,lon\n2026-03-01 07:00:00,50,8\n2026-03-01 07:01:00,51,8\n",
        "time,lat,lon\n2026-03-01 7:00:00 AM CDT,50,8\n2026-03-01 7:01:00 AM CDT,51,8\n",
        "time,lat,lon\n20260301120000,50,8\n20260301120100,51,8\n",
        f"time,lat,lon,lastposupdate\n9,50,8,{NOON_S}\n69,51,8,{NOON_S + 60}\n",
    ],
)
def test_times_are_those_of_the_positions_in_utc(fixes, text):
    assert fixes(text).times.seconds.tolist() == [NOON_S, NOON_S + 60]


def test_heights_in_kilometres_and_gaps_that_the_barometer_fills(fixes):
    assert fixes("lat,lon,altitude_km\n50,8,10.5\n51,8,11\n").height_m.tolist() == [10_500, 11_000]
    rows = "lat,lon,baroaltitude,geoaltitude\n50,8,100,150\n51,8,2000,\n52,8,100,150\n"
    assert fixes(rows).height_m.tolist() == [150, 2050, 150]


def test_kml_lies_on_the_ground_unless_its_own_geometry_says_otherwise(fixes):
    grounded = fixes(kml(f"<LookAt>{ABSOLUTE}</LookAt>" + LINE.format("")))
    assert grounded.height_m == approx([float("nan")] * 2, nan_ok=True)
    assert "heights are ignored" in grounded.notes[0]
    view = "<LookAt><altitudeMode>clampToGround</altitudeMode></LookAt>"
    assert fixes(kml(view + LINE.format(ABSOLUTE))).height_m.tolist() == [900, 900]
