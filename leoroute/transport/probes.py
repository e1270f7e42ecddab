"""Endpoints that send by a schedule and note what becomes of each packet: UDP, ping and Poisson."""

from flows.switch.rules import SELECT_BUCKETS
from leoroute.dataplane.loop import DataPlane, place_of_end, send, set_timer, time_of_end
from leoroute.dataplane.packet import DELIVERED, FLOW_MASK, Packet
from leoroute.dataplane.tables import Int8, Int16, Int64, Table


class Probe:
    """One row of the record that a result keeps of each packet."""

    sent_s: float
    ended_s: float
    #: The state that the packet starts in, which identifies its two hosts. Once the packet has
    #: ended, its `place_of_end`.
    place: int
    #: Which of the flows between its two hosts the packet belongs to.
    flow: Int16
    fate: Int8
    #: For a ping: whether the request has arrived, in which case `ended_s`, `place` and `fate` are
    #: the reply's.
    is_answered: bool


class Sender:
    """Sends the rows of `probes` up to `stop`. Its timers and packets have their row as a tag."""

    stop: int
    size_bytes: int
    tos: int
    #: Goes into the hash of its flows, as a real sender's port number would.
    salt: Int64
    #: The endpoint that is handed its packets: an `Echo` for a ping, or else the sender itself,
    #: which then acts as the receiver too.
    peer: int


class Echo:
    """Answers a ping."""

    #: The state that the answer starts in, and the endpoint that it goes to.
    state: int
    peer: int


def send_probe(plane: DataPlane, own: Sender, probes: Table[Probe], timer: Packet) -> None:
    if timer.tag >= own.stop:  # the run has ended early
        return
    probe = probes[timer.tag]
    bucket = probe.flow % SELECT_BUCKETS
    slot = send(plane, probe.sent_s, probe.place, own.size_bytes, bucket, own.peer, timer.tag)
    # Fibonacci hashing: the constant is 2 ** 32 over the golden ratio.
    mixed = ((probe.place << 15) + probe.flow + own.salt & 0x7FFFFFFF) * 2654435769 >> 17
    plane.packets[slot].tos, plane.packets[slot].flow = own.tos, mixed & FLOW_MASK
    if timer.tag + 1 < own.stop:
        set_timer(plane, probes[timer.tag + 1].sent_s, timer.endpoint, timer.tag + 1)


def note_fate(plane: DataPlane, probes: Table[Probe], packet: Packet) -> None:
    probe, status = probes[packet.tag], plane.status[0]
    probe.fate, probe.ended_s = packet.fate, time_of_end(status, packet)
    probe.place = place_of_end(status, packet)


def echo(plane: DataPlane, own: Echo, probes: Table[Probe], packet: Packet) -> None:
    if packet.fate == DELIVERED:
        now, probes[packet.tag].is_answered = plane.status[0].now_s, True
        slot = send(plane, now, own.state, packet.size_bytes, packet.bucket, own.peer, packet.tag)
        plane.packets[slot].tos, plane.packets[slot].flow = packet.tos, packet.flow
    else:
        note_fate(plane, probes, packet)
