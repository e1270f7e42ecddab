import time
from types import SimpleNamespace

from controller.openflow import emulator_link
from controller.openflow.driver import Driver
from controller.openflow.runtime import parser
from controller.pacing import Pacing
from tests.support.scenarios import grid, plan_of


def test_a_controller_that_is_behind_drops_packets_for_its_agents_and_counts_them():
    driver = Driver(
        plan_of("iridium", **grid(), routing={"scheme": "xy"}), Pacing(), lambda _: None
    )
    driver._sessions[0] = SimpleNamespace()
    message = parser.OFPPacketIn(None, match=parser.OFPMatch(in_port=1), data=bytes(60))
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
