"""Starts the forwarding process, and exchanges messages with it."""

import os
import socket
import traceback
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from ipaddress import IPv4Address
from typing import Any, cast

import numpy as np

from leoroute.dataplane.link_state import Port, Settings
from leoroute.dataplane.loop import DataPlane, data_plane
from leoroute.dataplane.ports import PortTable
from leoroute.dataplane.queues.state import Queue
from leoroute.dataplane.tables import Table, c_struct, compiled, shared_zeros, table_of
from leoroute.engines.linux.counts import FrameCounts
from leoroute.engines.linux.drop_log import DROP, RECORD, Drop
from leoroute.engines.linux.fabric import Fabric
from leoroute.engines.linux.system import linux
from leoroute.engines.realtime import loop
from leoroute.engines.realtime.loop import Forwarding, Message, Receiver
from leoroute.engines.realtime.syscalls import Calls, calls_for
from topologies.base.errors import LeorouteError
from topologies.ground.hosts import Hosts

MOST_STATES = 1 << 20
# Frames in flight: a second of 1.5 Gbit/s. Only those in use take memory.
_MOST_FRAMES = 1 << 17
_BUFFER_BYTES, _MOST_INTERFACES = 1 << 24, 1 << 16
_SO_SNDBUFFORCE, _SO_RCVBUFFORCE, _SO_TIMESTAMPNS = 32, 33, 35
_IPV4 = 0x0800
_HEAD = np.dtype(c_struct(Message))
_MOST_MESSAGES = loop.MESSAGE_BYTES // _HEAD.itemsize


class Forwarder:
    """The handle on the forwarding process. Create it before any thread, because it forks. The
    child compiles its loop while the hosts are being made."""

    def __init__(self, fabric: Fabric, ports: PortTable, processing_s: float) -> None:
        with fabric.shards[0].namespace.entered():
            self._wire = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(_IPV4))
        self._wire.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        self._line, far_end = socket.socketpair(type=socket.SOCK_SEQPACKET)
        for each in (self._wire, self._line, far_end):
            _enlarge(each)
        self.counts = FrameCounts(ports.rows)
        tables = ports.settings, ports.rows, ports.queues
        self.plane = data_plane(*tables, processing_s, MOST_STATES, _MOST_FRAMES)
        calls = calls_for(far_end.fileno(), self._wire.fileno(), fabric.clock.slowdown)
        hosts = fabric.plan.constellation.hosts
        self._own = _forwarding(self.plane, calls, hosts, self.counts, fabric.drop_log.fd)
        self.pid = os.fork()
        if not self.pid:
            try:
                os.setsid()
                self._line.close()
                self._serve(far_end)
            except Exception:
                traceback.print_exc()
            finally:
                os._exit(1)
        far_end.close()

    def _serve(self, line: socket.socket) -> None:
        forward = _compiled_for(self._own)
        line.recv(1)
        linux.prctl(linux.PR_SET_TIMERSLACK, 1000)
        linux.set_realtime_priority(0, rank=2)
        line.send(b"!")
        forward(self._own)

    def start(self, interfaces: Sequence[int]) -> None:
        """Takes the index of each host's interface. Returns once frames are being forwarded."""
        self._own.receivers["interface"][:] = interfaces
        self._own.host_at[interfaces] = np.arange(len(interfaces)) + 1
        self._send(b"!")
        if not self._line.recv(1):
            raise forwarder_died()

    def command(self, messages: Sequence[Message]) -> None:
        """Sends the messages in batches as large as the socket allows. Each batch takes effect as a
        whole."""
        for first in range(0, len(messages), _MOST_MESSAGES):
            self._send(b"".join(map(_packed, messages[first : first + _MOST_MESSAGES])))

    def inject(self, message: Message, frame: bytes) -> None:
        self._send(_packed(replace(message, kind=loop.INJECT)) + frame)

    def events(self) -> Iterator[tuple[Message, bytes]]:
        """Yields each message from the forwarding process, with its frame, until it ends."""
        with suppress(OSError):
            while data := self._line.recv(loop.MESSAGE_BYTES):
                yield Message(*np.frombuffer(data, _HEAD, 1).item()), data[_HEAD.itemsize :]

    def socket_drops(self) -> int:
        """Frames from the hosts that the process did not read in time. Reading resets the count."""
        return linux.take_packet_counts(self._wire).dropped

    def _send(self, message: bytes) -> None:
        try:
            self._line.send(message)
        except OSError:
            raise forwarder_died() from None


def _packed(message: Message) -> bytes:
    return bytes(c_struct(Message)(**vars(message)))


def _forwarding(
    plane: DataPlane, calls: Table[Calls], hosts: Hosts, counts: FrameCounts, drops_fd: int
) -> Forwarding:
    messages, receivers = table_of(Message, _MOST_MESSAGES), table_of(Receiver, len(hosts), True)
    receivers["mac"][:] = [int(host.mac.replace(":", ""), 16) for host in hosts.values()]
    return Forwarding(
        plane=plane,
        frames=np.empty((len(plane.packets), loop.FRAME_BYTES), np.uint8),
        calls=calls,
        messages=messages,
        buffer=(buffer := np.asarray(messages).view(np.uint8)),
        frame=buffer[_HEAD.itemsize :][: loop.FRAME_BYTES],
        addresses=np.array([int(IPv4Address(host.address)) for host in hosts.values()], np.int64),
        receivers=receivers,
        host_at=shared_zeros(_MOST_INTERFACES, np.int32),
        entries=np.zeros((len(hosts), len(hosts)), np.int32),
        tally=counts.tally,
        lateness=counts.histogram,
        record=(record := np.zeros(RECORD.itemsize, np.uint8)),
        drop=cast(Table[Drop], record[: DROP.itemsize].view(DROP)),
        drops_fd=drops_fd,
    )


def _compiled_for(own: Forwarding) -> Any:
    forward: Any = compiled(loop.forward)
    forward.compile((forward.typeof_pyval((own,)),))
    return forward


def compile_ahead() -> None:
    """Fills Numba's cache, which saves the first run some ten seconds."""
    plane = data_plane(table_of(Settings, 1), table_of(Port, 1), table_of(Queue, 1), 0, 1, 1)
    _compiled_for(
        _forwarding(plane, calls_for(0, 0, 1), Hosts({}, ()), FrameCounts(plane.ports), 0)
    )


def forwarder_died() -> LeorouteError:
    return LeorouteError("the process that forwards the frames has died")


def _enlarge(each: socket.socket) -> None:
    for usual, forced in ((socket.SO_SNDBUF, _SO_SNDBUFFORCE), (socket.SO_RCVBUF, _SO_RCVBUFFORCE)):
        try:
            each.setsockopt(socket.SOL_SOCKET, forced, _BUFFER_BYTES)
        except PermissionError:  # without root, up to the machine's limit
            each.setsockopt(socket.SOL_SOCKET, usual, _BUFFER_BYTES)
