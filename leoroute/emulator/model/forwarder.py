"""Starts the forwarding process, and speaks to it."""

import os
import socket
import struct
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from ipaddress import IPv4Address
from typing import Any, NamedTuple

import numpy as np

from leoroute.emulator.links.process import Totals
from leoroute.emulator.model import loop
from leoroute.emulator.system import linux
from leoroute.engine.ports import PORT, shared_zeros
from leoroute.simulator import kernel
from topologies.addresses import station_ip, station_mac
from topologies.errors import LeorouteError

MOST_STATES = 1 << 20
# Frames in flight: a second of 1.5 Gbit/s. Only those in use take memory.
_MOST_FRAMES = 1 << 17
_BUFFER_BYTES = 1 << 24
_SO_SNDBUFFORCE, _SO_RCVBUFFORCE, _SO_TIMESTAMPNS = 32, 33, 35
_SOL_PACKET, _PACKET_STATISTICS, _IPV4 = 263, 6, 0x0800
_HEAD = struct.Struct(f"={loop.WORDS}q")


class Message(NamedTuple):
    kind: int
    values: tuple[int, ...]
    frame: bytes


class Forwarder:
    """Make it before any thread, because it forks. It compiles while the hosts are made."""

    def __init__(
        self,
        ends: Any,
        queue_slots: int,
        processing_s: float,
        stations: int,
        namespace: linux.NetworkNamespace,
    ) -> None:
        """`ends` has to be shared, so that the links' delays and rates can be set in place."""
        self._counts = shared_zeros(len(kernel.COUNTS), np.int64)
        self._tally = shared_zeros(loop.LATENESS + loop.STEPS_PER_S + 1, np.int64)
        self._stations = shared_zeros(2 * stations, np.int64).reshape(-1, 2)
        self.carried = shared_zeros(MOST_STATES, np.int64)
        self._socket_drops = 0
        with namespace.entered():
            self._wire = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(_IPV4))
        self._wire.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        self._line, far_end = socket.socketpair(type=socket.SOCK_SEQPACKET)
        for each in (self._wire, self._line, far_end):
            _enlarge(each)
        self.pid = os.fork()
        if not self.pid:
            try:
                os.setsid()
                self._line.close()
                self._serve(far_end, ends, queue_slots, processing_s)
            except Exception:
                traceback.print_exc()
            finally:
                os._exit(1)
        far_end.close()

    def _serve(self, line: socket.socket, ends: Any, queue_slots: int, processing_s: float) -> None:
        shared = self._stations, self.carried, ends, self._counts, self._tally
        start = _compiled_loop(
            self._wire.fileno(), line.fileno(), queue_slots, processing_s, *shared
        )
        line.recv(1)
        linux.prctl(linux.PR_SET_TIMERSLACK, 1000)
        linux.set_realtime_priority(0, rank=2)
        line.send(b"!")
        start()

    def start(self, interfaces: Sequence[int]) -> None:
        """Takes the index of each station's interface. Returns once frames are being forwarded."""
        macs = (int(station_mac(n).replace(":", ""), 16) for n in range(len(interfaces)))
        self._stations[:] = list(zip(interfaces, macs, strict=True))
        self._send(b"!")
        if not self._line.recv(1):
            raise forwarder_died()

    def command(self, commands: Sequence[Sequence[int]]) -> None:
        """As many as fit a message take effect together."""
        rows = [_HEAD.pack(*row, *[0] * (loop.WORDS - len(row))) for row in commands]
        most = loop.MESSAGE_BYTES // _HEAD.size
        for first in range(0, len(rows), most):
            self._send(b"".join(rows[first : first + most]))

    def inject(self, state: int, tag: int, due: float, hops_left: int, frame: bytes) -> None:
        """`due` is on the monotonic clock."""
        self._send(_HEAD.pack(loop.INJECT, state, tag, round(due * 1e9), hops_left, 0) + frame)

    def events(self) -> Iterator[Message]:
        """Until the process ends."""
        with suppress(OSError):
            while message := self._line.recv(loop.MESSAGE_BYTES):
                kind, *values = _HEAD.unpack_from(message)
                yield Message(kind, tuple(values), message[_HEAD.size :])

    @property
    def lost_events(self) -> int:
        return int(self._tally[loop.LOST_EVENTS])

    @property
    def lost_sightings(self) -> int:
        return int(self._tally[loop.LOST_SIGHTINGS])

    def totals(self, reset: bool = False) -> Totals:
        statistics = self._wire.getsockopt(_SOL_PACKET, _PACKET_STATISTICS, 8)
        self._socket_drops += struct.unpack("II", statistics)[1]
        tally = self._tally.copy()
        delivered = np.cumsum(tally[loop.LATENESS :])
        totals = Totals(
            frames=int(self._counts[kernel.HOPS]),
            queue_drops=int(self._counts[kernel.QUEUE_DROPS]),
            switch_drops=self._socket_drops + int(tally[loop.UNWRITTEN]),
            false_alarms=0,  # BFD is modelled, and sends no packets that could be late
            mean_late_s=int(tally[loop.LATE_NS]) / 1e9 / max(int(delivered[-1]), 1),
            p99_late_s=int(np.searchsorted(delivered, 0.99 * delivered[-1])) / loop.STEPS_PER_S,
            max_late_s=int(tally[loop.MAX_LATE_NS]) / 1e9,
        )
        if reset:
            self._tally[:] = self._counts[[kernel.HOPS, kernel.QUEUE_DROPS]] = (
                self._socket_drops
            ) = 0
        return totals

    def _send(self, message: bytes) -> None:
        try:
            self._line.send(message)
        except OSError:
            raise forwarder_died() from None


def _compiled_loop(
    wire: int,
    line: int,
    queue_slots: int,
    processing_s: float,
    stations: Any,
    carried: Any,
    ends: Any,
    counts: Any,
    tally: Any,
) -> Callable[[], None]:
    arguments = (
        *(wire, line, stations, int(IPv4Address(station_ip(0))), processing_s),
        np.zeros(_MOST_FRAMES, kernel.PACKET),
        np.full(MOST_STATES, kernel.NONE, kernel.STATE),
        *(carried, ends, np.zeros((len(ends), queue_slots)), counts, tally),
    )
    forward: Any = loop.forward
    forward.compile(tuple(map(forward.typeof_pyval, arguments)))
    return partial(forward, *arguments)


def compile_ahead() -> None:
    """Fills Numba's cache, which saves the first run some ten seconds."""
    numbers = np.zeros(2, np.int64)
    _compiled_loop(
        0, 0, 1, 0.0, numbers.reshape(-1, 2), numbers, np.zeros(1, PORT), numbers, numbers
    )


def forwarder_died() -> LeorouteError:
    return LeorouteError("the process that forwards the frames has died")


def _enlarge(each: socket.socket) -> None:
    for usual, forced in ((socket.SO_SNDBUF, _SO_SNDBUFFORCE), (socket.SO_RCVBUF, _SO_RCVBUFFORCE)):
        try:
            each.setsockopt(socket.SOL_SOCKET, forced, _BUFFER_BYTES)
        except PermissionError:  # without root, up to the machine's limit
            each.setsockopt(socket.SOL_SOCKET, usual, _BUFFER_BYTES)
