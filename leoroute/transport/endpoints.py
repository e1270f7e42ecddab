"""The interface between the data plane and the endpoints that send over it.

An endpoint is handed a timer that it has set, or a packet that is addressed to it, and may `send`
and `set_timer`. It is also handed lost packets, marked by their fate, so that it can record them. A
new kind of endpoint needs a field in `Endpoint`, and a branch in `_hand`.
"""

from typing import NamedTuple

from leoroute.dataplane import loop
from leoroute.dataplane.loop import ENDED, TIMER, DataPlane
from leoroute.dataplane.tables import Table
from leoroute.transport import probes
from leoroute.transport.probes import Echo, Probe, Sender
from leoroute.transport.tcp import connection
from leoroute.transport.tcp.connection import Tcp

#: An endpoint's kind. The first row is NOBODY, to whom tracers go.
NOBODY, SENDER, ECHO, TCP = range(4)
#: Why `run` returns, besides the reasons of `advance`. NEEDS_ROOM: a table has to grow. CONSULT:
#: the current packet's connection has events for a user's congestion control.
NEEDS_ROOM, CONSULT = -1, -2
#: The most packet slots that an endpoint takes each time that it is handed a packet or a timer.
MOST_SLOTS = connection.LONGEST_BURST + 2


class Endpoint:
    kind: int
    sender: Sender
    echo: Echo
    #: For either end of a TCP connection: the connection's row in `Tcp.connections`.
    connection: int


class Transport(NamedTuple):
    endpoints: Table[Endpoint]
    probes: Table[Probe]


def run(plane: DataPlane, transport: Transport, tcp: Tcp | None, until_s: float) -> int:
    """Runs `loop.advance`, and hands each timer and each ended packet to its endpoint.

    If `tcp` is None, Numba leaves out TCP, which takes far longer to compile than the rest.
    """
    while loop.free_slots(plane) >= MOST_SLOTS:
        if tcp is not None and not connection.has_room(tcp):
            break
        reason = loop.advance(plane, until_s)
        if reason not in (TIMER, ENDED) or plane.packets[plane.status[0].slot].is_control:
            return reason
        must_consult = _hand(plane, transport, tcp, reason == TIMER)
        loop.release(plane)
        if must_consult:
            return CONSULT
    return NEEDS_ROOM


def _hand(plane: DataPlane, transport: Transport, tcp: Tcp | None, is_timer: bool) -> bool:
    packet = plane.packets[plane.status[0].slot]
    endpoint = transport.endpoints[packet.endpoint]
    if endpoint.kind == SENDER and is_timer:
        probes.send_probe(plane, endpoint.sender, transport.probes, packet)
    elif endpoint.kind == SENDER:
        probes.note_fate(plane, transport.probes, packet)
    elif endpoint.kind == ECHO:
        probes.echo(plane, endpoint.echo, transport.probes, packet)
    elif tcp is not None and endpoint.kind == TCP:
        return connection.hand(plane, tcp, endpoint.connection, is_timer)
    return False
