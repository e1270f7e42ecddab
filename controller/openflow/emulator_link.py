"""The socket between the emulator and the controller's adapter. No scheme sees it.

The emulator gives the clock, and the faults that the control network has to honour. The adapter
gives what happened, for the result. Only root can reach the socket: it is in the run's own mounts.
"""

import pickle
import socket
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from controller.runtime.agent import Note
from controller.runtime.signalling import SignallingLog
from topologies.base.clock import Clock
from topologies.base.links import Link
from topologies.base.pickles import Unpickler
from topologies.state.health import Health
from topologies.state.load import PortTotals

SOCKET_VARIABLE = "LEOROUTE_SOCKET"
HORIZON_VARIABLE, PACING_VARIABLE = "LEOROUTE_HORIZON", "LEOROUTE_PACING"
#: Names the file that holds a scheme that was given as a class or an object.
OBJECT_VARIABLE = "LEOROUTE_SCHEME_OBJECT"
#: The counter of packets that came for an agent while the controller was behind.
AGENT_DROPS = "agent_drops"
#: The first words of a warning whose cause is the machine, and not the network.
OVERLOADED = "the machine was overloaded"


@dataclass(frozen=True)
class Conditions:
    clock: Clock = field(default_factory=Clock)
    #: What the run's clock reads at scenario time 0; None until the network is up.
    origin: float | None = None
    broken: Mapping[Link, Health] = field(default_factory=dict)
    centres_cut_off: frozenset[int] = frozenset()


@dataclass(frozen=True)
class Instruction:
    """A script's order, for the traffic engineers."""

    order: object


@dataclass(frozen=True)
class PortsWanted:
    """The queues are the emulator's, and not Open vSwitch's, so it has their counters."""

    node: int


@dataclass(frozen=True)
class Ports:
    node: int
    totals: Mapping[int, PortTotals]


@dataclass(frozen=True)
class Ready:
    """Every switch has confirmed its first rules."""


@dataclass(frozen=True)
class Counters:
    added: Mapping[str, int]
    #: Flows and groups on the fullest switch so far.
    most_rules: int
    signalling: SignallingLog


@dataclass(frozen=True)
class Problem:
    text: str


@dataclass(frozen=True)
class Noted:
    t_s: float
    note: Note


def send(line: socket.socket, message: object) -> None:
    line.sendall(pickle.dumps(message))


def receive(line: socket.socket) -> Iterator[object]:
    """Messages, until the other side has gone."""
    with line.makefile("rb") as stream:
        while True:
            try:
                yield Unpickler(stream).load()
            except (EOFError, OSError, pickle.UnpicklingError):
                return
