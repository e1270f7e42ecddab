import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sgp4.propagation import gstime

from tests.support.scenarios import constellation_of, plan_of, walker
from topologies.formats.scenario.files import preset_names
from topologies.space.wiring import EAST


def eastward(constellation):
    return {
        constellation.names[w.a]: constellation.names[w.b]
        for w in constellation.wires
        if w.a_port == EAST
    }


def test_spacing_and_period_are_those_of_yangs_table():
    constellation = constellation_of(constellation=walker(5, 21, 500, 35, phase=1))
    start = constellation.positions(0)
    assert np.linalg.norm(start[0] - start[1]) == pytest.approx(2050, abs=1)
    heights = [constellation.positions(t_s)[0][2] for t_s in (5676, 5678)]
    assert heights[0] < 0 < heights[1]


def test_the_earth_turns_under_a_satellite():
    constellation = constellation_of(constellation=walker(1, 1, 35_786.03, 0))
    longitudes = [math.atan2(*constellation.positions(t_s)[0][1::-1]) for t_s in (0, 20_000)]
    assert longitudes[0] % math.tau == pytest.approx(-gstime(2_451_544.5) % math.tau)
    assert longitudes[1] == pytest.approx(longitudes[0], abs=1e-4)


def test_time_scale_speeds_up_or_freezes_the_orbits():
    normal, fast, frozen = (constellation_of("iridium", time_scale=scale) for scale in (1, 10, 0))
    assert np.allclose(fast.positions(6), normal.positions(60))
    assert np.allclose(frozen.positions(60), normal.positions(0))


def test_qis_8_by_6_shell_has_three_spirals():
    east = eastward(constellation_of(constellation=walker(8, 6, phase=3)))
    assert east["s7_0"] == "s0_3"
    assert nx.number_connected_components(nx.Graph(east.items())) == 3


def test_qis_shifted_shell_wraps_by_41():
    east = eastward(constellation_of("starlink-1600", links={"shift": -2}))
    assert east["s0_0"] == "s1_48"
    satellite = "s0_0"
    for _ in range(32):
        satellite = east[satellite]
    assert satellite == "s0_41"


@given(st.integers(3, 9), st.integers(3, 9), st.integers(0, 8), st.integers(-3, 3))
def test_the_wrap_link_has_the_shape_of_every_other(planes, per_plane, phase, shift):
    constellation = constellation_of(
        constellation=walker(planes, per_plane, phase=phase % planes), links={"shift": shift}
    )
    rate = math.sqrt(398_600.8 / (6378.135 + 8000) ** 3)
    lengths = []
    for wire in (wire for wire in constellation.wires if wire.a_port == EAST):
        plane, slot = divmod(wire.a, per_plane)
        angle = math.tau * (slot + phase % planes * plane / planes) / per_plane
        at_equator = constellation.positions((math.tau - angle) / rate)
        lengths.append(np.linalg.norm(at_equator[wire.a] - at_equator[wire.b]))
    assert len(lengths) == planes * per_plane
    assert np.ptp(lengths) < 1e-3


@pytest.mark.parametrize("pattern", ["delta", "star"])
@pytest.mark.parametrize("terminals", [3, 4])
@pytest.mark.parametrize("per_plane", [1, 2, 3, 4])
@pytest.mark.parametrize("planes", [1, 2, 3])
def test_tiny_shells_use_no_pair_or_port_twice(planes, per_plane, terminals, pattern):
    for phase in range(planes):
        shell = walker(planes, per_plane, phase=phase, pattern=pattern)
        wires = plan_of(constellation=shell, links={"terminals": terminals}).wires_at(0)
        assert all(wire.a != wire.b for wire in wires)
        assert len({wire.link for wire in wires}) == len(wires)
        ports = [end for wire in wires for end in (wire[:2], wire[2:])]
        assert len(set(ports)) == len(ports)
        assert all(port <= terminals for _, port in ports)


@pytest.mark.parametrize(
    ("planes", "per_plane", "links"), [(1, 1, 0), (1, 2, 1), (1, 5, 5), (2, 2, 4), (2, 5, 15)]
)
def test_tiny_shells_have_the_links_one_would_draw(planes, per_plane, links):
    assert len(constellation_of(constellation=walker(planes, per_plane)).wires) == links


def test_three_terminals_keep_the_shell_connected():
    wires = plan_of(constellation=walker(5, 21, phase=1), links={"terminals": 3}).wires_at(0)
    graph = nx.Graph(wire.link for wire in wires)
    assert nx.is_connected(graph)
    assert max(degree for _, degree in graph.degree) == 3


def test_a_star_has_a_seam_and_no_links_across_planes_over_the_poles():
    plan = plan_of("iridium")
    constellation = plan.constellation
    assert not any({w.a // 11, w.b // 11} == {0, 5} for w in constellation.wires)
    at = constellation.positions(0)
    polar = abs(at[:, 2]) / np.linalg.norm(at, axis=1) > math.sin(math.radians(70))
    expected = {
        w for w in constellation.wires if w.a // 11 == w.b // 11 or not (polar[w.a] or polar[w.b])
    }
    assert {w for w in plan.wires_at(0) if w.b < 66} == expected
    assert len(expected) < len(constellation.wires) == 121


def test_range_limits_links():
    plan = plan_of(constellation=walker(6, 11, 780), links={"max_range_km": 4100})
    lengths = plan.constellation.wire_delays_s(plan.wires_at(0), 0) * 299_792.458
    assert 66 <= len(lengths) < 132
    assert lengths.max() <= 4100


@pytest.mark.parametrize(("altitude_km", "links"), [(2640, 0), (2644, 4)])
def test_the_earth_blocks_a_ring_of_four_below_2642_km(altitude_km, links):
    assert len(plan_of(constellation=walker(1, 4, altitude_km)).wires_at(0)) == links


@pytest.mark.parametrize("preset", preset_names())
def test_every_preset_joins_all_its_stations(preset):
    plan = plan_of(preset)
    graph = nx.Graph(wire.link for wire in plan.wires_at(0))
    assert len(graph) == len(plan.constellation.names)
    assert nx.is_connected(graph)
