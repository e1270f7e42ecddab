"""What a scheme is made of: state machines without I/O.

Events go in with the time; messages, timers and rules come out. An agent lives on one node and
can change only that node's switch, so everything else has to travel. Messages are values: an agent
may be given a copy of what was sent.
"""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple, Protocol

from flows.switch.rules import Packet, RuleSource
from topologies.state.load import PortTotals


class Address(NamedTuple):
    role: str
    node: int


#: The role of the agent that is told when its node's ports change.
SWITCH = "switch"
#: On a gateway or a point of presence, the role that labels the packets of the station's own host.
HOST = "host"
CENTRE = "centre"
#: The role that reads the counters of its node's ports.
MONITOR = "monitor"
#: Beside each ground centre, the role that lays tunnels. It also takes a script's paths.
ENGINEER = "engineer"


class Started(NamedTuple):
    live_ports: frozenset[int]


class PortChanged(NamedTuple):
    port: int
    live: bool


class TimerFired(NamedTuple):
    key: Hashable


class Received(NamedTuple):
    sender: Address
    body: object


class Heard(NamedTuple):
    port: int
    body: object


class PacketIn(NamedTuple):
    port: int
    packet: Packet


class CountersRead(NamedTuple):
    #: For each IPv4 address, the bytes that the station's host has sent to it since the rule for
    #: that address was installed.
    sent_bytes: Mapping[str, int]


class PortsRead(NamedTuple):
    totals: Mapping[int, PortTotals]


Event = Started | PortChanged | TimerFired | Received | Heard | PacketIn | CountersRead | PortsRead


class Send(NamedTuple):
    """A message across the network. It may be lost, and is if no route leads to the receiver."""

    to: Address
    body: object
    #: Whether the same message has been sent before, and was not acknowledged.
    is_repeat: bool = False


class Tell(NamedTuple):
    """A message that crosses one link, to the switch agent behind a port, if that link works."""

    port: int
    body: object
    #: A control counter that the message adds to, besides "messages".
    counted_as: str | None = None
    #: Whether packets wait for this message. If so, a controller that is behind delivers it first.
    is_urgent: bool = False
    #: In band: whether a packet of it that is lost is sent again.
    is_reliable: bool = True


class PacketOut(NamedTuple):
    """Sends a packet from a port of the agent's own switch, or with `TABLE` through its rules."""

    port: int
    packet: Packet


class Discard(NamedTuple):
    """Says that the agent gives a packet up, perhaps long after the packet came."""

    packet: Packet


class SetTimer(NamedTuple):
    at_s: float
    key: Hashable


class Install(NamedTuple):
    """All the rules that the agent's own switch should hold."""

    rules: RuleSource
    #: If given, a labelled packet that has none of these labels meets the same rules as before. A
    #: model switch then keeps what it has worked out for such packets.
    changed_labels: frozenset[int] | None = None


class ReadCounters(NamedTuple):
    """Asks a station's own switch for a `CountersRead`."""


class ReadPorts(NamedTuple):
    """Asks a monitor's own node for a `PortsRead`."""


class Note(NamedTuple):
    """An event for the result."""

    kind: str
    details: Mapping[str, object]


class Count(NamedTuple):
    """Adds to one of the result's control counters."""

    name: str
    amount: int = 1


#: The outputs that an engine carries out.
Effect = Install | Note | PacketOut | Discard | ReadCounters | ReadPorts
Output = Send | Tell | SetTimer | Count | Effect


class Agent(Protocol):
    def handle(self, now: float, event: Event) -> list[Output]: ...

    def message_bytes(self, to: Address, body: object, held: Any) -> int:
        """The size of one of the agent's messages in band. A message may count as its difference
        from `held`: what the receiver has from earlier ones of its type, or None at first."""

    def held_after(self, body: object, held: Any) -> Any:
        """What a receiver that had `held` has once this message has come."""
