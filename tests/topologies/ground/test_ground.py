"""Roles, fibre, slots and the access link, as the scenario has them."""

import json
from collections import Counter

import numpy as np
import pytest

from leoroute import InputError, load_scenario, snapshot
from leoroute.preflight.study import Study
from tests.support.ground import SITES, ground_keys
from tests.support.scenarios import constellation_of, flow, outside_data, plan_of

CSV = """name,lat,lon,Type,Status,antennas
Boat,30,-40,User terminal,,
Lekki,6.47,3.6,Gateway,operational,2
Kano,12,8.5,gateway,Planned,
Lagos,6.52,3.38,PoP,operational,
Shed,7,4,gatway,,
"""


def from_file(path, text):
    path.write_text(text)
    return load_scenario("iridium", {"ground": {"file": str(path)}})


def test_a_file_gives_roles_and_says_what_it_left_out(tmp_path):
    scenario = from_file(tmp_path / "sites.csv", CSV)
    assert [(s.name, s.role, s.terminals) for s in scenario.ground.stations] == [
        ("Boat", "terminal", None),
        ("Lekki", "gateway", 2),
        ("Lagos", "pop", None),
        ("Shed", "terminal", None),
    ]
    assert "'Kano': planned" in scenario.notes[0]
    assert "line 6 for terminals" in scenario.notes[1]
    assert (scenario.traffic[0].source, scenario.traffic[0].target) == ("Boat", "internet")


def test_a_file_without_roles_is_all_terminals_whatever_its_columns(tmp_path):
    text = "name,lat,lon,type,status,terminals\nA,1,2,city,planned,many\nB,3,4,port,,\n"
    scenario = from_file(tmp_path / "cities.csv", text)
    assert [(s.role, s.terminals) for s in scenario.ground.stations] == [("terminal", None)] * 2
    assert scenario.notes == ()


def test_geojson_has_its_roles_among_the_properties(tmp_path):
    point = {"type": "Point", "coordinates": [3, 6]}
    features = [
        {"type": "Feature", "geometry": point, "properties": properties}
        for properties in ({"name": "A"}, {"name": "B", "type": "gateway"})
    ]
    scenario = from_file(tmp_path / "sites.json", json.dumps({"features": features}))
    assert [station.role for station in scenario.ground.stations] == ["terminal", "gateway"]
    assert scenario.notes == ()


@pytest.mark.outside_data
def test_starlinks_sites():
    file = outside_data("ground/starlink-sites.json")
    stations = load_scenario("iridium", {"ground": {"file": str(file)}}).ground.stations
    listed = json.loads(file.read_text())["stations"]
    built = Counter(site["type"] for site in listed if site["status"] == "operational")
    assert Counter(station.role for station in stations) == built


def test_each_gateway_has_fibre_to_its_nearest_pop_at_the_speed_of_light_in_glass():
    quito = {"name": "Quito", "lat": 0, "lon": -78, "role": "pop"}
    east = {"name": "East", "lat": 0, "lon": -69, "role": "gateway"}
    graph = snapshot(load_scenario(None, ground_keys(ground={"stations": [*SITES, quito, east]})))
    fibres = {frozenset((a, b)) for a, b, kind in graph.edges(data="kind") if kind == "fibre"}
    wanted = [("East", "Quito"), *((name, "Lagos") for name in ("Lekki", "Kano", "Abuja"))]
    assert fibres == set(map(frozenset, wanted))
    # Nine degrees of the equator are 1,000 km, and fibre takes 4.9 µs for each.
    assert graph.edges["East", "Quito"]["delay_ms"] == pytest.approx(4.9, abs=0.01)
    assert set(graph["Lagos"]) == {"Lekki", "Kano", "Abuja"}


def test_listed_fibre_replaces_the_default():
    fibre = [{"between": ["Lagos", "Kano"], "length_km": 2000, "rate_mbps": 7}]
    graph = snapshot(load_scenario(None, ground_keys(fibre=fibre)))
    assert dict(graph["Lagos"]) == {
        "Kano": {"kind": "fibre", "delay_ms": pytest.approx(9.79, abs=0.01), "rate_mbps": 7}
    }


def test_the_internet_is_the_own_pop_or_the_nearest_that_has_fibre():
    pops = [
        {"name": "Azores", "lat": 31, "lon": -39, "role": "pop"},
        {"name": "Far", "lat": 12, "lon": 9, "role": "pop"},
        {"name": "Loyal", "lat": 7, "lon": 3, "pop": "Far"},
    ]
    constellation = constellation_of(**ground_keys(ground={"stations": [*SITES, *pops]}))
    ends = (constellation.ends(name, "internet")[1] for name in ("Boat", "Loyal"))
    assert [constellation.names[node] for node in ends] == ["Lagos", "Far"]


def test_a_station_overrides_its_role_and_its_role_the_ground():
    stations = [{**SITES[0], "terminals": 1}, *SITES[1:3], {**SITES[3], "min_elevation_deg": 89}]
    ground = {"stations": stations, "terminal": {"terminals": 2}, "gateway": {"terminals": 3}}
    graph = snapshot(load_scenario(None, ground_keys(ground=ground, traffic=[])))
    assert [graph.degree[name] for name in ("Boat", "Home", "Lekki", "Kano")] == [1, 2, 3, 0]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"fibre": [{"between": ["Boat", "Lagos"]}]}, "Boat is a terminal"),
        ({"fibre": [{"between": ["Leki", "Lagos"]}]}, "did you mean 'Lekki'"),
        ({"fibre": [{"between": ["Kano", "Lagos"]}] * 2}, "listed twice"),
        ({"fibre": [{"between": ["Kano", "Lagos"], "length_km": 5}]}, "km apart"),
        ({"fibre": []}, "none with fibre serves Boat"),
        ({"failures": [{"gateway": "Lagos"}]}, "unknown gateway"),
        ({"failures": [{"satellite": "s0_0", "rain": True}]}, "rain falls on a gateway"),
        ({"ground": {"stations": [{**SITES[0], "pop": "Kano"}, *SITES[1:]]}}, "Kano is a gateway"),
        ({"ground": {"stations": [*SITES[:5], {**SITES[5], "terminals": 2}]}}, "fibre only"),
        ({"ground": {"access": "kuiper"}}, "there is no model 'kuiper'"),
        ({"ground": {"access": {"los": 0.1}}}, "did you mean 'loss'"),
        ({"scheme": "xy"}, "xy cannot route through gateways"),
    ],
)
def test_mistakes_are_named(keys, words):
    with pytest.raises(InputError, match=words):
        Study(load_scenario(None, ground_keys(**keys)))


def test_terminals_change_satellite_together_and_only_at_slots():
    ground = {"policy": "highest", "reassign_s": 15}
    plan = plan_of(**ground_keys(ground=ground, time_scale=10, duration_s=120))
    terminals = plan.constellation.terminals
    changes = [(t_s, up) for t_s, up, wire in plan.changes() if wire.b in terminals]
    assert len(changes) > 4
    assert {(round(t_s % 15, 3), up) for t_s, up in changes} == {(14.8, True), (0.5, False)}
    for t_s in np.arange(7.5, 120, 15):
        assert sorted(w.b for w in plan.wires_at(t_s) if w.b in terminals) == list(terminals)


def test_a_slot_without_a_satellite_is_a_warning():
    keys = ground_keys(
        ground={"reassign_s": 15}, time_scale=200, traffic=[flow("udp", "Boat", "Home")]
    )
    assert any("for the whole slot" in text for text in Study(load_scenario(None, keys)).warnings())
