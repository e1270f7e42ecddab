"""Sends a tracer as a marked UDP packet, which the link process reports at every link."""

import socket
from collections.abc import Callable
from contextlib import suppress

from controller.openflow.frames import decode
from leoroute.engines.ovs.link_process import TRACER_MARK, Sighting
from leoroute.playback.tracers import Trace, Tracers
from topologies.base.clock import Clock
from topologies.ground.hosts import Hosts

_DISCARD_PORT = 9


class UdpTracers:
    def __init__(
        self, hosts: Hosts, open_socket: Callable[[int], socket.socket], clock: Clock
    ) -> None:
        self._clock = clock
        self._hosts, self._open_socket, self._tracers = hosts, open_socket, Tracers()
        self._sockets: dict[int, socket.socket] = {}

    def send(self, source: int, target: int, is_express: bool = False) -> Trace:
        for station in {source, target} - self._sockets.keys():
            # Bind the port, so that the target does not answer a tracer with an ICMP error.
            self._sockets[station] = self._open_socket(station)
            self._sockets[station].bind(("", _DISCARD_PORT))
        trace = self._tracers.begin(target, self._clock.now(), is_express)
        address = self._hosts[target].address, _DISCARD_PORT
        with suppress(OSError):  # no route just now
            self._sockets[source].sendto(trace.tag.to_bytes(8) + TRACER_MARK, address)
        return trace

    def see(self, sighting: Sighting) -> None:
        sender, receiver, frame, at = sighting
        tag = int.from_bytes(frame.removesuffix(TRACER_MARK)[-8:])
        self._tracers.see(tag, sender, receiver, decode(frame), at)
