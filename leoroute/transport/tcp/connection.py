"""Joins a sender and a receiver to the data plane, as two endpoints."""

import math
from typing import Any, NamedTuple

import numpy as np

from leoroute.dataplane.draws import uniform
from leoroute.dataplane.loop import DataPlane, send, set_timer
from leoroute.dataplane.packet import CE, DELIVERED, ECT
from leoroute.dataplane.tables import Int8, Int16, Int64, Table
from leoroute.transport.tcp import application, reassembly, receiver, samples, scoreboard, sender
from leoroute.transport.tcp.header import HEADER_BYTES, NONE, SYN, SYN_BYTES, Header
from leoroute.transport.tcp.receiver import Receiver
from leoroute.transport.tcp.samples import Sample, Sampler
from leoroute.transport.tcp.scoreboard import Segment
from leoroute.transport.tcp.tcb import Tcb

#: A timer's tag. ACK_TIMER is the receiver's, and the other two are the sender's.
SEND_TIMER, LOSS_TIMER, ACK_TIMER = range(3)
#: The most segments sent in one call. A longer burst continues at a timer set for the same instant.
#: So one call needs few packet slots, and grows the scoreboard's ring once at most.
LONGEST_BURST = 8
#: A host takes up to this long to answer. With no such noise, which connection finds a queue full
#: would depend on microseconds of path length (Floyd and Jacobson's phase effects).
_HOST_JITTER_S = 0.0002


class End:
    endpoint: int
    #: The data-plane state in which this end's packets start, and their bucket in select groups.
    state: int
    bucket: Int8


class Timer:
    """The data plane cannot cancel a timer. So a postponed timer fires at its old time, and is then
    set again. To bring a timer forward, a new one is set, and the old one is ignored."""

    set_for_s: float


class Connection:
    #: When both ends stop sending.
    end_s: float
    #: When the receiver had the whole transfer; infinite until then.
    completed_s: float
    #: The IP header's byte with the DSCP, and the hash of the flow, for both ends' packets.
    tos: int
    flow: Int16
    near: End
    far: End
    send_timer: Timer
    loss_timer: Timer
    ack_timer: Timer
    last_ack_s: float
    random: Int64
    sampler: Sampler
    receiver: Receiver
    #: The rows of the pool that the receiver has taken for its ring.
    receiver_row: Int64
    receiver_rows: int
    tcb: Tcb


class Pool:
    """Compiled code cannot allocate memory, so `Tcp.segments` is the heap of all ends. Each sender
    and each receiver takes rows of it for a ring, which no other end reads or writes."""

    #: The first row of `segments` that no ring has taken.
    free_row: Int64


class Tcp(NamedTuple):
    connections: Table[Connection]
    #: A row for each of the data plane's slots.
    headers: Table[Header]
    segments: Table[Segment]
    pool: Table[Pool]
    samples: Table[Sample]


def has_room(tcp: Tcp) -> bool:
    free_row: int = tcp.pool["free_row"][0]
    return len(tcp.segments) - free_row >= scoreboard.MOST_CAPACITY


def hand(plane: DataPlane, tcp: Tcp, number: int, is_timer: bool) -> bool:
    """Hands the data plane's current packet or timer to one of that connection's ends.

    Gives True if a user's congestion control has to be consulted before the sender goes on.
    """
    own, slot, now = tcp.connections[number], plane.status[0].slot, plane.status[0].now_s
    packet = plane.packets[slot]
    if now >= own.end_s or not (is_timer or packet.fate == DELIVERED):
        return False
    samples.take(own.sampler, tcp.samples, own.tcb, own.receiver, now)
    if is_timer:
        timer = own.send_timer
        if packet.tag != SEND_TIMER:
            timer = own.loss_timer if packet.tag == LOSS_TIMER else own.ack_timer
        if now != timer.set_for_s:
            return False
        timer.set_for_s = math.inf
    if packet.endpoint == own.far.endpoint:
        if not is_timer:
            _receive(tcp, own, tcp.headers[slot], packet.tos & CE == CE, now)
            if own.receiver.rcv_nxt == own.tcb.application.segments:
                own.completed_s = min(own.completed_s, now)
        _run_receiver(plane, tcp, own, now)
        return False
    if not is_timer:
        sender.on_ack(own.tcb, tcp.segments, tcp.headers[slot], now)
    elif now >= sender.loss_timer_s(own.tcb):
        sender.on_loss_timer(own.tcb, tcp.segments, now)
    send_s = now if own.tcb.signals else _run_sender(plane, tcp, own, now)
    _set(plane, own, own.send_timer, send_s, own.near, SEND_TIMER)
    _set(plane, own, own.loss_timer, max(sender.loss_timer_s(own.tcb), now), own.near, LOSS_TIMER)
    return own.tcb.signals != 0


def take_last_samples(tcp: Tcp) -> None:
    for number in range(len(tcp.connections)):
        own = tcp.connections[number]
        samples.take(own.sampler, tcp.samples, own.tcb, own.receiver, math.inf)


def _receive(tcp: Tcp, own: Connection, header: Header, is_marked: bool, now: float) -> None:
    """Hands the receiver a segment, and first a larger ring if the segment needs one."""
    heap: Any = tcp.segments
    rcv_nxt, pool = own.receiver.rcv_nxt, tcp.pool[0]
    ring = heap[own.receiver_row : own.receiver_row + own.receiver_rows].view(np.int32)
    if not reassembly.has_room(ring, rcv_nxt, header.sequence):
        outgrown, own.receiver_row = ring, pool.free_row
        while not reassembly.has_room(ring, rcv_nxt, header.sequence):
            own.receiver_rows = max(2 * own.receiver_rows, 1)
            ring = heap[own.receiver_row : own.receiver_row + own.receiver_rows].view(np.int32)
        pool.free_row += own.receiver_rows
        reassembly.move(outgrown, rcv_nxt, ring)
    receiver.on_segment(own.receiver, ring, header, now, is_marked)


def _run_receiver(plane: DataPlane, tcp: Tcp, own: Connection, now: float) -> None:
    if own.receiver.ack_s > now:
        _set(plane, own, own.ack_timer, own.receiver.ack_s, own.far, ACK_TIMER)
        return
    own.last_ack_s = max(now + _HOST_JITTER_S * uniform(own), own.last_ack_s)
    slot = send(plane, own.last_ack_s, own.far.state, 0, own.far.bucket, own.near.endpoint, 0)
    packet = plane.packets[slot]
    packet.size_bytes = receiver.acknowledge(own.receiver, tcp.headers[slot])
    packet.tos, packet.flow = own.tos, own.flow


def _run_sender(plane: DataPlane, tcp: Tcp, own: Connection, now: float) -> float:
    """Sends what may go now, and gives the time at which the sender may have more to send."""
    tcb, board, pool = own.tcb, own.tcb.board, tcp.pool[0]
    for _ in range(LONGEST_BURST):
        if scoreboard.is_full(board) and board.capacity < scoreboard.MOST_CAPACITY:
            scoreboard.grow(board, tcp.segments, pool.free_row)
            pool.free_row += board.capacity
        first_new = board.snd_nxt
        sequence = sender.next_segment(tcb, tcp.segments, now)
        if sequence == NONE:
            return sender.send_timer_s(tcb, now)
        size_bytes = SYN_BYTES
        if sequence != SYN:
            size_bytes = HEADER_BYTES + application.segment_bytes(tcb.application, sequence)
        slot = send(plane, now, own.near.state, size_bytes, own.near.bucket, own.far.endpoint, 0)
        header, packet = tcp.headers[slot], plane.packets[slot]
        header.sequence, header.timestamp_s = sequence, now
        # RFC 3168 lets only new data be marked, and carry CWR.
        is_capable = tcb.ecn.is_on and sequence == first_new
        packet.tos, packet.flow = own.tos | ECT * is_capable, own.flow
        header.has_ecn_flag = is_capable and tcb.ecn.owes_cwr
        tcb.ecn.owes_cwr = tcb.ecn.owes_cwr and not is_capable
    return now


def _set(plane: DataPlane, own: Connection, timer: Timer, due_s: float, end: End, tag: int) -> None:
    if due_s < timer.set_for_s and due_s < own.end_s:
        timer.set_for_s = due_s
        set_timer(plane, due_s, end.endpoint, tag)
