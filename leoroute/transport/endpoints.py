"""The seam between the data plane and what sends over it.

An endpoint is handed a timer that it has set, or a packet that is addressed to it, and may `send`
and `set_timer`. It is handed lost packets too, for the record: their fate says so. A new kind of
endpoint is a record in `Endpoint`, and a branch in each of the two functions that hand over.
"""

from typing import NamedTuple

from leoroute.dataplane import loop
from leoroute.dataplane.link import Packet
from leoroute.dataplane.loop import ENDED, TIMER, DataPlane
from leoroute.dataplane.tables import Table
from leoroute.transport import probes
from leoroute.transport.probes import Echo, Probe, Sender

#: An endpoint's kind. The first row is NOBODY, to whom tracers go.
NOBODY, SENDER, ECHO = range(3)
#: A reason for `run` to return, beside those of `advance`: the table of packets has to grow.
NEEDS_SLOTS = -1
#: The most that an endpoint takes each time that it is handed something.
MOST_SLOTS = 2


class Endpoint:
    kind: int
    sender: Sender
    echo: Echo


class Transport(NamedTuple):
    endpoints: Table[Endpoint]
    probes: Table[Probe]


def run(plane: DataPlane, transport: Transport, until_s: float) -> int:
    """`advance`, with the timers and the ended packets dealt with."""
    status = plane.status[0]
    while loop.free_slots(plane) >= MOST_SLOTS:
        reason = loop.advance(plane, until_s)
        if reason == TIMER:
            _hand_timer(plane, transport, plane.packets[status.slot])
        elif reason == ENDED:
            _hand_packet(plane, transport, plane.packets[status.slot], status.now_s)
        else:
            return reason
        loop.release(plane)
    return NEEDS_SLOTS


def _hand_timer(plane: DataPlane, transport: Transport, timer: Packet) -> None:
    endpoint = transport.endpoints[timer.endpoint]
    if endpoint.kind == SENDER:
        probes.send_probe(plane, endpoint.sender, transport.probes, timer)


def _hand_packet(plane: DataPlane, transport: Transport, packet: Packet, now: float) -> None:
    endpoint = transport.endpoints[packet.endpoint]
    if endpoint.kind == SENDER:
        probes.note_fate(transport.probes, packet, now)
    elif endpoint.kind == ECHO:
        probes.echo(plane, endpoint.echo, transport.probes, packet, now)
