"""Finds the path in use by sending a marked packet along it. It works for any scheme."""

import itertools
import socket
import time
from collections.abc import Callable
from contextlib import suppress

from controller.openflow.frames import decode
from flows.switch.model import Crossing
from leoroute.emulator.links.process import TRACER_MARK, Sighting
from leoroute.engine.traces import Trace
from topologies.addresses import station_ip

_DISCARD_PORT = 9
_KEPT = 1024


class Tracer:
    def __init__(self, stations: range, open_socket: Callable[[int], socket.socket]) -> None:
        self._stations = stations
        self._open_socket = open_socket
        self._sockets: dict[int, socket.socket] = {}
        self._numbers = itertools.count()
        self._traces: dict[int, tuple[Trace, float]] = {}

    def send(self, source: int, target: int) -> Trace:
        """The trace fills up as the packet travels."""
        number, trace = next(self._numbers), Trace(target)
        self._traces[number] = trace, time.monotonic()
        self._traces.pop(number - _KEPT, None)
        for station in {source, target} - self._sockets.keys():
            # Bound, so that a tracer is not answered with an ICMP error.
            self._sockets[station] = self._open_socket(station)
            self._sockets[station].bind(("", _DISCARD_PORT))
        address = station_ip(self._stations.index(target)), _DISCARD_PORT
        with suppress(OSError):  # no route just now
            self._sockets[source].sendto(number.to_bytes(8) + TRACER_MARK, address)
        return trace

    def see(self, sighting: Sighting) -> None:
        number = int.from_bytes(sighting.frame.removesuffix(TRACER_MARK)[-8:])
        if number in self._traces:
            trace, sent_at = self._traces[number]
            labels = tuple(label for label, _ in reversed(decode(sighting.frame).labels))
            trace.crossings.append(Crossing(sighting.sender, sighting.receiver, labels))
            if sighting.receiver == trace.target:
                trace.delay_s = sighting.at - sent_at
                trace.arrived.set()
