"""What a scheme is made of: state machines without I/O.

Events go in with the time; messages, timers and rules come out. An agent lives on one node and
can change only that node's switch, so everything else has to travel.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from flows.switch.model import Packet
from flows.switch.rules import RuleSet


class Address(NamedTuple):
    role: str
    node: int


#: The role that hears of a node's ports.
SWITCH = "switch"
CENTRE = "centre"


@dataclass(frozen=True)
class Started:
    live_ports: frozenset[int]


@dataclass(frozen=True)
class PortChanged:
    port: int
    live: bool


@dataclass(frozen=True)
class TimerFired:
    key: Hashable


@dataclass(frozen=True)
class Received:
    sender: Address
    body: object


@dataclass(frozen=True)
class Heard:
    port: int
    body: object


@dataclass(frozen=True)
class PacketIn:
    port: int
    packet: Packet


Event = Started | PortChanged | TimerFired | Received | Heard | PacketIn


@dataclass(frozen=True)
class Send:
    """Arrives after the light time of the best route, or not at all if there is none."""

    to: Address
    body: object


@dataclass(frozen=True)
class Tell:
    """Crosses one link, to the switch agent behind a port, if that link works."""

    port: int
    body: object
    #: A control counter that it adds to, besides "messages".
    counted_as: str | None = None


@dataclass(frozen=True)
class PacketOut:
    """Sends a packet from a port of the agent's own switch, past its tables."""

    port: int
    packet: Packet


@dataclass(frozen=True)
class SetTimer:
    at_s: float
    key: Hashable


@dataclass(frozen=True)
class Install:
    """All the rules that the agent's own switch should hold."""

    rules: RuleSet


@dataclass(frozen=True)
class Note:
    """An event for the result."""

    kind: str
    details: Mapping[str, object]


@dataclass(frozen=True)
class Count:
    """Adds to one of the result's control counters."""

    name: str
    amount: int = 1


Output = Send | Tell | PacketOut | SetTimer | Install | Note | Count


class Agent(Protocol):
    def handle(self, now: float, event: Event) -> list[Output]: ...
