"""The socket by which control packets go to the process that carries the emulator's links, and come
back from it. They wait in the links' queues with the frames, but pass through no switch."""

import pickle
import socket
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from controller.runtime.in_band.routes import Hops

SOCKET_NAME = "links.sock"
#: The most packets that one message is about, and a buffer that is large enough for that.
MOST_PACKETS, BUFFER_BYTES = 500, 1 << 17
#: A packet's tag, how many of its hops are left, and whether it is lost.
Ending = tuple[int, int, bool]


class Order(NamedTuple):
    """The arguments of `Carrier.carry`, with times on the run's clock."""

    node: int
    hops: Hops
    flow: int
    packets: Sequence[tuple[float, int, int]]


class Endings(NamedTuple):
    endings: list[Ending]


class LinkLine:
    """The controller's end."""

    def __init__(self, folder: Path, start_reader: Callable[[Iterator[Endings]], object]) -> None:
        self._path, self._start_reader = str(folder / SOCKET_NAME), start_reader
        self._socket: socket.socket | None = None
        #: What the run's clock reads at scenario time 0.
        self.origin = 0.0

    def carry(
        self, node: int, hops: Hops, flow: int, packets: Sequence[tuple[float, int, int]]
    ) -> None:
        if not self._socket:  # the controller starts before the links do
            self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
            self._socket.connect(self._path)
            self._start_reader(self._endings(self._socket))
        timed = [(self.origin + at_s, size, tag) for at_s, size, tag in packets]
        for first in range(0, len(timed), MOST_PACKETS):
            self._socket.send(pickle.dumps((node, hops, flow, timed[first : first + MOST_PACKETS])))

    @staticmethod
    def _endings(line: socket.socket) -> Iterator[Endings]:
        while message := line.recv(BUFFER_BYTES):
            yield Endings(pickle.loads(message))
