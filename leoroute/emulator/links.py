"""Carries frames between the switches' tap devices, with delay, rate, queue and loss.

One process holds every tap. Unlike netem, that needs no kernel module, lets a delay follow the
orbit, lets a port change its peer, and loses the frames that are on a link when it is cut.
"""

import gc
import mmap
import os
import select
from collections import defaultdict, deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from heapq import heappop, heappush
from math import ceil
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from queue import SimpleQueue
from threading import Thread
from time import monotonic
from typing import Any, NamedTuple

import numpy as np

from leoroute.emulator.system import linux, pcap
from leoroute.emulator.system.tap import Tap
from topologies.errors import LeorouteError
from topologies.failures import Health
from topologies.orbits.earth import Floats, Ints
from topologies.scenario.model import Links
from topologies.wiring import Link, Wire, link_between

#: A frame that ends with this is reported at every link that it crosses.
TRACER_MARK = b"\x8dleoroute:tracer"
_BFD_DESTINATION = bytes.fromhex("002320000001")
_BURST = 32
# A processor wakes late from a long sleep, and on time from a short one.
_WAKE_EARLY_S = 0.0003
_LARGEST_FRAME = 9216
# Lateness is counted in steps of 0.1 ms, up to a second.
_STEPS_PER_S = 10_000

Port = tuple[int, int]


class Sighting(NamedTuple):
    sender: int
    receiver: int
    frame: bytes
    #: On the monotonic clock.
    at: float


class Totals(NamedTuple):
    frames: int
    queue_drops: int
    mean_late_s: float
    p99_late_s: float
    max_late_s: float


class _Rate(NamedTuple):
    link: Link
    mbps: float


class _Count(NamedTuple):
    reset: bool


class LinkEngine:
    """The handle on the process. Make it before any thread, because it forks."""

    def __init__(
        self,
        taps: Mapping[Port, Tap],
        links: Links,
        captures: Mapping[Link, int],
        on_sighting: Callable[[Sighting], None],
    ) -> None:
        ports = np.array(list(taps), dtype=np.intp).reshape(-1, 2)
        self._index = np.zeros(ports.max(axis=0, initial=0) + 1, dtype=np.intp)
        self._index[tuple(ports.T)] = range(len(ports))
        # Shared memory: thousands of delays change ten times a second, and no frame should wait.
        shared = mmap.mmap(-1, 8 * max(len(taps), 1))
        self._delays_s = np.frombuffer(shared, dtype=np.float64)
        self._line, far_end = Pipe()
        if not os.fork():
            try:
                os.setsid()
                self._line.close()
                _Carrier(taps, links, captures, memoryview(shared).cast("d"), far_end).run()
            finally:
                os._exit(1)
        far_end.close()
        for tap in taps.values():
            os.close(tap.fd)
        self._totals: SimpleQueue[Totals | None] = SimpleQueue()
        Thread(target=self._listen, args=(on_sighting,), daemon=True).start()

    def set_delays(self, wires: Ints, delays_s: Floats) -> None:
        for node, port in (wires.T[:2], wires.T[2:]):
            self._delays_s[self._index[node, port]] = delays_s

    def set_health(self, changes: Sequence[tuple[Wire, Health]]) -> None:
        self._line.send(list(changes))

    def set_rate(self, link: Link, mbps: float) -> None:
        self._line.send(_Rate(link, mbps))

    def totals(self, reset: bool = False) -> Totals:
        with suppress(OSError):
            self._line.send(_Count(reset))
        if (totals := self._totals.get()) is None:
            raise LeorouteError("the process that carries the links has died")
        return totals

    def _listen(self, on_sighting: Callable[[Sighting], None]) -> None:
        with suppress(EOFError, OSError):
            while True:
                if isinstance(message := self._line.recv(), Sighting):
                    on_sighting(message)
                else:
                    self._totals.put(message)
        self._totals.put(None)


class _End:
    """One port, and the direction of the link that leaves it."""

    def __init__(self, index: int, node: int, tap: Tap) -> None:
        self.index, self.node, self.tap, self.fd = index, node, tap, tap.fd
        self.peer: _End | None = None
        self.carrier = False
        #: Frames remember this count, and are lost if it changes while they fly.
        self.cuts = 0
        self.departures: deque[float] = deque()
        self.last_due = self.byte_s = 0.0
        self.capture: int | None = None


class _Carrier:
    def __init__(
        self,
        taps: Mapping[Port, Tap],
        links: Links,
        captures: Mapping[Link, int],
        delays_s: Any,
        line: Connection,
    ) -> None:
        self._ends = {port: _End(n, port[0], tap) for n, (port, tap) in enumerate(taps.items())}
        self._rates_mbps: dict[Link, float] = defaultdict(lambda: links.rate_mbps)
        self._captures = captures
        # Waking a switch for each BFD frame would take two cores for 66 satellites. So they pass
        # the queue, as control traffic does, and land together, twice in each interval.
        self._bfd_tick_s = (links.bfd_interval_ms or 0) / 2000
        self._queue_packets = links.queue_packets
        self._delays_s = delays_s
        self._line = line
        self._flying: list[tuple[float, int, _End, int, bytes]] = []
        self._carriers: SimpleQueue[tuple[Tap, bool]] = SimpleQueue()
        self._accepted = 0
        self._reset_counts()

    def _reset_counts(self) -> None:
        self._queue_drops, self._late_s, self._max_late_s = 0, 0.0, 0.0
        self._lateness = [0] * (_STEPS_PER_S + 1)

    def run(self) -> None:
        gc.disable()
        linux.prctl(linux.PR_SET_TIMERSLACK, 1000)
        linux.hurry(0, rank=2)
        Thread(target=self._set_carriers, daemon=True).start()
        by_fd = {end.fd: end for end in self._ends.values()}
        # epoll rounds its timeout up to a millisecond, and select does not; so select waits on
        # the epoll descriptor, which has to be a low one. Standard input's is free here.
        poller = select.epoll()
        waited = [os.dup2(poller.fileno(), 0)]
        for fd in (*by_fd, self._line.fileno()):
            poller.register(fd, select.EPOLLIN)
        flying, poll = self._flying, poller.poll
        while True:
            if not (ready := poll(0, 256)):
                wait_s = max(flying[0][0] - monotonic(), 0) if flying else 1
                select.select(waited, (), (), wait_s - _WAKE_EARLY_S * (wait_s > 3 * _WAKE_EARLY_S))
            for fd, _ in ready:
                if end := by_fd.get(fd):
                    self._accept(end)
                else:
                    self._obey(self._line.recv())
            if flying:
                self._deliver()

    def _set_carriers(self) -> None:
        """On a thread of its own: the kernel may make it wait, and frames should not."""
        linux.hurry(0, rank=2)
        while True:
            tap, on = self._carriers.get()
            tap.set_carrier(on)

    def _accept(self, end: _End) -> None:
        departures = end.departures
        for _ in range(_BURST):
            try:
                frame = os.read(end.fd, _LARGEST_FRAME)
            except BlockingIOError:
                return
            if end.peer is None:
                continue
            now = monotonic()
            self._accepted += 1
            if self._bfd_tick_s and frame.startswith(_BFD_DESTINATION):
                due = ceil((now + self._delays_s[end.index]) / self._bfd_tick_s) * self._bfd_tick_s
                heappush(self._flying, (due, self._accepted, end, end.cuts, frame))
                continue
            while departures and departures[0] <= now:
                departures.popleft()
            # The first of these is on the wire, and takes no place in the queue.
            if len(departures) > self._queue_packets:
                self._queue_drops += not frame.endswith(TRACER_MARK)
                continue
            departure = (departures[-1] if departures else now) + len(frame) * end.byte_s
            departures.append(departure)
            # A shrinking delay must not let a frame overtake.
            end.last_due = due = max(departure + self._delays_s[end.index], end.last_due)
            heappush(self._flying, (due, self._accepted, end, end.cuts, frame))

    def _deliver(self) -> None:
        flying, now = self._flying, monotonic()
        while flying and flying[0][0] <= now:
            due, _, end, cuts, frame = heappop(flying)
            if cuts != end.cuts or (peer := end.peer) is None:
                continue
            try:
                os.write(peer.fd, frame)
            except OSError:  # someone has set the interface down
                continue
            if end.capture:
                pcap.append(end.capture, frame)
            if frame.startswith(_BFD_DESTINATION):
                continue
            self._late_s += (late_s := now - due)
            self._lateness[int(late_s * _STEPS_PER_S) if late_s < 1 else -1] += 1
            if late_s > self._max_late_s:
                self._max_late_s = late_s
            if frame.endswith(TRACER_MARK):
                self._line.send(Sighting(end.node, peer.node, frame, now))

    def _obey(self, order: _Count | _Rate | list[tuple[Wire, Health]]) -> None:
        if isinstance(order, _Count):
            frames = np.cumsum(self._lateness)
            p99_s = int(np.searchsorted(frames, 0.99 * frames[-1])) / _STEPS_PER_S
            late = self._late_s / max(int(frames[-1]), 1), p99_s, self._max_late_s
            self._line.send(Totals(int(frames[-1]), self._queue_drops, *late))
            if order.reset:
                self._reset_counts()
        elif isinstance(order, _Rate):
            self._rates_mbps[order.link] = order.mbps
            for end in self._ends.values():
                if end.peer and link_between(end.node, end.peer.node) == order.link:
                    end.byte_s = 8e-6 / order.mbps
        else:
            self._set_health(order)

    def _set_health(self, changes: list[tuple[Wire, Health]]) -> None:
        carriers = []
        for wire, health in changes:
            a, b = self._ends[wire[:2]], self._ends[wire[2:]]
            for end, peer in ((a, b), (b, a)):
                end.peer = peer if health is Health.UP else None
                end.byte_s = 8e-6 / self._rates_mbps[wire.link]
                end.capture = self._captures.get(wire.link)
                end.cuts += 1
                end.departures.clear()
                end.last_due = 0
                if end.carrier != (health is not Health.DOWN):
                    end.carrier = not end.carrier
                    carriers.append(end)
        # Switch by switch, since each rereads all its ports whenever one changes.
        for end in sorted(carriers, key=lambda end: end.index):
            self._carriers.put((end.tap, end.carrier))
