"""Model switches as a table of states, which is all that the compiled kernel knows of them.

A state is a switch, an ingress port and a label stack. Its answer is the port that such a packet
leaves by, and the state that it is then in.
"""

import ctypes
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

from flows.labels import MAX_TTL
from flows.switch.model import Crossing, ModelSwitch
from flows.switch.rules import CONTROLLER, TABLE, Packet, RuleSource
from leoroute.engine.ports import PortTable
from leoroute.engine.traces import Trace
from leoroute.simulator.kernel import AGENT, DELIVER, DROP, NONE, SELECT
from topologies.addresses import HOST_PORT, station_ip
from topologies.contacts.plan import ContactPlan
from topologies.errors import InputError
from topologies.health import LinkHealth
from topologies.wiring import Wire

#: The fields of `kernel.STATE`.
Answer = tuple[int, int, int, int]
#: Takes the time, the node, the ingress port and the packet.
ToAgent = Callable[[float, int, int, Packet], None]

# States leave out the TTLs, or each packet would have states of its own. They all carry this
# one, which no rule sets, and the kernel counts hops instead.
_ANY_TTL = 1000
_MOST_QUEUE_SLOTS = 500_000_000


class State(NamedTuple):
    node: int
    #: Negative where an agent has chosen the way out: minus that port.
    in_port: int
    packet: Packet
    #: In a select group: how many of its branches the packet is known not to take; -1 once its
    #: bucket is in `packet`.
    passed_over: int = 0


class StateTable(ABC):
    #: The kernel's count of bytes for each state.
    carried: Any

    def __init__(self, plan: ContactPlan, health: LinkHealth, to_agent: ToAgent) -> None:
        self.plan, self.to_agent, self.ports = plan, to_agent, PortTable(plan)
        self.ends, self.processing_s = self.ports.rows, plan.scenario.links.processing_ms / 1e3
        self.switches = [ModelSwitch() for _ in plan.ports]
        self.states: list[State] = []
        self._health = health
        self._numbers: dict[State, int] = {}
        self._entries: dict[int, dict[str, int]] = defaultdict(dict)
        self._answered: dict[int, set[int]] = defaultdict(set)

    @abstractmethod
    def invalidate(self, states: list[int]) -> None:
        """Their answers may have changed."""

    @abstractmethod
    def advance(self, now: float, until_s: float) -> bool:
        """Moves packets until that time. Stops early, and gives True, if one goes to an agent."""

    @abstractmethod
    def send_tracer(self, now: float, source: int, target: int) -> Trace: ...

    @abstractmethod
    def send_on(self, now: float, node: int, port: int, packet: Packet) -> None:
        """For a packet that an agent has dealt with."""

    @property
    def rules_built(self) -> int:
        return sum(switch.rules_built for switch in self.switches)

    def queue_slots(self, most_packets: int | None = None) -> int:
        """For each port. The packet on the wire takes no place in the queue, so has one more."""
        queue_packets = self.plan.scenario.links.queue_packets
        slots = min(queue_packets, queue_packets if most_packets is None else most_packets) + 1
        if slots * len(self.ends) > _MOST_QUEUE_SLOTS:
            origin = self.plan.scenario.origin
            raise InputError(f"{origin}: links.queue_packets: too large for this shell; lower it")
        return slots

    def reset_links(self, wires: list[Wire]) -> None:
        """Loses the packets that are on them."""
        for wire in wires:
            self.forget(wire.a)
            self.forget(wire.b)

    def install(self, node: int, rules: RuleSource) -> None:
        self.switches[node].load(rules)
        self.forget(node)

    def forget(self, node: int) -> None:
        """Call it when a switch might answer differently."""
        if answered := self._answered.pop(node, None):
            self.invalidate(list(answered))

    def entry(self, source: int, target: int) -> int:
        """The state of a packet that a station's host has just sent."""
        address = station_ip(self.plan.constellation.stations.index(target))
        number = self._entries[source][address] = self.number(
            State(source, HOST_PORT, Packet(address))
        )
        return number

    def sent_bytes(self, station: int) -> dict[str, int]:
        """What its switch has counted from its host, for each address."""
        return {address: int(self.carried[n]) for address, n in self._entries[station].items()}

    def from_agent(self, node: int, port: int, packet: Packet) -> int:
        in_port = HOST_PORT if port == TABLE else -port
        return self.number(State(node, in_port, packet._replace(cargo=None)))

    def number(self, state: State) -> int:
        if (number := self._numbers.get(state)) is None:
            number = self._numbers[state] = len(self.states)
            self.states.append(state)
        return number

    def answer(self, now: float, number: int) -> Answer:
        node, in_port, packet, passed_over = self.states[number]
        self._answered[node].add(number)
        if in_port == HOST_PORT and passed_over >= 0 and not packet.labels:
            branches = self.switches[node].branches(packet, in_port)
            buckets = branches[min(passed_over, len(branches) - 1)]
            chosen = State(node, in_port, packet._replace(bucket=buckets[0]), -1)
            if passed_over + 1 < len(branches):
                other = State(node, in_port, packet, passed_over + 1)
                bits = ctypes.c_int32(sum(1 << bucket for bucket in buckets)).value
                return SELECT, self.number(chosen), bits, self.number(other)
            packet = chosen.packet
        is_live = self._health.live_ports[node].__contains__
        outcome = (
            (-in_port, packet)
            if in_port < 0
            else self.switches[node].forward(packet, in_port, is_live)
        )
        port, sent = (0, packet) if isinstance(outcome, str) else outcome
        if not (wire := self._health.working_wire(now, node, port)):
            return {CONTROLLER: AGENT, HOST_PORT: DELIVER}.get(port, DROP), NONE, 0, 0
        set_ttl = sent.labels[0][1] if sent.labels and sent.labels[0][1] <= MAX_TTL else 0
        plain = sent._replace(labels=tuple([(label, _ANY_TTL) for label, _ in sent.labels]))
        return (
            self.plan.port_index[node, port],
            self.number(State(*wire.far_end(node), plain)),
            4 * len(sent.labels) + len(sent.header),
            MAX_TTL if in_port < 0 else set_ttl,
        )

    def note_crossing(self, trace: Trace, sender: int, state: int) -> None:
        node, _, packet, _ = self.states[state]
        labels = tuple(label for label, _ in reversed(packet.labels))
        trace.crossings.append(Crossing(sender, node, labels))
        if node == trace.target:
            trace.arrived.set()
