"""One stretch of time in which two ports are joined."""

from collections import defaultdict
from typing import NamedTuple

from topologies.base.addresses import HOST_PORT
from topologies.base.links import Link, Wire, link_between
from topologies.scenario.schema import Scenario

#: A port stays dark this long between two peers, in scenario time, so that its switch notices.
REPOINT_S = 0.1
#: The least scenario time between two sets of planned routes, unless an engine needs more.
MIN_EPOCH_S = 1.0
#: Time for the packets still on an abandoned route to arrive.
DRAIN_S = 0.5


class Contact(NamedTuple):
    wire: Wire
    #: The start is minus infinity if the contact is up at time 0. The end is infinity if the
    #: contact is still up at the horizon.
    start_s: float
    end_s: float


class PlannedRate(NamedTuple):
    """A rate that a contact plan gives to one direction of a link, from `t_s` on."""

    t_s: float
    sender: int
    receiver: int
    mbps: float

    @property
    def link(self) -> Link:
        return link_between(self.sender, self.receiver)


def settle_s(scenario: Scenario) -> float:
    """The time from a link's start until both switches see it as live. BFD starts slowly."""
    return 2.5 if scenario.links.bfd_interval_ms else 0.2


class PortBook:
    """Hands out ports for stretches of time."""

    def __init__(self) -> None:
        self._booked: dict[tuple[int, int], list[tuple[float, float]]] = defaultdict(list)

    def book(self, node: int, port: int, start_s: float, end_s: float) -> None:
        self._booked[node, port].append((start_s, end_s))

    def take_free(self, node: int, lowest: int, start_s: float, end_s: float) -> int:
        port = lowest
        while port == HOST_PORT or any(
            start_s < end + REPOINT_S and start < end_s + REPOINT_S
            for start, end in reversed(self._booked[node, port])
        ):
            port += 1
        self.book(node, port, start_s, end_s)
        return port
