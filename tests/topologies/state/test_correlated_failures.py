"""Failures of many satellites at once, failures that repeat, and recorded ones."""

import math

import pytest

from leoroute import InputError, save_result
from tests.support.scenarios import constellation_of, flow, json_of, leoroute, simulated
from topologies.formats.outages import read_outages

QUIET = {"routing": {"scheme": "ospf"}, "traffic": []}


def changes(*failures, duration_s=3, **keys):
    result = simulated(duration_s=duration_s, failures=list(failures), **QUIET, **keys)
    events = (event for event in result.events if event.kind != "handover")
    return [(e.t_s, e.kind, e.satellite or tuple(e.link)) for e in events]


def test_a_plane_and_a_list_fail_and_return_together():
    names = [f"s2_{n}" for n in range(11)]
    expected = [
        (t_s, kind, n) for t_s, kind in ((1, "satellite_down"), (2, "satellite_up")) for n in names
    ]
    for what in ({"plane": 2}, {"satellites": names}):
        assert sorted(changes({"at_s": 1, "for_s": 1, **what})) == sorted(expected)


def test_a_share_of_the_satellites_depends_on_the_seed_alone():
    failure = {"at_s": 1, "fraction": 0.1, "of": "satellites"}
    first, again, other = (changes(failure, seed=seed) for seed in (1, 1, 2))
    assert first == again != other
    assert len({name for _, kind, name in first if kind == "satellite_down"}) == len(first) == 7


def test_satellites_are_down_for_their_share_of_the_mean_times():
    found = changes({"mtbf_s": 3, "mttr_s": 1, "of": "satellites"}, duration_s=20, time_scale=0)
    down_s = sum((20 - t_s) * (1 if kind == "satellite_down" else -1) for t_s, kind, _ in found)
    assert down_s / (20 * 66) == pytest.approx(1 / 4, abs=0.04)


def test_a_link_flaps():
    found = changes({"at_s": 0.5, "for_s": 0.25, "every_s": 1, "link": ["s0_0", "s0_1"]})
    assert [t_s for t_s, _, _ in found] == [0.5, 0.75, 1.5, 1.75, 2.5, 2.75]


def test_a_satellite_is_down_exactly_while_it_is_over_the_region():
    found = changes(
        {"region": {"lat": 50, "lon": 10, "radius_km": 2500}}, duration_s=10, time_scale=100
    )
    assert {kind for t_s, kind, _ in found if t_s} == {"satellite_down", "satellite_up"}
    constellation = constellation_of("iridium")

    def km_away(lat, lon):
        a, b, across = math.radians(50), math.radians(lat), math.radians(lon - 10)
        half = math.sin((a - b) / 2) ** 2 + math.cos(a) * math.cos(b) * math.sin(across / 2) ** 2
        return 2 * 6371 * math.asin(math.sqrt(half))

    for t_s in (n / 4 + 0.1 for n in range(39)):
        states = {name: kind for at_s, kind, name in found if at_s <= t_s}
        places = zip(constellation.names[:66], constellation.coordinates(100 * t_s), strict=False)
        inside = {name for name, (lat, lon, _) in places if km_away(lat, lon) < 2500}
        assert {name for name, kind in states.items() if kind == "satellite_down"} == inside


@pytest.mark.parametrize("name", ["outages.csv", "result.json"])
def test_a_saved_results_outages_replay_with_the_same_losses(tmp_path, name):
    failures = [{"at_s": 1, "for_s": 1, "on_path": ["Paris", "Tokyo"], "silent": True}]
    failures += [{"at_s": 1.5, "fraction": 0.05}]
    keys = {"duration_s": 3, "traffic": [flow("udp")]}
    save_result(first := simulated(failures=failures, **keys), tmp_path)
    again = simulated(failures=[{"file": str(tmp_path / name)}], **keys)
    assert sorted(map(str, again.outages)) == sorted(map(str, first.outages))
    assert again.traffic[0].lost == first.traffic[0].lost > 0


@pytest.mark.parametrize(
    "text",
    [
        "node,peer,from_s,until_s\ns0_0,s0_1,1.5,2\ns1_1,,3,\n",
        "Outages\nSource;Target;Start (s);Duration (s)\ns0_0;s0_1;1,5;0,5\ns1_1;;3;\n",
        "link\tfrom\tto\ns0_0 - s0_1\t1.5\t2\ns1_1\t3\tnever\n",
    ],
)
def test_a_list_of_outages_is_read_as_people_write_it(tmp_path, text):
    (file := tmp_path / "o.csv").write_text(text)
    expected = [(("s0_0", "s0_1"), 1.5, 2, False), (("s1_1",), 3, math.inf, False)]
    assert [outage[1:] for outage in read_outages(file)] == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("node,from_s,until_s\ns0_0,2,1", "line 2: this outage ends before it starts"),
        ("node,from_s,duration_ms\ns0_0,2,100", "cannot tell the unit of 'duration_ms'"),
        ("node,from_s\ns9_99,2", "line 2.*s9_99"),
        ("what,when\n1,2", "no list of outages"),
    ],
)
def test_a_bad_list_is_refused_with_its_line(tmp_path, text, words):
    (file := tmp_path / "o.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        changes({"file": str(file)})


@pytest.mark.parametrize(
    ("failure", "words"),
    [
        ({"plane": 6}, "plane"),
        ({"plane": 0, "satellite": "s0_0"}, "exactly one"),
        ({"plane": 0, "every_s": 1}, "needs a for_s"),
        ({"plane": 0, "of": "satellites"}, "remove it"),
    ],
)
def test_bad_keys_are_refused(failure, words):
    with pytest.raises(InputError, match=words):
        changes(failure)


def test_a_failure_that_takes_nothing_warns():
    failures = [{"region": {"lat": 0, "lon": 0, "radius_km": 10}}]
    warnings = simulated(duration_s=1, failures=failures, **QUIET).warnings
    assert "failures[1] takes nothing down: no satellite passes over the region" in warnings


@pytest.mark.slow
def test_capacity_leaves_out_a_failed_plane(tmp_path):
    def capacity(failures):
        text = f'preset = "iridium"\nfailures = {failures}\n'
        (file := tmp_path / "s.toml").write_text(text + 'traffic = [{ kind = "poisson" }]')
        return json_of(leoroute("capacity", file, "--json"))

    assert (
        capacity("[{ plane = 4 }]")
        == capacity(f"[{{ satellites = {[f's4_{n}' for n in range(11)]} }}]")
        != capacity("[]")
    )
