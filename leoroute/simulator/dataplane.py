"""Links and switches: fills the kernel's table from the switches' rules, as packets need it."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from flows.labels import MAX_TTL
from flows.switch.model import Crossing, ModelSwitch
from flows.switch.rules import CONTROLLER, TABLE, Packet, RuleSource
from leoroute.engine.traces import Trace
from leoroute.simulator import kernel
from leoroute.simulator.kernel import AGENT, DELIVER, DROP, NONE
from topologies.addresses import HOST_PORT, station_ip
from topologies.contacts.plan import ContactPlan
from topologies.errors import InputError
from topologies.health import LinkHealth
from topologies.orbits.earth import Floats, Ints
from topologies.wiring import Wire

# States leave out the TTLs, or each packet would have states of its own. They all carry this
# one, which no rule sets, and the kernel counts hops instead.
_ANY_TTL = 1000
_SPARE_PACKETS = 16_384
_MOST_QUEUE_SLOTS = 500_000_000


class _State(NamedTuple):
    node: int
    in_port: int
    packet: Packet


class DataPlane:
    def __init__(
        self,
        plan: ContactPlan,
        health: LinkHealth,
        to_agent: Callable[[float, int, int, Packet], None],
    ) -> None:
        self.switches = [ModelSwitch() for _ in plan.constellation.names]
        self._plan, self._health, self._to_agent = plan, health, to_agent
        self._ends = np.zeros(len(plan.port_index), kernel.END)
        self._ends["byte_s"] = 8 / (plan.scenario.links.rate_mbps * 1e6)
        self._states: list[_State] = []
        self._numbers: dict[_State, int] = {}
        self._table = np.full(1024, NONE, kernel.STATE)
        self._answered: dict[int, list[int]] = defaultdict(list)
        self._sightings = np.zeros((4096, 2), dtype=np.int64)
        self._traces: dict[int, tuple[int, Trace]] = {}
        self.counts = np.zeros(len(kernel.COUNTS), dtype=np.int64)
        self.load(np.zeros(0, kernel.PACKET))

    def load(self, planned: Any) -> None:
        """Takes all the packets that traffic will send, in order of time."""
        links = self._plan.scenario.links
        # The packet on the wire takes no place in the queue.
        slots = min(links.queue_packets, len(planned)) + 1
        if slots * len(self._ends) > _MOST_QUEUE_SLOTS:
            origin = self._plan.scenario.origin
            raise InputError(f"{origin}: links.queue_packets: too large for this shell; lower it")
        self._queues = np.zeros((len(self._ends), slots))
        self.packets = np.concatenate((planned, np.zeros(_SPARE_PACKETS, kernel.PACKET)))
        self._heap = np.zeros(len(self.packets), kernel.FLIGHT)
        self._used = self.counts[kernel.PLANNED] = len(planned)

    def entry(self, source: int, target: int) -> int:
        """The state of a packet that a station's host has just sent."""
        address = station_ip(self._plan.constellation.stations.index(target))
        return self._number(_State(source, HOST_PORT, Packet(address)))

    def set_delays(self, wires: Ints, delays_s: Floats) -> None:
        self._ends["delay_s"][self._plan.port_indexes(wires)] = delays_s

    def reset_links(self, wires: list[Wire]) -> None:
        """Loses the packets that are on them."""
        ends = self._plan.port_indexes(np.array(wires, dtype=np.intp)).ravel()
        self._ends["cuts"][ends] += 1
        self._ends["free_s"][ends] = self._ends["last_due_s"][ends] = self._queues[ends] = 0
        for wire in wires:
            self.forget(wire.a)
            self.forget(wire.b)

    def install(self, node: int, rules: RuleSource) -> None:
        self.switches[node].load(rules)
        self.forget(node)

    def send_tracer(self, now: float, source: int, target: int) -> Trace:
        if self._used == len(self.packets):
            more = max(_SPARE_PACKETS, self._used - self.counts[kernel.PLANNED])
            self.packets = np.concatenate((self.packets, np.zeros(more, kernel.PACKET)))
            self._heap = np.concatenate((self._heap, np.zeros(more, kernel.FLIGHT)))
        number, self._used = self._used, self._used + 1
        self.packets[number] = now, np.nan, self.entry(source, target), NONE, NONE, 0, 0, MAX_TTL
        self._traces[number] = source, Trace(target)
        kernel.launch(self._heap, self.counts, now, number)
        return self._traces[number][1]

    def send_on(self, now: float, node: int, port: int, packet: Packet) -> None:
        """For a packet that an agent has dealt with."""
        number = packet.cargo
        assert isinstance(number, int)
        # A negative port marks a state in which the way out is decided.
        in_port = HOST_PORT if port == TABLE else -port
        self.packets[number]["state"] = self._number(
            _State(node, in_port, packet._replace(cargo=None))
        )
        kernel.launch(self._heap, self.counts, now, number)

    def advance(self, until_s: float) -> bool:
        """Moves packets until that time. Stops early, and gives True, if one goes to an agent."""
        while True:
            needs_us = kernel.advance(
                until_s,
                self.packets,
                self._table,
                self._ends,
                self._queues,
                self._heap,
                self._sightings,
                self.counts,
            )
            if self.counts[kernel.SIGHTINGS]:
                self._follow_tracers()
            elif needs_us:
                due_s, number = self._heap[0].item()
                state = int(self.packets[number]["state"])
                if self._table[state]["end"] == NONE:
                    self._answer(due_s, state)
                    continue
                kernel.remove_first(self._heap, self.counts)
                node, in_port, packet = self._states[state]
                self._to_agent(due_s, node, in_port, packet._replace(cargo=number))
                return True
            if not needs_us:
                return False

    def _answer(self, now: float, number: int) -> None:
        node, in_port, packet = self._states[number]
        outcome = (
            (-in_port, packet)
            if in_port < 0
            else self.switches[node].forward(
                packet, in_port, self._health.live_ports[node].__contains__
            )
        )
        port, sent = (0, packet) if isinstance(outcome, str) else outcome
        answer = {CONTROLLER: AGENT, HOST_PORT: DELIVER}.get(port, DROP), NONE, 0, 0
        if wire := self._health.working_wire(now, node, port):
            set_ttl = sent.labels[0][1] if sent.labels and sent.labels[0][1] <= MAX_TTL else 0
            plain = sent._replace(labels=tuple([(label, _ANY_TTL) for label, _ in sent.labels]))
            onward = self._number(_State(*wire.far_end(node), plain))
            more_bytes = 4 * len(sent.labels) + len(sent.header)
            answer = (
                self._plan.port_index[node, port],
                onward,
                more_bytes,
                MAX_TTL if in_port < 0 else set_ttl,
            )
        self._table[number] = answer
        self._answered[node].append(number)

    def _number(self, state: _State) -> int:
        if (number := self._numbers.get(state)) is None:
            number = self._numbers[state] = len(self._states)
            self._states.append(state)
            if number == len(self._table):
                self._table = np.concatenate((self._table, np.full(number, NONE, kernel.STATE)))
        return number

    def forget(self, node: int) -> None:
        """Call it when a switch might answer differently."""
        if answered := self._answered.pop(node, None):
            self._table["end"][answered] = NONE

    def _follow_tracers(self) -> None:
        for number, state in self._sightings[: self.counts[kernel.SIGHTINGS]].tolist():
            sender, trace = self._traces.pop(number)
            node, _, packet = self._states[state]
            labels = tuple(label for label, _ in reversed(packet.labels))
            trace.crossings.append(Crossing(sender, node, labels))
            self._traces[number] = node, trace
            if node == trace.target:
                trace.arrived.set()
        self.counts[kernel.SIGHTINGS] = 0
