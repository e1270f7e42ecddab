"""TCP's two ends as plain Python, on a clock that the test sets."""

import heapq
import itertools
import math

import numpy as np

from leoroute.dataplane.tables import c_struct, table_of, view_of
from leoroute.transport.tcp import application, congestion, receiver, scoreboard, sender
from leoroute.transport.tcp.header import MSS, NONE, SYN, Header
from leoroute.transport.tcp.receiver import Receiver
from leoroute.transport.tcp.scoreboard import Segment
from leoroute.transport.tcp.tcb import Tcb

RTT_S = 0.1


def header(sequence, timestamp_s, sack=(), dsack=NONE):
    made = c_struct(Header)(sequence=sequence, timestamp_s=timestamp_s, dsack=dsack)
    made.sack.count = len(sack)
    for place, block in enumerate(sack):
        made.sack.left[place], made.sack.right[place] = block
    return made


class Ends:
    """Each method that hands the sender something gives the segments that it then sends."""

    def __init__(self, algorithm="reno", segments=application.ENDLESS):
        self.tcb, self.receiver = c_struct(Tcb)(), c_struct(Receiver)()
        self.rows = view_of(Segment, table_of(Segment, 1 << 13))
        self.ring = np.zeros(1 << 12, np.int32)
        self.tcb.algorithm = (congestion.BUILT_IN | {"users": congestion.USERS})[algorithm]
        self.tcb.application.segments, self.tcb.application.last_segment_bytes = segments, MSS
        self.window, self.now, self.sent_s = self.tcb.window, 0.0, {}
        sender.connect(self.tcb)
        receiver.listen(self.receiver)

    def established(self):
        """At time 0.1, with the first flight sent."""
        assert self.send() == [SYN]
        self.first_flight = self.ack(RTT_S, SYN, echo_s=0)
        return self

    def send(self):
        board, sent = self.tcb.board, []
        while True:
            if scoreboard.is_full(board):
                scoreboard.grow(board, self.rows, board.first_row + board.capacity)
            if (sequence := sender.next_segment(self.tcb, self.rows, self.now)) == NONE:
                return sent
            sent.append(sequence)
            self.sent_s[sequence] = self.now

    def ack(self, now, sequence, sack=(), dsack=NONE, echo_s=None):
        """By default it echoes the latest transmission of the first segment that it covers."""
        if echo_s is None:
            echo_s = self.sent_s.get(self.tcb.board.snd_una, 0)
        return self.take(now, header(sequence, echo_s, sack, dsack))

    def take(self, now, ack):
        self.now = now
        sender.on_ack(self.tcb, self.rows, ack, now)
        return self.send()

    def expire(self):
        self.now = max(sender.loss_timer_s(self.tcb), self.now)
        sender.on_loss_timer(self.tcb, self.rows, self.now)
        return self.send()

    def arrive(self, now, sequence, sent_s=0.0):
        """Gives the ACK that the receiver sends at once, if any."""
        segment = header(sequence, sent_s)
        receiver.on_segment(self.receiver, self.ring, segment, now)
        return self.acknowledge() if self.receiver.ack_s <= now else None

    def acknowledge(self):
        ack = header(0, 0)
        receiver.acknowledge(self.receiver, ack)
        return ack


def transfer(ends, arrival_s, until_s=math.inf):
    """Runs both ends over a network, and yields after each event.

    `arrival_s(now, is_ack)` gives when a packet arrives: a list, which may be empty or have two.
    It yields the segment that has just arrived, or None.
    """
    flying, order = [], itertools.count()

    def launch(is_ack, packet):
        for at_s in arrival_s(ends.now, is_ack):
            heapq.heappush(flying, (at_s, next(order), is_ack, packet))

    sent = ends.send()
    while True:
        for sequence in sent:
            launch(False, (sequence, ends.now))
        loss_s, send_s = sender.loss_timer_s(ends.tcb), sender.send_timer_s(ends.tcb, ends.now)
        due_s = min(flying[0][0] if flying else math.inf, loss_s, send_s, ends.receiver.ack_s)
        if due_s >= until_s:
            return
        ends.now, sent, arrived = max(due_s, ends.now), [], None
        if due_s == loss_s:
            sent = ends.expire()
        elif due_s == send_s:
            sent = ends.send()
        elif due_s == ends.receiver.ack_s:
            launch(True, ends.acknowledge())
        else:
            *_, is_ack, packet = heapq.heappop(flying)
            if is_ack:
                sent = ends.take(ends.now, packet)
            else:
                arrived = packet[0]
                if ack := ends.arrive(ends.now, *packet):
                    launch(True, ack)
        yield arrived


def bottleneck(rate_pps):
    """A path of `RTT_S` that loses nothing."""
    free_s = 0.0

    def arrival_s(now, is_ack):
        nonlocal free_s
        if is_ack:
            return [now + RTT_S / 2]
        free_s = max(free_s, now) + 1 / rate_pps
        return [free_s + RTT_S / 2]

    return arrival_s
