"""Shells and planes, as operators fly them."""

import random

import numpy as np
import pytest

from leoroute import InputError, load_scenario, simulate, snapshot
from leoroute.preflight.facts import facts_of
from leoroute.preflight.study import Study
from leoroute.results.summary import summary
from tests.support.elements import TWO_SHELLS, fleet_file, shell_orbits
from tests.support.scenarios import constellation_of, flow, outside_data, walker

ARCTIC = {"stations": [{"name": "A", "lat": 79, "lon": 12}, {"name": "B", "lat": 38, "lon": -77}]}


def facts_of_file(file, shell=None, **keys):
    table = {"elements": str(file), **({"shell": shell} if shell else {})}
    return facts_of(Study(load_scenario(None, {"constellation": table, "duration_s": 1, **keys})))


@pytest.mark.parametrize("step_km", [1, 4, 8, 12])
@pytest.mark.parametrize("order", [range(6), (0, 3, 1, 4, 2, 5)])
def test_planes_at_stepped_heights_are_one_shell(tmp_path, step_km, order):
    orbits = [
        (1170 + step_km * order[plane], 87.9, 30.4 * plane, 30 * slot + 15 * plane)
        for plane in range(6)
        for slot in range(12)
    ]
    facts = facts_of_file(fleet_file(tmp_path, orbits))
    assert (facts["plane_sizes"], facts["pattern"], facts["pieces"]) == ([12] * 6, "star", [72])


@pytest.mark.parametrize(("per_plane", "slack_deg"), [(8, 3), (8, 5), (24, 3), (6, 4)])
@pytest.mark.parametrize("seed", range(3))
def test_loosely_kept_planes_stay_whole(tmp_path, per_plane, slack_deg, seed):
    draws = random.Random(seed)
    orbits = [
        (height, tilt, node + draws.uniform(-slack_deg, slack_deg), angle)
        for height, tilt, node, angle in shell_orbits(8, per_plane, 1414, 52)
    ]
    assert facts_of_file(fleet_file(tmp_path, orbits))["plane_sizes"] == [per_plane] * 8


def test_medium_orbits_may_differ_by_degrees(tmp_path):
    orbits = [
        (20_180 + 10 * (n % 3), 53.5 + node / 100, node + n % 4, angle)
        for n, (_, _, node, angle) in enumerate(shell_orbits(6, 4, 0, 0))
    ]
    assert facts_of_file(fleet_file(tmp_path, orbits))["plane_sizes"] == [4] * 6


def test_an_equatorial_ring_is_one_plane_wherever_its_nodes_are(tmp_path):
    orbits = [(8063, 0.05, 77 * slot, 18 * slot - 77 * slot) for slot in range(20)]
    constellation = constellation_of(constellation={"elements": fleet_file(tmp_path, orbits)})
    assert constellation.fleet.plane_sizes == [20]
    chord_km = 2 * (6378 + 8063) * np.sin(np.radians(9))
    assert constellation.wire_delays_s(constellation.wires, 0) * 299_792 == pytest.approx(
        [chord_km] * 20, rel=0.01
    )


def test_parked_spares_and_falling_satellites_make_no_shell(tmp_path):
    parked = [(1190, 43, 45 * plane, 7) for plane in range(8)]
    falling = [(400 + n, 43, 97 * n, 31 * n) for n in range(60)]
    facts = facts_of_file(fleet_file(tmp_path, [*TWO_SHELLS, *parked, *falling]), "all")
    assert [shell["satellites"] for shell in facts["shells_in_use"]] == [96, 72]
    assert len(facts["left_out"]) == 68


def test_a_sparse_fleet_is_told_how_to_join_up_and_then_does(tmp_path):
    orbits = [(630, 51.9, 3 * n, 151 * n) for n in range(120)]
    file = fleet_file(tmp_path, orbits)
    facts = facts_of_file(file)
    assert facts["planes"] == 120
    assert "set terminals = 0" in facts["warnings"][0]
    for joined in (facts_of_file(file, links={"terminals": 0}), facts_of_file(file, "all")):
        assert (joined["pieces"], joined["warnings"]) == ([120], [])


def test_a_run_says_what_is_left_out_and_all_shells_deliver(tmp_path):
    keys = {"ground": ARCTIC, "duration_s": 3}
    table = {"elements": fleet_file(tmp_path, TWO_SHELLS)}
    one = simulate(load_scenario(None, {"constellation": table, **keys}))
    assert one.traffic[0].received == 0
    assert "72 of the file's 168 satellites are left out" in one.warnings[0]
    assert 'shell = "all"' in one.warnings[0]
    both = simulate(load_scenario(None, {"constellation": table | {"shell": "all"}, **keys}))
    assert (both.satellites, both.traffic[0].received, both.warnings) == (168, 30, [])


def test_a_list_of_shells_keeps_its_order_and_each_its_own_pattern(tmp_path):
    facts = facts_of_file(fleet_file(tmp_path, TWO_SHELLS), [2, 1])
    about = [(s["first"], s["pattern"], s["satellites"]) for s in facts["shells_in_use"]]
    assert about == [("s0_0", "star", 72), ("s6_0", "delta", 96)]


@pytest.mark.parametrize(
    ("constellation", "words"),
    [
        ({"shell": [1, 3]}, "has no shell 3; choose from 1 to 2"),
        ({"shell": [1, 1]}, r"constellation.shell: \[1, 1\] names a shell twice"),
        ({"shell": "every"}, 'a list like .* or "all"'),
        ([walker(2, 4), walker(2, 4, plains=1)], r"constellation\[2\].plains: .* 'planes'"),
        ([walker(2, 4), {"elements": "x.tle"}], "lists Walker shells"),
        ([], "from 1 to 50,000"),
    ],
)
def test_a_wrong_choice_of_shells_is_named(tmp_path, constellation, words):
    if isinstance(constellation, dict):
        constellation |= {"elements": fleet_file(tmp_path, TWO_SHELLS)}
    with pytest.raises(InputError, match=words):
        constellation_of(constellation=constellation)


def test_old_elements_bring_a_warning(tmp_path):
    file = fleet_file(tmp_path, TWO_SHELLS)
    assert facts_of_file(file, "all", epoch="2022-08-28")["warnings"] == []
    (warning,) = facts_of_file(file, "all", epoch="2027-08-15")["warnings"]
    assert "168 satellites are up to 5.0 years from the epoch" in warning


def test_catalogue_names_work_wherever_a_satellite_is_named(tmp_path):
    table = {"elements": fleet_file(tmp_path, TWO_SHELLS), "shell": "all"}
    keys = {
        "constellation": table,
        "duration_s": 1,
        "ground": ARCTIC,
        "routing": {"sr": {"satellites": {"SAT 9": {"cpu": 0}}}},
        "failures": [{"satellite": "sat 100"}, {"link": ["SAT 1", "SAT 2"]}],
    }
    result = simulate(scenario := load_scenario(None, keys))
    down = next(event for event in result.events if event.satellite)
    assert result.catalogue_names[down.satellite] == "SAT 100"
    assert f"satellite {down.satellite} (SAT 100) failed" in summary(result)
    assert snapshot(scenario).nodes[down.satellite]["catalogue_name"] == "SAT 100"
    (tmp_path / "links.txt").write_text("from,to\nSAT 1,SAT 2\nSAT 2 SAT 3\n")
    constellation = constellation_of(
        constellation=table, links={"file": str(tmp_path / "links.txt")}
    )
    linked = [
        {constellation.fleet.catalogue_names[end] for end in wire.link}
        for wire in constellation.wires
    ]
    assert linked == [{"SAT 1", "SAT 2"}, {"SAT 2", "SAT 3"}]


def test_naming_a_satellite_that_is_left_out_gives_the_reason(tmp_path):
    constellation = constellation_of(constellation={"elements": fleet_file(tmp_path, TWO_SHELLS)})
    with pytest.raises(InputError, match=r"SAT 100 is left out .* in shell 2"):
        constellation.node("SAT 100")


def test_advice_about_links_suits_an_element_file(tmp_path):
    table = {"elements": fleet_file(tmp_path, shell_orbits(1, 3, 500, 53))}
    keys = {"constellation": table, "ground": ARCTIC, "traffic": [flow("udp", "A", "B")]}
    with pytest.raises(InputError, match="ever in sight") as refusal:
        simulate(load_scenario(None, keys))
    assert "altitude_km" not in str(refusal.value)
    assert "max_range_km" not in str(refusal.value)


@pytest.mark.parametrize(
    ("preset", "size"), [("starlink-gen1", 4408), ("kuiper", 3236), ("telesat", 298)]
)
def test_presets_of_several_shells_are_one_network(preset, size):
    facts = facts_of(Study(load_scenario(preset, {"duration_s": 1, "routing": {"scheme": "ospf"}})))
    assert (facts["pieces"], facts["warnings"]) == ([size], [])


@pytest.mark.outside_data
def test_real_oneweb_is_twelve_planes():
    facts = facts_of_file(outside_data("2026/oneweb.tle"))
    assert (facts["planes"], facts["pattern"], facts["pieces"]) == (12, "star", [643])


@pytest.mark.outside_data
def test_real_starlink_and_kuiper_are_each_one_network():
    for name, size in (("starlink", 9543), ("kuiper", 161)):
        file = outside_data(f"2026/{name}.tle")
        assert facts_of_file(file, "all", routing={"scheme": "ospf"})["pieces"] == [size]
