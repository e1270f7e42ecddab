"""Follows each IP packet from link to link, in the link process.

This reveals loops, and the switch in which a packet was last seen.
"""

from dataclasses import dataclass, field
from ipaddress import IPv4Address
from typing import NamedTuple

from controller.openflow import frames
from leoroute.dataplane.loop import Loops, note_loop
from leoroute.dataplane.packet import DROPPED, EXPIRED, IN_FLIGHT, QUEUE_FULL
from leoroute.dataplane.tables import table_of, view_of
from leoroute.engines.linux.drop_log import HEAD_BYTES, DropLog, is_measured
from leoroute.engines.ovs.control_frames import OspfFrame
from leoroute.engines.ovs.storms import Storm
from topologies.ground.hosts import Hosts

#: In place of a port's index: from a host, or not known.
NO_PORT = -1
_MOST_IN_STORM = 100_000
_IP_TTL, _IP_TARGET = 8, slice(16, 20)
# The bytes that identify a packet: its IP ID, and its head from the source address on. The TTL and
# the checksum are left out, because they change on the way.
_IP_ID, _UNCHANGING = slice(4, 6), slice(12, HEAD_BYTES)

#: A switch, the index of the port that led there, and a destination's address as a number.
Stream = tuple[int, int, int]


class FlightRecord(NamedTuple):
    #: For each stream of measured packets: when its output port changed, and the new port.
    ways_out: dict[Stream, list[tuple[float, int]]]
    #: How many packets looped; and for the first, when and at which node.
    loops: tuple[int, float, int] | None
    storm: Storm | None = None
    #: None unless FRRouting runs in band.
    ospf_frames: list[OspfFrame] | None = None


@dataclass(slots=True)
class Flight:
    key: bytes
    head: bytes
    is_measured: bool
    #: The switch that holds the packet, or last sent it; when the packet came there; and the port
    #: whose link led there.
    node: int
    since: float = 0
    way_in: int = NO_PORT
    #: The port whose link the packet is on, or NO_PORT while the packet is in a switch.
    way_out: int = NO_PORT
    ttl: int = 0
    #: Each port that the packet has left by, with its labels at the time.
    crossed: list[tuple[object, ...]] = field(default_factory=list)
    has_looped: bool = False


class Flights:
    def __init__(self, hosts: Hosts, log: DropLog) -> None:
        self._log = log
        self._addresses = {node: IPv4Address(host.address).packed for node, host in hosts.items()}
        self._flights: dict[bytes, Flight] = {}
        self._ways_out: dict[Stream, list[tuple[float, int]]] = {}
        self._in_storm: set[bytes] = set()
        self._loops = view_of(Loops, table_of(Loops, 1))[0]

    def leave(
        self, frame: bytes, node: int, port: int, is_tracer: bool, now: float
    ) -> Flight | None:
        """Notes that `node` has sent a frame out of the port with index `port`. Returns the
        packet's flight, or None if the frame holds no IP packet."""
        labels, header, ip_at = frames.layers(frame)
        if not ip_at:
            return None
        head = frame[ip_at : ip_at + HEAD_BYTES]
        flight = self._flights.get(key := head[_IP_ID] + head[_UNCHANGING])
        if not flight or flight.node != node or flight.way_out != NO_PORT:
            flight = self._flights[key] = Flight(key, head, is_measured(head), node)
        flight.way_out, flight.ttl = port, labels[0][1] if labels else head[_IP_TTL]
        if (crossing := (port, header, *[label for label, _ in labels])) in flight.crossed:
            if not flight.has_looped:
                note_loop(self._loops, is_tracer, now, node)
            flight.has_looped = True
        else:
            flight.crossed.append(crossing)
        if flight.is_measured:
            stream = node, flight.way_in, int.from_bytes(head[_IP_TARGET])
            if not (taken := self._ways_out.setdefault(stream, [])) or taken[-1][1] != port:
                taken.append((now, port))
        return flight

    def land(self, flight: Flight, node: int, now: float) -> None:
        flight.node, flight.since = node, now
        flight.way_in, flight.way_out = flight.way_out, NO_PORT
        if self._addresses.get(node) == flight.head[_IP_TARGET]:
            # Log a provisional drop: the packet, or its reply, may yet be lost in this last switch.
            self.end(flight, DROPPED, now)

    def end(self, flight: Flight, fate: int, now: float) -> None:
        self._flights.pop(flight.key, None)
        self._write(flight, fate, now)

    def end_copy(self, flight: Flight, now: float) -> None:
        """Ends a copy that a storm has no room for. One record stands for all of a packet's."""
        self._ways_out.clear()  # flooding changes them with every copy
        if len(self._in_storm) > _MOST_IN_STORM:
            self._in_storm.clear()
        self._flights.pop(flight.key, None)
        if flight.key not in self._in_storm:
            self._in_storm.add(flight.key)
            self._write(flight, IN_FLIGHT, now)

    def finish(self, now: float) -> FlightRecord:
        """Logs the packets that have not come out of a switch, or out of a queue."""
        for flight in self._flights.values():
            if flight.way_out != NO_PORT:
                self._write(flight, QUEUE_FULL, now)
            else:
                self._write(flight, EXPIRED if flight.ttl <= 1 else DROPPED, flight.since)
        own = self._loops
        loops = (own.packets, own.first_s, own.first_place) if own.is_seen else None
        return FlightRecord(self._ways_out, loops)

    def _write(self, flight: Flight, fate: int, at_s: float) -> None:
        if flight.is_measured:
            self._log.write(flight.head, at_s, fate, flight.node, flight.way_in, flight.way_out)
