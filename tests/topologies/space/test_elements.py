import random

import networkx as nx
import pytest

from leoroute import InputError, load_scenario
from leoroute.experiments.geometry_paths import GeometryPaths
from tests.support.elements import element_set
from tests.support.scenarios import constellation_of, outside_data, plan_of


def shuffled_shell(plane_gap_deg, planes=6, first_node_deg=300):
    sets = [
        element_set(
            1 + 11 * plane + slot,
            first_node_deg + plane_gap_deg * plane,
            360 / 11 * (slot + plane / 2),
        )
        for plane in range(planes)
        for slot in range(11)
    ]
    random.Random(1).shuffle(sets)
    return "".join(sets)


@pytest.fixture
def tle(tmp_path):
    def write(text):
        (tmp_path / "shell.tle").write_text(text)
        return {"elements": str(tmp_path / "shell.tle")}

    return write


@pytest.mark.parametrize(("gap_deg", "seam", "links"), [(31.6, True, 121), (60, False, 132)])
def test_planes_and_links_are_found_in_any_order(tle, gap_deg, seam, links):
    constellation = constellation_of(constellation=tle(shuffled_shell(gap_deg)))
    assert (constellation.fleet.plane_sizes, constellation.fleet.shells[0].has_seam) == (
        [11] * 6,
        seam,
    )
    assert len(constellation.wires) == links
    if seam:
        assert max(constellation.wire_delays_s(constellation.wires, 0)) * 299_792 < 4600


def test_spares_and_strangers_are_left_out_with_reasons(tle):
    spare, low = element_set(100, 300, -2), element_set(101, 300, 50, revolutions=14.7)
    constellation = constellation_of(constellation=tle(spare + shuffled_shell(31.6) + low))
    reasons = dict(constellation.fleet.left_out)
    assert reasons.keys() == {"SAT 100", "SAT 101"}
    assert "spare, 2.0° from SAT 1" in reasons["SAT 100"]
    assert "the shell is at" in reasons["SAT 101"]


def test_a_link_file_counts_in_file_order_and_needs_no_grid(tle, tmp_path):
    (tmp_path / "isls.txt").write_text("0 1\n1 0\n\n# a comment\n1 2\n")
    angles = (40, 0, 20)
    shell = tle("".join(element_set(n + 1, 0, angle) for n, angle in enumerate(angles)))
    constellation = constellation_of(
        constellation=shell, links={"file": str(tmp_path / "isls.txt")}
    )
    assert [wire.link for wire in constellation.wires] == [(0, 2), (0, 1)]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text.replace("86.4000", "86.4001", 1), r"line 3: the checksum"),
        (lambda text: text.replace("  ", " "), r"line 2: expected line 1"),
        (lambda text: text[: text.rindex("\n2 ")], r"line 198: expected line 2"),
        (lambda text: "", "has 0 element sets"),
        (lambda text: "2 3\n" + text, "announces 2 × 3"),
    ],
)
def test_a_damaged_file_is_refused_with_its_line(tle, damage, message):
    with pytest.raises(InputError, match=message):
        constellation_of(constellation=tle(damage(shuffled_shell(31.6))))


@pytest.mark.outside_data
def test_real_iridium_is_six_planes_of_eleven():
    plan = plan_of("iridium", constellation={"elements": str(outside_data("iridium-next.tle"))})
    fleet = plan.constellation.fleet
    assert (fleet.plane_sizes, fleet.shells[0].has_seam, len(fleet.left_out)) == ([11] * 6, True, 9)
    assert [name for name, why in fleet.left_out if "spare" in why] == ["IRIDIUM 105"]
    assert len(plan.constellation.wires) == 121
    assert max(plan.constellation.wire_delays_s(plan.constellation.wires, 0)) * 299_792 < 4600
    assert nx.is_connected(nx.Graph(wire.link for wire in plan.wires_at(0)))


@pytest.mark.outside_data
def test_kuiper_round_trips_are_hypatias():
    folder = outside_data("kuiper-630")
    stations = [
        {"name": "Manila", "lat": 14.6042, "lon": 120.9822},
        {"name": "Dalian", "lat": 38.913811, "lon": 121.602322},
    ]
    keys = {
        "duration_s": 200,
        "constellation": {"elements": str(folder / "tles.txt")},
        "links": {"file": str(folder / "isls.txt")},
        "ground": {"max_range_km": 1260, "stations": stations},
    }
    samples = list(GeometryPaths(load_scenario(None, keys), "Manila", "Dalian").samples(0.1))
    lines = (folder / "manila-dalian-rtt.txt").read_text().split()
    assert len(samples) == len(lines) == 2000
    expected = [float(line.split(",")[1]) / 1e6 for line in lines]
    assert [sample["rtt_ms"] for sample in samples] == pytest.approx(expected, abs=0.01)
