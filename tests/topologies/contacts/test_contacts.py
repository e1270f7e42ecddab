import math
from collections import defaultdict
from itertools import pairwise

import numpy as np
import pytest

from tests.support.scenarios import plan_of
from topologies.contacts.contact import REPOINT_S


@pytest.fixture(scope="module")
def plan():
    return plan_of("iridium", duration_s=3000)


def visible(plan, t_s):
    return set(map(tuple, plan.constellation.visible_links(t_s).tolist()))


def test_contacts_end_when_geometry_does_to_the_millisecond(plan):
    ends = [contact for contact in plan.contacts if contact.end_s < math.inf]
    assert len(ends) > 50
    for contact in ends:
        assert contact.wire.link in visible(plan, contact.end_s - 0.001)
        assert contact.wire.link not in visible(plan, contact.end_s + 0.001)


def test_with_terminals_to_spare_every_visible_link_is_planned(plan):
    for t_s in np.arange(0.5, 3000, 97):
        assert {wire.link for wire in plan.wires_at(t_s)} == visible(plan, t_s)


def test_a_station_sees_only_satellites_above_its_mask(plan):
    paris = plan.constellation.node("Paris")
    lat, lon = math.radians(48.85), math.radians(2.35)
    up = np.array([math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)])
    for t_s in range(0, 3000, 100):
        at = plan.constellation.positions(t_s)
        sight = at[:66] - at[paris]
        above = sight @ up / np.linalg.norm(sight, axis=1) >= math.sin(math.radians(8.2))
        assert {w.a for w in plan.wires_at(t_s) if w.b == paris} == set(np.flatnonzero(above))


@pytest.mark.parametrize("terminals", [1, 2, 4])
def test_no_port_is_booked_twice_and_stations_are_handed_over(terminals):
    plan = plan_of("teledesic", duration_s=1500, ground={"terminals": terminals})
    bookings = defaultdict(list)
    for wire, start_s, end_s in plan.contacts:
        bookings[wire[:2]].append((start_s, end_s))
        bookings[wire[2:]].append((start_s, end_s))
    for times in bookings.values():
        assert all(later[0] >= earlier[1] + REPOINT_S - 1e-9 for earlier, later in pairwise(times))
    paris = plan.constellation.node("Paris")
    assert plan.ports[paris] == list(range(1, terminals + 1))
    assert len(bookings[paris, 1]) >= 3


def test_acquisition_delays_the_start_in_orbit_time():
    quick, slow = (
        plan_of("iridium", duration_s=60, time_scale=10, links={"acquisition_s": seconds})
        for seconds in (0, 20)
    )
    quick_ups, slow_ups = (
        {wire.link: t_s for t_s, up, wire in plan.changes() if up and wire.b < 66}
        for plan in (quick, slow)
    )
    assert slow_ups
    assert slow_ups == pytest.approx({link: t_s + 2 for link, t_s in quick_ups.items()})


def test_a_frozen_sky_has_no_changes():
    assert plan_of("iridium", time_scale=0, duration_s=5000).changes() == []
