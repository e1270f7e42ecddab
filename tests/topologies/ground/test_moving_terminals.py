"""Where a terminal with a track is, against Skyfield and geographiclib, and what runs say."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from geographiclib.geodesic import Geodesic
from pytest import approx
from skyfield.api import wgs84

from leoroute import load_result, load_scenario, save_result, simulate, snapshot
from leoroute.experiments.geometry_paths import GeometryPaths
from leoroute.report import scene
from tests.support.scenarios import ROOT, constellation_of, flow, plan_of, simulated
from tests.support.sky import TIMESCALE, real_fleet
from topologies.base.errors import InputError

LONDON, NEW_YORK = (51.47, -0.45), (40.64, -73.78)
TOKYO = {"name": "Tokyo", "lat": 35.7, "lon": 139.7}


def voyage(start, end, speed_kmh=900, **more):
    to = {"lat": end[0], "lon": end[1]}
    return {
        "name": "Boat",
        "lat": start[0],
        "lon": start[1],
        "to": to,
        "speed_kmh": speed_kmh,
    } | more


def tracked(folder, *rows, header="time,lat,lon", **more):
    (file := folder / "track.csv").write_text("\n".join([header, *rows]))
    return {"name": "Boat", "track": str(file), **more}


def with_boat(boat, **keys):
    return {"ground": {"stations": [boat, TOKYO]}, **keys}


def place_of(keys, t_s):
    constellation = constellation_of("iridium", **keys)
    return constellation.coordinates(t_s)[constellation.node("Boat")].tolist()


def on_geodesic(start, end, km):
    found = Geodesic.WGS84.InverseLine(*start, *end).Position(1000 * km)
    return found["lat2"], found["lon2"]


@pytest.mark.parametrize(
    ("start", "end"),
    [(LONDON, NEW_YORK), ((10, 170), (-20, -150)), ((80, 10), (75, -170)), ((0, 0), (0, 180))],
    ids=["Atlantic", "date line", "pole", "antipodes"],
)
def test_a_voyage_follows_the_geodesic_at_its_speed_and_then_stands(start, end):
    keys = with_boat(voyage(start, end), time_scale=60)
    for t_s in (0, 7.3, 100, 151):
        expected = on_geodesic(start, end, 900 * t_s / 60)
        assert Geodesic.WGS84.Inverse(*place_of(keys, t_s)[:2], *expected)["s12"] < 15
    assert Geodesic.WGS84.Inverse(*place_of(keys, 5000)[:2], *end)["s12"] < 0.001


def test_delays_and_passes_agree_with_skyfield(tmp_path):
    keys, satellites, start_utc = real_fleet(tmp_path)
    keys |= with_boat(voyage(LONDON, NEW_YORK, elevation_m=11_000), time_scale=60, duration_s=60)
    plan = plan_of(None, **keys)
    constellation = plan.constellation
    boat = constellation.node("Boat")

    def seen(satellite, t_s):
        place = wgs84.latlon(*on_geodesic(LONDON, NEW_YORK, 15 * t_s), 11_000)
        when = TIMESCALE.from_datetime(start_utc + timedelta(minutes=t_s))
        own = satellites[constellation.fleet.catalogue_names[satellite]]
        elevation, _, distance = (own - place).at(when).altaz()
        return elevation.degrees, distance.light_seconds()

    contacts = [c for c in plan.contacts if c.wire.b == boat and 0 < c.start_s < c.end_s < 60]
    assert len(contacts) >= 5
    for wire, start_s, end_s in contacts:
        assert seen(wire.a, end_s)[0] == approx(10, abs=0.02)
        for t_s in np.linspace(start_s, end_s, 4).tolist():
            ours = (
                constellation.link_delay_s(wire.link, t_s),
                *constellation.wire_delays_s([wire], t_s),
            )
            assert ours == approx([seen(wire.a, t_s)[1]] * 2, abs=1e-6)


def test_a_track_that_stands_still_gives_the_result_of_a_fixed_station(tmp_path):
    still = tracked(tmp_path, "0,48.85,2.35", "9000,48.85,2.35", elevation_m=200)
    fixed = {"name": "Boat", "lat": 48.85, "lon": 2.35, "elevation_m": 200}
    keys = {"time_scale": 60, "duration_s": 10, "traffic": [flow("udp", "Boat", rate_pps=50)]}
    keys["failures"] = [{"at_s": 4, "on_path": ["Boat", "Tokyo"]}]
    one, other = (simulated(**with_boat(boat, **keys)) for boat in (still, fixed))
    for name in ("traffic", "events", "paths", "control", "warnings", "domains"):
        assert one.as_json()[name] == other.as_json()[name]
    assert one.packets(0).delays_s == approx(other.packets(0).delays_s, abs=1e-12, nan_ok=True)


def test_a_track_may_be_unsorted_repeat_a_time_and_lack_heights(tmp_path):
    rows = "200,0,-179,3000", "0,0,179,1000", "100,5,5,", "100,0,180,"
    keys = with_boat(tracked(tmp_path, *rows, header="t,lat,lon,alt_m"))
    assert place_of(keys, 50) == approx([0, 179.5, 1.5])
    assert place_of(keys, 150) == approx([0, -179.5, 2.5])


def test_a_route_is_travelled_at_the_given_speed(tmp_path):
    boat = tracked(tmp_path, "0,0", "0,1", "0,1", "1,1", header="lat,lon", speed_kmh=111.3195)
    assert place_of(with_boat(boat), 1800) == approx([0, 0.5, 0], abs=1e-4)
    assert place_of(with_boat(boat), 5400) == approx([0.5034, 1, 0], abs=1e-4)


def test_each_of_many_terminals_has_its_own_track(tmp_path):
    boats = [voyage((n, 0), (n, 10 + n), 100 * (n + 1), name=f"b{n}") for n in range(5)]
    together = constellation_of("iridium", ground={"stations": [*boats[:2], TOKYO, *boats[2:]]})
    for boat in boats:
        alone = place_of(with_boat(boat | {"name": "Boat"}), 20_000)
        assert together.coordinates(20_000)[together.node(boat["name"])] == approx(alone)
    assert together.coordinates(20_000)[together.node("Tokyo")] == approx([35.7, 139.7, 0])


@pytest.mark.parametrize(
    ("epoch", "lon", "is_told"), [(None, 0, False), ((12, 30), 0.5, False), ((14, 0), 0, True)]
)
def test_a_track_starts_at_time_0_unless_the_epoch_is_inside_it(epoch, lon, is_told, tmp_path):
    keys = with_boat(tracked(tmp_path, "2026-03-01T12:00Z,0,0", "2026-03-01T13:00Z,0,1"))
    keys |= {"epoch": datetime(2026, 3, 1, *epoch, tzinfo=UTC)} if epoch else {}
    assert place_of(keys, 0) == approx([0, lon, 0])
    told = list(constellation_of("iridium", **keys).ground.places.warnings(20))
    assert ["the epoch is outside the track of Boat" in text for text in told] == [True] * is_told


def test_the_run_tells_of_gaps_jumps_and_the_end(tmp_path):
    rows = "0,0,0", "1,0,0", "2,0,1", "3,0,1", "1203,0,1.1"
    keys = with_boat(tracked(tmp_path, *rows), duration_s=3, time_scale=500, traffic=[])
    told = "\n".join(simulated(**keys).warnings)
    assert "the longest takes 20 minutes from 3 s" in told
    assert "jumps 111 km in 1 s, 1 s after" in told
    assert "Boat reaches the end of its track at 2.406 s" in told
    assert "time_scale is 0" in simulated(**keys | {"time_scale": 0}).warnings[-1]


def test_snapshot_paths_and_the_map_have_it_where_it_is():
    keys = with_boat(voyage(LONDON, NEW_YORK, elevation_m=11_000), time_scale=60, duration_s=200)
    scenario, expected = load_scenario("iridium", keys), on_geodesic(LONDON, NEW_YORK, 15 * 180)
    node = snapshot(scenario, 180).nodes["Boat"]
    assert (node["lat"], node["lon"], node["altitude_km"]) == approx((*expected, 11), abs=1e-3)
    fixed = {"name": "Boat", "lat": expected[0], "lon": expected[1], "elevation_m": 11_000}
    moving, standing = (
        list(GeometryPaths(one, "Boat", "Tokyo").samples(180))[1]
        for one in (scenario, load_scenario("iridium", keys | with_boat(fixed)))
    )
    assert moving == standing | {"rtt_ms": approx(standing["rtt_ms"], abs=1e-3)}
    (track,) = scene.nodes(constellation_of("iridium", **keys))["tracks"]
    assert (track[0], track[-1]) == (list(LONDON), list(NEW_YORK))


def test_a_saved_run_keeps_its_track(tmp_path):
    boat = tracked(tmp_path, "0,0,0", "900,0,1")
    result = simulated(**with_boat(boat, duration_s=1))
    save_result(result, tmp_path / "out")
    (tmp_path / "track.csv").unlink()
    assert simulate(load_result(tmp_path / "out").scenario).traffic == result.traffic


@pytest.mark.slow
def test_the_flight_keeps_its_pop_and_loses_nothing():
    example = load_scenario(ROOT / "examples/flight.toml").model_dump(exclude_none=True)
    further = [
        {"name": "Nova Scotia", "lat": 45, "lon": -63, "role": "gateway"},
        {"name": "New York", "lat": 40.7, "lon": -74, "role": "pop"},
    ]
    stations = [*example["ground"]["stations"], *further]
    result = simulated(ROOT / "examples/flight.toml", ground={"stations": stations})
    (ping,) = result.traffic
    assert (ping.pop, ping.sent, ping.lost, result.warnings) == ("London", 3700, 0, [])
    assert sum(e.kind == "handover" and e.link[1] == "Flight" for e in result.events) > 100


@pytest.mark.parametrize(
    ("boat", "cause"),
    [
        (voyage(LONDON, NEW_YORK, role="gateway"), "only a terminal moves"),
        (voyage(LONDON, NEW_YORK, None), "add speed_kmh"),
        (voyage(LONDON, NEW_YORK, track="a.gpx"), "the track says where it is; remove lat"),
        ({"name": "Boat", "lat": 1, "lon": 2, "speed_kmh": 5}, "add to, or track"),
        ({"name": "Boat", "lat": 1}, "lon: missing"),
        ({"name": "Boat", "track": "nonesuch.gpx"}, "nonesuch.gpx: cannot read it"),
    ],
)
def test_a_wrong_terminal_is_refused(boat, cause):
    with pytest.raises(InputError, match=cause):
        constellation_of("iridium", **with_boat(boat))


def test_a_track_has_either_times_or_a_speed(tmp_path):
    with pytest.raises(InputError, match="has times; remove speed_kmh"):
        place_of(with_boat(tracked(tmp_path, "0,1,2", speed_kmh=5)), 0)
    with pytest.raises(InputError, match="has no times, or one for all its points; add speed_kmh"):
        place_of(with_boat(tracked(tmp_path, "1,2", header="lat,lon")), 0)
