"""Finds the path in use by sending a marked packet along it. It works for any scheme."""

import itertools
import socket
import threading
from collections.abc import Callable
from dataclasses import dataclass, field

from flows.switch.model import Crossing
from flows.switch.rules import MPLS
from leoroute.emulator.links import TRACER_MARK, Sighting
from topologies.addresses import station_ip

_DISCARD_PORT = 9
_KEPT = 1024


@dataclass
class Trace:
    target: int
    crossings: list[Crossing] = field(default_factory=list)
    arrived: threading.Event = field(default_factory=threading.Event)


class Tracer:
    def __init__(self, stations: range, open_socket: Callable[[int], socket.socket]) -> None:
        self._stations = stations
        self._open_socket = open_socket
        self._sockets: dict[int, socket.socket] = {}
        self._numbers = itertools.count()
        self._traces: dict[int, Trace] = {}

    def send(self, source: int, target: int) -> Trace:
        """The trace fills up as the packet travels."""
        number, trace = next(self._numbers), Trace(target)
        self._traces[number] = trace
        self._traces.pop(number - _KEPT, None)
        if source not in self._sockets:
            self._sockets[source] = self._open_socket(source)
        address = station_ip(self._stations.index(target)), _DISCARD_PORT
        self._sockets[source].sendto(number.to_bytes(8) + TRACER_MARK, address)
        return trace

    def see(self, sighting: Sighting) -> None:
        number = int.from_bytes(sighting.frame.removesuffix(TRACER_MARK)[-8:])
        # The ICMP error that answers a tracer quotes it, mark and all.
        if (trace := self._traces.get(number)) and not trace.arrived.is_set():
            labels = label_stack(sighting.frame)
            trace.crossings.append(Crossing(sighting.sender, sighting.receiver, labels))
            if sighting.receiver == trace.target:
                trace.arrived.set()


def label_stack(frame: bytes) -> tuple[int, ...]:
    labels = []
    if int.from_bytes(frame[12:14]) == MPLS:
        for offset in range(14, len(frame), 4):
            entry = int.from_bytes(frame[offset : offset + 4])
            labels.append(entry >> 12)
            if entry & 0x100:
                break
    return tuple(labels)
