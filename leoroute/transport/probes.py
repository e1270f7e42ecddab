"""Endpoints that send by a schedule and note what becomes of each packet: UDP, ping and Poisson."""

from leoroute.dataplane.link import DELIVERED, Packet
from leoroute.dataplane.loop import DataPlane, send, set_timer
from leoroute.dataplane.tables import Int8, Table


class Probe:
    """One row of the record that a result keeps of each packet."""

    sent_s: float
    delay_s: float
    #: The state that it starts in, which stands for its two hosts.
    state: int
    bucket: Int8
    fate: Int8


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
    send(plane, probe.sent_s, probe.state, own.size_bytes, probe.bucket, own.peer, timer.tag)
    if timer.tag + 1 < own.stop:
        set_timer(plane, probes[timer.tag + 1].sent_s, timer.endpoint, timer.tag + 1)


def note_fate(probes: Table[Probe], packet: Packet, now: float) -> None:
    probe = probes[packet.tag]
    probe.fate = packet.fate
    if packet.fate == DELIVERED:
        probe.delay_s = now - probe.sent_s


def echo(plane: DataPlane, own: Echo, probes: Table[Probe], packet: Packet, now: float) -> None:
    if packet.fate == DELIVERED:
        send(plane, now, own.state, packet.size_bytes, packet.bucket, own.peer, packet.tag)
    else:
        note_fate(probes, packet, now)
