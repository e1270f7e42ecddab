"""Terminals that choose their peer: stations by policy, and the third terminal."""

from collections import defaultdict
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

from tests.support.scenarios import grid, plan_of


def paris_contacts(policy, **keys):
    plan = plan_of("iridium", duration_s=3000, ground={"policy": policy, **keys})
    return plan, [contact for contact in plan.contacts if contact.wire.b == 66]


@pytest.mark.parametrize("policy", ["highest", "longest"])
def test_a_station_makes_before_it_breaks(policy):
    _, contacts = paris_contacts(policy)
    assert len(contacts) > 4
    for old, new in pairwise(contacts):
        assert old.end_s - new.start_s == pytest.approx(2.5, abs=0.002)
        assert old.wire.b_port != new.wire.b_port


def test_with_one_terminal_it_has_to_break_first():
    _, contacts = paris_contacts("longest", terminals=1)
    assert all(old.end_s < new.start_s for old, new in pairwise(contacts))


def test_the_highest_satellite_takes_over_at_the_millisecond():
    plan, contacts = paris_contacts("highest")
    for old, new in pairwise(contacts):
        for t_s, contact in ((new.start_s - 0.002, old), (new.start_s + 0.002, new)):
            assert (
                np.argmax(plan.constellation.elevations_deg(66, np.arange(66), t_s))
                == contact.wire.a
            )


def test_the_longest_contact_outlasts_all_others_in_view():
    plan, contacts = paris_contacts("longest")
    for contact in contacts[1:-1]:
        both = (
            plan.constellation.elevations_deg(66, np.arange(66), t)
            for t in (contact.start_s, contact.end_s + 1)
        )
        assert not (np.minimum(*both) > 8.2).any()
    assert len(contacts) < len(paris_contacts("highest")[1])


def test_yangs_spare_terminals_change_peer_within_range_and_after_acquiring():
    plan = plan_of("walker-105", duration_s=5677)
    assert plan.constellation.wire_delays_s(plan.constellation.wires[:1], 0)[
        0
    ] * 299_792.458 == pytest.approx(2050, abs=3)
    peers = defaultdict(set)
    for satellite in plan.constellation.satellites:
        contacts = plan.contacts_of(satellite, 3)
        assert all(new.start_s - old.end_s >= 60 for old, new in pairwise(contacts))
        peers[satellite] = {contact.wire.far_end(satellite)[0] for contact in contacts}
    assert np.median([len(own) for own in peers.values()]) >= 2
    for t_s in range(0, 5677, 200):
        wires = [wire for wire in plan.wires_at(t_s) if wire.b < 105]
        graph = nx.Graph(wire.link for wire in wires)
        assert nx.is_connected(graph)
        assert max(degree for _, degree in graph.degree) == 3
        assert plan.constellation.wire_delays_s(wires, t_s).max() * 299_792.458 <= 4000.01


def test_a_longer_plan_starts_with_the_same_ports():
    short, long = (plan_of("iridium", **grid(4, 4, 8000), duration_s=s) for s in (20, 3600))
    assert sorted(short.wires_at(0)) == sorted(long.wires_at(0))
