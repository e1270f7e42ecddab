"""Endpoints that send by a schedule and note what becomes of each packet: UDP, ping and Poisson."""

from leoroute.dataplane.link import DELIVERED, Packet
from leoroute.dataplane.loop import DataPlane, place_of_end, send, set_timer
from leoroute.dataplane.tables import Int8, Table


class Probe:
    """One row of the record that a result keeps of each packet."""

    sent_s: float
    ended_s: float
    #: The state that it starts in, which stands for its two hosts. Later, its `place_of_end`.
    place: int
    bucket: Int8
    fate: Int8
    #: For a ping: whether the request has arrived, so that the rest is about the reply.
    is_answered: bool


class Sender:
    """Its probes are the rows up to `stop`. A timer's tag, like a packet's, is its probe's row."""

    stop: int
    size_bytes: int
    #: The endpoint that its packets go to: itself, which then stands for the receiver, or an echo.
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
