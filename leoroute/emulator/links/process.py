"""Carries frames between the switches' tap devices, with delay, rate, queue and loss.

One process holds every tap. Unlike netem, that needs no kernel module, lets a delay follow the
orbit, lets a port change its peer, and loses the frames that are on a link when it is cut.
"""

import gc
import os
import random
import select
from collections import deque
from collections.abc import Callable, Mapping
from copy import copy
from functools import partial
from heapq import heappop, heappush, heapreplace
from math import inf
from multiprocessing.connection import Connection
from queue import SimpleQueue
from threading import Thread
from time import monotonic
from typing import Any, NamedTuple

import numpy as np

from leoroute.emulator.links import bfd
from leoroute.emulator.system import linux, pcap
from leoroute.emulator.system.tap import Tap
from leoroute.engine.ports import PORT, PortTable
from topologies.contacts.plan import ContactPlan
from topologies.health import Health
from topologies.wiring import Link, Wire

#: A frame that ends with this is reported at every link that it crosses.
TRACER_MARK = b"\x8dleoroute:tracer"
_BURST = 32
# Full frames that a switch has yet to read at one port. Its socket holds 92 by default.
_KEEPING_UP, _FULL = 22, 82
_PAUSE_S, _LONGEST_PAUSE_S = 0.0008, 0.25
_IDLE_AFTER_S = 1.0
# A processor wakes late from a long sleep, and on time from a short one.
_WAKE_EARLY_S = 0.0003
_LARGEST_FRAME = 9216
_IN_NODE = -1
# Lateness is counted in steps of 0.1 ms, up to a second.
_STEPS_PER_S = 10_000

Port = tuple[int, int]
# Where each field is among a port's floats. NumPy is too slow for one number at a time.
_DELAY, _BYTE, _FREE, _PACKETS, _BUSY, _QUEUED, _DROPS, _GRANT, _ACCESS_DROPS = (
    dict(PORT.fields or {})[name][1] // 8
    for name in (
        *("delay_s", "byte_s", "free_s", "packets", "busy_s", "queued_s", "drops"),
        *("grant_s", "access_drops"),
    )
)


class Sighting(NamedTuple):
    sender: int
    receiver: int
    frame: bytes
    #: On the monotonic clock.
    at: float


class Totals(NamedTuple):
    frames: int
    queue_drops: int
    switch_drops: int
    false_alarms: int
    mean_late_s: float
    p99_late_s: float
    max_late_s: float


class Count(NamedTuple):
    reset: bool


class _End:
    """One port, and the direction of the link that leaves it."""

    def __init__(self, index: int, node: int, tap: Tap, row: Any) -> None:
        self.index, self.node, self.tap, self.fd = index, node, tap, tap.fd
        #: Its row of the `PortTable`.
        self.cells: Any = memoryview(row.view(np.float64))
        self.is_access = False
        self.peer: _End | None = None
        self.carrier = False
        #: Frames remember this count, and are lost if it changes while they fly.
        self.cuts = 0
        self.departures: deque[float] = deque()
        self.last_due = 0.0
        self.capture: int | None = None
        #: How many more frames the switch is known to have room for at this port.
        self.room = _KEEPING_UP
        #: When in each tick BFD frames land here, from 0 to 1.
        self.bfd_turn = 0.0
        #: What this port last said, since the link last changed.
        self.is_bfd_up = False


#: When it is due, its place in the order, where it left, that end's count of cuts, and the frame.
_Flight = tuple[float, int, _End, int, bytes]


class LinkProcess:
    def __init__(
        self,
        taps: Mapping[Port, Tap],
        plan: ContactPlan,
        captures: Mapping[Link, int],
        ports: PortTable,
        line: Connection,
        after_carrier_loss: Callable[[list[int]], None],
    ) -> None:
        self._ends = {
            port: _End(n, port[0], taps[port], ports.rows[n : n + 1])
            for port, n in plan.port_index.items()
        }
        links, self._access = plan.scenario.links, plan.scenario.ground.access
        self._terminals, self._draws = (
            plan.constellation.terminals,
            random.Random(plan.scenario.seed),
        )
        self._processing_s = links.processing_ms / 1e3
        self._captures = captures
        self._bfd_tick_s = (links.bfd_interval_ms or 0) / 2000
        namespaces = dict.fromkeys(tap.namespace for tap in taps.values())
        turns = {namespace: n / len(namespaces) for n, namespace in enumerate(namespaces)}
        for end in self._ends.values():
            end.bfd_turn = turns[end.tap.namespace]
        self._queue_packets = links.queue_packets
        self._line = line
        self._flying: list[_Flight] = []
        self._bfd_frames: list[_Flight] = []
        self._resume_at = 0.0
        self._after_carrier_loss = after_carrier_loss
        self._carriers: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._accepted = 0
        self._reset_counts()

    def _reset_counts(self) -> None:
        self._queue_drops = self._switch_drops = self._false_alarms = 0
        self._late_s = self._max_late_s = 0.0
        self._lateness = [0] * (_STEPS_PER_S + 1)

    def run(self) -> None:
        gc.disable()
        linux.prctl(linux.PR_SET_TIMERSLACK, 1000)
        linux.set_realtime_priority(0, rank=3)
        Thread(target=self._set_carriers, daemon=True).start()
        by_fd = {end.fd: end for end in self._ends.values()}
        # epoll rounds its timeout up to a millisecond, and select does not; so select waits on
        # the epoll descriptor, which has to be a low one. Standard input's is free here.
        poller = select.epoll()
        waited = [os.dup2(poller.fileno(), 0)]
        for fd in (*by_fd, self._line.fileno()):
            poller.register(fd, select.EPOLLIN)
        flying, bfd_frames, poll = self._flying, self._bfd_frames, poller.poll
        while True:
            if not (ready := poll(0, 256)):
                due = min(
                    max(flying[0][0], self._resume_at) if flying else inf,
                    bfd_frames[0][0] if bfd_frames else inf,
                )
                wait_s = min(max(due - monotonic(), 0), 1)
                select.select(waited, (), (), wait_s - _WAKE_EARLY_S * (wait_s > 3 * _WAKE_EARLY_S))
            for fd, _ in ready:
                if end := by_fd.get(fd):
                    self._accept(end)
                else:
                    self._obey(self._line.recv())
            if bfd_frames:
                self._deliver_bfd()
            if flying and monotonic() >= self._resume_at:
                self._deliver()

    def _set_carriers(self) -> None:
        """On a thread of its own: the kernel may make it wait, and frames should not."""
        linux.set_realtime_priority(0, rank=3)
        while True:
            self._carriers.get()()

    def _accept(self, end: _End) -> None:
        departures, cells = end.departures, end.cells
        for _ in range(_BURST):
            try:
                frame = os.read(end.fd, _LARGEST_FRAME)
            except BlockingIOError:
                return
            if end.peer is None:
                continue
            now = monotonic()
            self._accepted += 1
            if self._bfd_tick_s and frame.startswith(bfd.DESTINATION):
                self._accept_bfd(end, end.peer, frame, now)
                continue
            while departures and departures[0] <= now:
                departures.popleft()
            departure = start = departures[-1] if departures else now
            # A tracer waits in the queue, but takes no room, so that it changes no figure.
            if not frame.endswith(TRACER_MARK):
                # The first of these is on the wire, and takes no place in the queue.
                if len(departures) > self._queue_packets:
                    self._queue_drops += 1
                    cells[_DROPS] += 1
                    continue
                sending_s = len(frame) * cells[_BYTE]
                cells[_FREE] = departure = start + sending_s
                departures.append(departure)
                cells[_PACKETS] += 1
                cells[_BUSY] += sending_s
                cells[_QUEUED] += start - now
                if end.is_access:
                    if (departure := self._grant(cells, departure)) == inf:
                        continue
                    end.last_due += sending_s  # those of one grant still go one by one
            # A shrinking delay must not let a frame overtake.
            end.last_due = due = max(departure + cells[_DELAY], end.last_due)
            heappush(self._flying, (due, self._accepted, end, end.cuts, frame))

    def _grant(self, cells: Any, ready: float) -> float:
        """When an access link sends a frame; never, if it loses it."""
        assert self._access
        if self._draws.random() < self._access.loss:
            cells[_ACCESS_DROPS] += 1
            return inf
        if ready > cells[_GRANT]:
            cells[_GRANT] = ready + self._draws.expovariate(1) * self._access.wait_ms / 1e3
        return float(cells[_GRANT])

    def _accept_bfd(self, end: _End, peer: _End, frame: bytes, now: float) -> None:
        """It passes the queue, as control traffic does."""
        was_up, end.is_bfd_up = end.is_bfd_up, bfd.says_up(frame)
        self._false_alarms += was_up and not end.is_bfd_up and bfd.says_timed_out(frame)
        due = now + end.cells[_DELAY]
        # Waking a switch for each frame would take two cores for 66 satellites. So on idle links
        # they land together, twice in each interval, and each process has its own turn.
        if max(end.last_due, peer.last_due) < now - _IDLE_AFTER_S:
            due += (peer.bfd_turn * self._bfd_tick_s - due) % self._bfd_tick_s
        heappush(self._bfd_frames, (due, self._accepted, end, end.cuts, frame))

    def _deliver(self) -> None:
        flying, now = self._flying, monotonic()
        while flying and flying[0][0] <= now:
            due, _, end, cuts, frame = flying[0]
            peer, late_s = end.peer if cuts == end.cuts else None, now - due
            if peer and self._processing_s and end.cuts != _IN_NODE:
                # It is off the link, and no cut can reach it any more.
                in_node = copy(end)
                in_node.cuts = _IN_NODE
                heapreplace(
                    flying, (due + self._processing_s, flying[0][1], in_node, _IN_NODE, frame)
                )
                continue
            if peer and not peer.room and self._must_wait_for(peer, late_s):
                self._resume_at = now + _PAUSE_S
                return
            heappop(flying)
            if peer and not peer.room:
                self._switch_drops += not frame.endswith(TRACER_MARK)
            elif peer and _land(end, peer, frame):
                peer.room -= 1
                self._late_s += late_s
                self._lateness[int(late_s * _STEPS_PER_S) if late_s < 1 else -1] += 1
                if late_s > self._max_late_s:
                    self._max_late_s = late_s
                if frame.endswith(TRACER_MARK):
                    self._line.send(Sighting(end.node, peer.node, frame, now))

    def _must_wait_for(self, end: _End, late_s: float) -> bool:
        """Finds the port's room. Past that, a switch would lose frames uncounted, and BFD's too.

        Under BFD all data waits for a switch that falls behind. Otherwise TCP keeps the other
        switches so busy that this one gets no turn for longer than BFD allows.
        """
        is_patient = bool(self._bfd_tick_s) and late_s < _LONGEST_PAUSE_S
        end.room = max((_KEEPING_UP if is_patient else _FULL) - end.tap.unread_frames(), 0)
        return is_patient and not end.room

    def _deliver_bfd(self) -> None:
        bfd_frames, now = self._bfd_frames, monotonic()
        while bfd_frames and bfd_frames[0][0] <= now:
            _, _, end, cuts, frame = heappop(bfd_frames)
            if cuts == end.cuts and end.peer:
                _land(end, end.peer, frame)

    def _obey(self, order: Count | list[tuple[Wire, Health]]) -> None:
        if isinstance(order, Count):
            frames = np.cumsum(self._lateness)
            p99_s = int(np.searchsorted(frames, 0.99 * frames[-1])) / _STEPS_PER_S
            late = self._late_s / max(int(frames[-1]), 1), p99_s, self._max_late_s
            counts = self._queue_drops, self._switch_drops, self._false_alarms
            self._line.send(Totals(int(frames[-1]), *counts, *late))
            if order.reset:
                self._reset_counts()
        else:
            self._set_health(order)

    def _set_health(self, changes: list[tuple[Wire, Health]]) -> None:
        carriers, busy = [], list[int]()
        for wire, health in changes:
            a, b = self._ends[wire[:2]], self._ends[wire[2:]]
            if health is Health.DOWN and max(a.last_due, b.last_due) > monotonic() - _IDLE_AFTER_S:
                busy += wire.link
            for end, peer in ((a, b), (b, a)):
                end.peer = peer if health is Health.UP else None
                end.is_access = self._access is not None and wire.b in self._terminals
                end.capture = self._captures.get(wire.link)
                end.cuts += 1
                end.departures.clear()
                end.last_due, end.cells[_FREE], end.is_bfd_up = 0, 0, False
                if end.carrier != (health is not Health.DOWN):
                    end.carrier = not end.carrier
                    carriers.append(end)
        # Switch by switch, since each rereads all its ports whenever one changes.
        for end in sorted(carriers, key=lambda end: end.index):
            self._carriers.put(partial(end.tap.set_carrier, end.carrier))
        self._carriers.put(partial(self._after_carrier_loss, busy))


def _land(end: _End, peer: _End, frame: bytes) -> bool:
    try:
        os.write(peer.fd, frame)
    except OSError:  # someone has set the interface down
        return False
    if end.capture:
        pcap.append(end.capture, frame)
    return True
