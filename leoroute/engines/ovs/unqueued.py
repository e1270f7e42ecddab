"""Carries the frames that skip the links' queues: BFD's, and OSPF's under the ideal channel."""

import itertools
from collections.abc import Iterator
from heapq import heappop, heappush
from math import inf

from leoroute.engines.linux.counts import Tally
from leoroute.engines.ovs import control_frames
from leoroute.engines.ovs.link_end import End


class UnqueuedFrames:
    def __init__(self, bfd_interval_ms: float, tally: Tally) -> None:
        self.bfd_tick_s, self._tally = bfd_interval_ms / 2000, tally
        #: A heap of the frames on their way: the time due, a serial number, the sending end, that
        #: end's `cuts` at the time, and the frame.
        self.flying: list[tuple[float, int, End, int, bytes]] = []
        self._numbers = itertools.count()

    @property
    def next_due(self) -> float:
        return self.flying[0][0] if self.flying else inf

    def send(self, end: End, frame: bytes, due: float) -> None:
        heappush(self.flying, (due, next(self._numbers), end, end.cuts, frame))

    def send_bfd(self, end: End, peer: End, frame: bytes, now: float) -> None:
        was_up, end.is_bfd_up = end.is_bfd_up, control_frames.says_up(frame)
        if was_up and not end.is_bfd_up and control_frames.says_timed_out(frame):
            self._tally.false_alarms += 1
        if now < end.bfd_resumes_at and not end.is_bfd_up:
            return
        due = now + end.settings.delay_s
        # Waking a switch for each BFD frame would take two cores for 66 satellites. So on idle
        # links the frames are delivered in batches, twice an interval, at a different moment for
        # each daemon.
        if end.is_idle(now) and peer.is_idle(now):
            due += (peer.bfd_turn * self.bfd_tick_s - due) % self.bfd_tick_s
        self.send(end, frame, due)

    def arrivals(self, now: float) -> Iterator[tuple[End, End, bytes]]:
        """Removes and gives the frames that have arrived, each after its two ends."""
        while self.next_due <= now:
            _, _, end, cuts, frame = heappop(self.flying)
            if cuts == end.cuts and end.peer:
                yield end, end.peer, frame
