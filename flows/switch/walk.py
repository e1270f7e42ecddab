"""A packet's way from switch to switch, to its host or to where it is lost."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from flows.labels import MAX_TTL
from flows.switch.model import Fate, ModelSwitch
from flows.switch.rules import CONTROLLER, Packet
from topologies.base.links import Link, Wire, link_between
from topologies.ground.hosts import Hosts

#: Takes a node and a port, and gives the link there if it really carries packets.
WorkingWire = Callable[[int, int], Wire | None]
#: A placeholder for any TTL of a station's label. No rule sets a TTL this high.
ANY_TTL = 1000


class Arrival(NamedTuple):
    """A packet as it comes into a switch."""

    node: int
    in_port: int
    packet: Packet

    @classmethod
    def from_host(cls, hosts: Hosts, source: int, target: int) -> "Arrival":
        return cls(source, hosts[source].port, Packet(hosts[target].address))


class Crossing(NamedTuple):
    """A packet on one link, with its labels from the top down."""

    sender: int
    receiver: int
    labels: tuple[int, ...]

    @classmethod
    def of(cls, sender: int, receiver: int, packet: Packet) -> "Crossing":
        return cls(sender, receiver, tuple([label for label, _ in reversed(packet.labels)]))


@dataclass
class Walk:
    fate: Fate
    last_node: int
    crossings: list[Crossing] = field(default_factory=list)
    #: Whether a switch passed over a port that it knew to be dead.
    has_failed_over: bool = False

    @property
    def links(self) -> list[Link]:
        return [link_between(sender, receiver) for sender, receiver, _ in self.crossings]


def without_ttl(packet: Packet) -> Packet:
    """Replaces the TTL of the station's label by `ANY_TTL`. No rule matches that TTL, so packets
    that differ only there are treated alike. The caller has to count the packet's hops itself."""
    labels = enumerate(packet.labels)
    plain = [
        (label, ttl if depth and ttl <= MAX_TTL else ANY_TTL) for depth, (label, ttl) in labels
    ]
    return packet._replace(labels=tuple(plain))


def leave(
    hosts: Hosts, working_wire: WorkingWire, node: int, output: tuple[int, Packet] | Fate
) -> Arrival | Fate:
    """Where a switch's output leads: to the next switch, or to the packet's end."""
    if isinstance(output, str):
        return output
    port, packet = output
    if wire := working_wire(node, port):
        return Arrival(*wire.far_end(node), packet)
    if (host := hosts.get(node)) and port == host.port and not packet.labels:
        return "delivered" if packet.ipv4_dst == host.address else "misdelivered"
    return "to agent" if port == CONTROLLER else "lost on link"


def walk(
    switches: Mapping[int, ModelSwitch] | Sequence[ModelSwitch],
    hosts: Hosts,
    is_live: Callable[[int, int], bool],
    working_wire: WorkingWire,
    start: Arrival,
) -> Walk:
    """Follows a packet from `start` to its fate. `is_live(node, port)` is what the switch believes,
    which differs from `working_wire` while a failure has not been noticed."""
    node, in_port, packet = start
    crossings: list[Crossing] = []
    seen, dead_ports = set(), list[int]()

    def is_live_here(port: int) -> bool:
        if not (found := is_live(node, port)):
            dead_ports.append(port)
        return found

    while (state := (node, in_port, tuple([label for label, _ in packet.labels]))) not in seen:
        seen.add(state)
        output = switches[node].forward(packet, in_port, is_live_here)
        if isinstance(onward := leave(hosts, working_wire, node, output), str):
            return Walk(onward, node, crossings, bool(dead_ports))
        crossings.append(Crossing.of(node, onward.node, onward.packet))
        node, in_port, packet = onward
    return Walk("loop", node, crossings)
