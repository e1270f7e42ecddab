"""Links and switches on the virtual clock: fills the kernel's table as packets need it."""

from typing import Any

import numpy as np

from flows.labels import MAX_TTL
from flows.switch.rules import Packet
from leoroute.engine.traces import Trace
from leoroute.simulator import kernel
from leoroute.simulator.kernel import NONE, NOT_REPORTED
from leoroute.simulator.states import State, StateTable, ToAgent
from topologies.contacts.plan import ContactPlan
from topologies.health import LinkHealth
from topologies.wiring import Wire

_SPARE_PACKETS = 16_384


class DataPlane(StateTable):
    def __init__(self, plan: ContactPlan, health: LinkHealth, to_agent: ToAgent) -> None:
        super().__init__(plan, health, to_agent)
        self._table = np.full(1024, NONE, kernel.STATE)
        self.carried = np.zeros(len(self._table), dtype=np.int64)
        self._sightings = np.zeros((4096, 4), dtype=np.int64)
        self._ports = list(plan.port_index)
        self._traces: dict[int, Trace] = {}
        self.counts = np.zeros(len(kernel.COUNTS), dtype=np.int64)
        self.load(np.zeros(0, kernel.PACKET))

    def load(self, planned: Any) -> None:
        """Takes all the packets that traffic will send, in order of time."""
        self._queues = np.zeros((len(self.ends), self.queue_slots(len(planned))))
        self.packets = np.concatenate((planned, np.zeros(_SPARE_PACKETS, kernel.PACKET)))
        self._heap = np.zeros(len(self.packets), kernel.FLIGHT)
        self._used = self.counts[kernel.PLANNED] = len(planned)

    def reset_links(self, wires: list[Wire]) -> None:
        ends = self.plan.port_indexes(np.array(wires, dtype=np.intp)).ravel()
        self.ends["cuts"][ends] += 1
        self.ends["free_s"][ends] = self.ends["last_due_s"][ends] = self._queues[ends] = 0
        super().reset_links(wires)

    def invalidate(self, states: list[int]) -> None:
        self._table["end"][states] = NONE

    def number(self, state: State) -> int:
        if (number := super().number(state)) == len(self._table):
            self._table = np.concatenate((self._table, np.full(number, NONE, kernel.STATE)))
            self.carried = np.concatenate((self.carried, np.zeros_like(self.carried)))
        return number

    def send_tracer(self, now: float, source: int, target: int) -> Trace:
        if self._used == len(self.packets):
            more = max(_SPARE_PACKETS, self._used - self.counts[kernel.PLANNED])
            self.packets = np.concatenate((self.packets, np.zeros(more, kernel.PACKET)))
            self._heap = np.concatenate((self._heap, np.zeros(more, kernel.FLIGHT)))
        number, self._used = self._used, self._used + 1
        state = self.entry(source, target)
        self.packets[number] = now, np.nan, state, NONE, NONE, 0, 0, MAX_TTL, 0
        self._traces[number] = Trace(target)
        kernel.launch(self._heap, self.counts, now, number)
        return self._traces[number]

    def send_on(self, now: float, node: int, port: int, packet: Packet) -> None:
        assert isinstance(packet.cargo, int)
        self.packets[packet.cargo]["state"] = self.from_agent(node, port, packet)
        kernel.launch(self._heap, self.counts, now, packet.cargo)

    def advance(self, now: float, until_s: float) -> bool:
        while True:
            arrays = self.packets, self._table, self.carried, self.ends, self._queues, self._heap
            reports = self._sightings, NOT_REPORTED, self.counts
            needs_us = kernel.advance(until_s, self.processing_s, *arrays, *reports)
            if seen := self.counts[kernel.SIGHTINGS]:
                for number, state, _, end in self._sightings[:seen].tolist():
                    self.note_crossing(self._traces[number], self._ports[end][0], state)
                self.counts[kernel.SIGHTINGS] = 0
            elif needs_us:
                due_s, number = self._heap[0].item()
                state = int(self.packets[number]["state"])
                if self._table[state]["end"] == NONE:
                    answer = self.answer(due_s, state)  # which may replace the table
                    self._table[state] = answer
                    continue
                kernel.remove_first(self._heap, self.counts)
                node, in_port, packet, _ = self.states[state]
                self.to_agent(due_s, node, in_port, packet._replace(cargo=number))
                return True
            if not needs_us:
                return False
