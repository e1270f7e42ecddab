"""The link process's end of the controller's socket for control packets in band."""

import itertools
import math
import pickle
import select
import socket
from collections.abc import Iterator
from dataclasses import dataclass
from heapq import heappop, heappush
from pathlib import Path

from controller.openflow.link_line import BUFFER_BYTES, MOST_PACKETS, SOCKET_NAME, Ending, Order
from controller.runtime.in_band.routes import Hops
from leoroute.dataplane.packet import FLOW_MASK, Packet

# While the controller is too busy to read, the link process tries again this often.
_RETRY_S = 0.001


@dataclass(slots=True)
class ControlPacket(Packet):
    #: The node that the packet is at, or is on its way to, and the hops from there.
    node: int = 0
    route: Hops = ()
    line: socket.socket | None = None


class ControlPackets:
    def __init__(self, folder: Path, poller: select.epoll) -> None:
        self._poller = poller
        self._listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._listener.bind(str(folder / SOCKET_NAME))
        self._listener.listen()
        poller.register(self._listener, select.EPOLLIN)
        #: The connection of the controller that runs now.
        self._line: socket.socket | None = None
        #: A heap of the packets that are in a node: when each goes on, and a serial number.
        self._held: list[tuple[float, int, ControlPacket]] = []
        self._numbers = itertools.count()
        self._endings: list[Ending] = []

    def next_due(self, now: float) -> float:
        due = self._held[0][0] if self._held else math.inf
        return min(due, now + _RETRY_S) if self._endings else due

    def read(self, fd: int) -> None:
        if fd == self._listener.fileno():
            self._hang_up()
            self._line = self._listener.accept()[0]
            self._line.setblocking(False)
            self._poller.register(self._line, select.EPOLLIN)
        elif self._line:
            try:
                while message := self._line.recv(BUFFER_BYTES):
                    self._take(Order(*pickle.loads(message)))
            except BlockingIOError:
                return
            except OSError:  # the controller was killed with messages unread
                pass
            self._hang_up()

    def hold(self, packet: ControlPacket, until: float) -> None:
        heappush(self._held, (until, next(self._numbers), packet))

    def due(self, now: float) -> Iterator[tuple[float, ControlPacket]]:
        while self._held and self._held[0][0] <= now:
            due, _, packet = heappop(self._held)
            yield due, packet

    def hand_back(self, packet: ControlPacket, is_lost: bool) -> None:
        if packet.line is self._line:
            self._endings.append((packet.tag, len(packet.route), is_lost))

    def flush(self) -> None:
        try:
            while self._endings and self._line:
                self._line.send(pickle.dumps(self._endings[:MOST_PACKETS]))
                del self._endings[:MOST_PACKETS]
        except BlockingIOError:
            return
        except OSError:
            self._hang_up()

    def _take(self, order: Order) -> None:
        for at, size_bytes, tag in order.packets:
            packet = ControlPacket(
                wire_bytes=size_bytes, flow=order.flow & FLOW_MASK, is_control=True, tag=tag
            )
            packet.node, packet.route, packet.line = order.node, order.hops, self._line
            self.hold(packet, at)

    def _hang_up(self) -> None:
        if self._line:
            self._poller.unregister(self._line)
            self._line.close()
        self._line, self._endings = None, []
