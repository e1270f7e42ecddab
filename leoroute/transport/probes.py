"""Endpoints that send by a schedule and note what becomes of each packet: UDP, ping and Poisson."""

from leoroute.dataplane.loop import DataPlane, place_of_end, send, set_timer
from leoroute.dataplane.packet import DELIVERED, Packet
from leoroute.dataplane.tables import Int8, Table


class Probe:
    """One row of the record that a result keeps of each packet."""

    sent_s: float
    ended_s: float
    #: The state that the packet starts in, which identifies its two hosts. Once the packet has
    #: ended, its `place_of_end`.
    place: int
    bucket: Int8
    fate: Int8
    #: For a ping: whether the request has arrived, in which case `ended_s`, `place` and `fate` are
    #: the reply's.
    is_answered: bool


class Sender:
    """Sends the rows of `probes` up to `stop`. Its timers and packets have their row as a tag."""

    stop: int
    size_bytes: int
    #: The endpoint that is handed its packets: an `Echo` for a ping, or else the sender itself,
    #: which then acts as the receiver too.
    peer: int


class Echo:
    """Answers a ping."""

    #: The state that the answer starts in, and the endpoint that it goes to.
    state: int
    peer: int


def send_probe(plane: DataPlane, own: Sender, probes: Table[Probe], timer: Packet) -> None:
    probe = probes[timer.tag]
    send(plane, probe.sent_s, probe.place, own.size_bytes, probe.bucket, own.peer, timer.tag)
    if timer.tag + 1 < own.stop:
        set_timer(plane, probes[timer.tag + 1].sent_s, timer.endpoint, timer.tag + 1)


def note_fate(plane: DataPlane, probes: Table[Probe], packet: Packet) -> None:
    probe, status = probes[packet.tag], plane.status[0]
    probe.fate, probe.ended_s, probe.place = packet.fate, status.now_s, place_of_end(status, packet)


def echo(plane: DataPlane, own: Echo, probes: Table[Probe], packet: Packet) -> None:
    if packet.fate == DELIVERED:
        now, probes[packet.tag].is_answered = plane.status[0].now_s, True
        send(plane, now, own.state, packet.size_bytes, packet.bucket, own.peer, packet.tag)
    else:
        note_fate(plane, probes, packet)
