"""The system calls of the forwarding process, for compiled code, with their C structures."""

import ctypes
import socket
from typing import Any, cast

import numpy as np
from numba import types

from leoroute.dataplane.tables import Int64, Table, table_of, view_of

_DONT_WAIT, _POLL_IN, _WALL, _MONOTONIC = 0x40, 1, 0, 1
# If reading both clocks takes longer than this, the process was paused between the readings.
_LONGEST_READING_S = 20e-6


def _libc(name: str, arguments: int) -> Any:
    return types.ExternalFunction(name, types.intp(*[types.intp] * arguments))


_recv, _recvmsg, _sendto = _libc("recv", 4), _libc("recvmsg", 3), _libc("sendto", 6)
_ppoll, _clock_gettime = _libc("ppoll", 4), _libc("clock_gettime", 2)
_write, _memcpy = _libc("write", 3), _libc("memcpy", 3)


class Timespec:
    seconds: Int64
    nanoseconds: Int64


class Pollfd:
    fd: int
    events: int


class SockaddrLl:
    """Padded to 24 bytes. The hardware address, which comes last, is not used."""

    family: int
    interface: int
    _kind: Int64
    _hardware: Int64


class Iovec:
    base: Int64
    size: Int64


class Cmsghdr:
    _size: Int64
    _kind: Int64
    stamp: Timespec


class Msghdr:
    name: Int64
    name_bytes: Int64
    iov: Int64
    iov_count: Int64
    control: Int64
    control_bytes: Int64
    _flags: Int64


class Calls:
    time: Timespec
    line: Pollfd
    wire: Pollfd
    address: SockaddrLl
    piece: Iovec
    control: Cmsghdr
    header: Msghdr
    #: The addresses in memory of `time`, `line` and `header`.
    time_at: Int64
    line_at: Int64
    header_at: Int64
    #: How far the wall clock, which stamps frames, is ahead of the monotonic one.
    wall_lead_s: float
    slowdown: float


def calls_for(line: int, wire: int, slowdown: float) -> Table[Calls]:
    """`line` is the socket to the agents' process, and `wire` is the hosts' packet socket."""
    table = table_of(Calls, 1)
    own, at = view_of(Calls, table)[0], cast(Any, ctypes.addressof)
    own.time_at, own.line_at, own.header_at = at(own.time), at(own.line), at(own.header)
    own.header.name, own.header.iov = at(own.address), at(own.piece)
    own.header.control = at(own.control)
    own.line.fd, own.wire.fd, own.line.events, own.wire.events = line, wire, _POLL_IN, _POLL_IN
    own.address.family, own.header.iov_count, own.wall_lead_s = socket.AF_PACKET, 1, -np.inf
    own.slowdown = slowdown
    return table


def clock_s(calls: Calls) -> float:
    """The run's clock."""
    return _real_s(calls, _MONOTONIC) / calls.slowdown


def _real_s(calls: Calls, clock: int) -> float:
    _clock_gettime(clock, calls.time_at)
    return calls.time.seconds + calls.time.nanoseconds * 1e-9


def compare_clocks(calls: Calls) -> None:
    """Updates `wall_lead_s`, erring low, since too large a lead would deliver frames early."""
    before_s, wall_s = _real_s(calls, _MONOTONIC), _real_s(calls, _WALL)
    after_s = _real_s(calls, _MONOTONIC)
    if after_s - before_s < _LONGEST_READING_S:
        calls.wall_lead_s = wall_s - after_s


def receive_frame(calls: Calls, room: Any) -> int:
    """Reads a frame into `room`. Returns its size, or -1 if none waits. `calls.address` and
    `sent_s` then tell where and when the frame came in."""
    calls.piece.base, calls.piece.size = _start(room), len(room)
    calls.header.name_bytes, calls.header.control_bytes = 20, 32
    return int(_recvmsg(calls.wire.fd, calls.header_at, _DONT_WAIT))


def sent_s(calls: Calls) -> float:
    """When the host sent the frame just read, so that a wait in the socket counts as lateness."""
    stamp, now = calls.control.stamp, clock_s(calls)
    stamped_s = stamp.seconds + stamp.nanoseconds * 1e-9 - calls.wall_lead_s
    return min(stamped_s / calls.slowdown, now) if calls.header.control_bytes else now


def send_frame(calls: Calls, frame: Any, interface: int) -> bool:
    calls.address.interface, to = interface, calls.header.name
    return bool(_sendto(calls.wire.fd, _start(frame), len(frame), _DONT_WAIT, to, 20) > 0)


def receive_message(calls: Calls, room: Any) -> int:
    """Reads a message. Returns its size, -1 if none waits, or 0 if the agents' process has gone."""
    return int(_recv(calls.line.fd, _start(room), len(room), _DONT_WAIT))


def send_message(calls: Calls, message: Any) -> bool:
    return bool(_sendto(calls.line.fd, _start(message), len(message), _DONT_WAIT, 0, 0) > 0)


def wait(calls: Calls, wait_s: float, for_frames: bool) -> None:
    """Sleeps for `wait_s` real seconds, which must be less than 1. A message ends the sleep early,
    and so does a frame if `for_frames`."""
    calls.time.seconds, calls.time.nanoseconds = 0, int(wait_s * 1e9)
    _ppoll(calls.line_at, 1 + for_frames, calls.time_at, 0)


def write(fd: int, content: Any) -> None:
    _write(fd, _start(content), len(content))


def copy(room: Any, content: Any) -> None:
    _memcpy(_start(room), _start(content), min(len(content), len(room)))


def _start(array: Any) -> Any:
    return np.intp(array.ctypes.data)
