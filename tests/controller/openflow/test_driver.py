import math
import time
from types import SimpleNamespace

import pytest

from controller.openflow import emulator_link
from controller.openflow.driver import Driver
from controller.runtime.pacing import Pacing
from tests.controller.openflow.test_packet_io import packet_in
from tests.support.scenarios import grid, plan_of
from topologies.state.health import Health


def test_a_controller_that_is_behind_drops_packets_for_its_agents_and_counts_them():
    driver = Driver(
        plan_of("iridium", **grid(), routing={"scheme": "xy"}), Pacing(), lambda _: None
    )
    driver._sessions[0] = SimpleNamespace()
    message = packet_in(bytes(60), in_port=1)
    driver._start()
    driver._take_message(0, message)
    # The agents' start is now a minute overdue.
    driver._take(emulator_link.Conditions(origin=time.monotonic() - 60))
    driver._take_message(0, message)
    assert driver._plane.counters == {"packet_ins": 1, "agent_drops": 1}


def test_a_controller_that_falls_behind_says_so_once():
    told = []
    driver = Driver(plan_of("iridium", **grid()), Pacing(), told.append)
    driver._start()
    driver._take(emulator_link.Conditions(origin=time.monotonic() - 60))
    driver._warn_if_late()
    assert told == [], "until the network is up, nothing is late"
    driver._ready = True
    for _ in range(2):
        driver._warn_if_late()
    assert ["the controller fell" in problem.text for problem in told] == [True]


@pytest.mark.parametrize(("health", "is_trusted"), [(Health.DOWN, False), (Health.SILENT, True)])
def test_control_messages_avoid_a_lost_carrier_before_its_switches_report_it(health, is_trusted):
    driver = Driver(plan := plan_of("iridium", **grid()), Pacing(), lambda _: None)
    wire, links = plan.wire_at(0, 3, 0), driver._network.health
    driver._follow_ports(wire.a, frozenset([wire.a_port]))
    driver._follow_ports(wire.b, frozenset([wire.b_port]))
    driver._take(emulator_link.Conditions(broken={wire.link: health}))
    assert bool(links.trusted_wire(0, 0, 3)) == is_trusted
    assert driver._plane.next_due == math.inf, "no agent has been told"
    driver._take(emulator_link.Conditions())
    assert links.trusted_wire(0, 0, 3), "the switches never reported it down"
    driver._take(emulator_link.Conditions(broken={wire.link: health}))
    driver._follow_ports(wire.a, frozenset())
    driver._take(emulator_link.Conditions())
    assert not links.trusted_wire(0, 0, 3), "until the switch reports it live again"
