"""Model switches on the virtual clock. A state is answered when a packet first needs it."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from controller.runtime.pacing import Pacing
from flows.switch import rules
from flows.switch.rules import SELECT_BUCKETS
from leoroute.dataplane import loop
from leoroute.dataplane.loop import IDLE, SEEN, UNANSWERED, UNKNOWN
from leoroute.dataplane.packet import Packet
from leoroute.dataplane.tables import compiled
from leoroute.engines.model.states import State, StateTable, ToAgent
from leoroute.engines.model.switch_network import ModelSwitchNetwork
from leoroute.engines.simulator.simulator import Probes, Simulator, TakenPacket
from leoroute.engines.simulator.transfers import Transfers
from leoroute.playback.tracers import Trace
from leoroute.results.packets import Measurement, Packets
from topologies.base.arrays import Ints
from topologies.contacts.plan import ContactPlan
from topologies.state.health import LinkHealth

# Ethernet, IP, and UDP or ICMP.
_HEADER_BYTES = 42


class SimulatedTable(StateTable):
    def __init__(self, plan: ContactPlan, health: LinkHealth, to_agent: ToAgent) -> None:
        super().__init__(plan, health, to_agent)
        self.simulator = Simulator(self.ports.settings, self.ports.rows, self.processing_s)
        self._ends: dict[int, Ints] = {}
        self._transfers: Transfers | None = None

    def start_traffic(self) -> None:
        traffic = self.plan.scenario.traffic
        probes = list(map(self._probes, range(len(traffic))))
        if any(flow.is_tcp for flow in traffic):
            self._transfers = Transfers(self.plan, self.entry)
        self.simulator.load(probes, self._transfers)

    def measurements(self, now: float) -> list[Measurement]:
        """A measurement for each traffic entry. Call this once the run is over."""
        self.simulator.give_up(now, cast(Any, self.with_agents.values()))
        return [
            self._transfers.measurement(number)
            if self._transfers and flow.is_tcp
            else self._packets(number)
            for number, flow in enumerate(self.plan.scenario.traffic)
        ]

    def _packets(self, number: int) -> Packets:
        packets = self.simulator.record_of(number)
        assert packets.drops
        drops = packets.drops._replace(places=self.nodes_at(packets.drops.places))
        return replace(packets, ends=self._ends.get(number), drops=drops)

    def carried_bytes(self, state: int) -> int:
        return int(self.simulator.plane.carried[state])

    def cut(self, now: float, ports: Ints) -> None:
        for port in ports[self.ports.rows["first"][ports] != 0].tolist():
            compiled(loop.cut)(self.simulator.plane, port, float(now))

    def invalidate(self, states: list[int]) -> None:
        self.simulator.plane.answers["action"][states] = UNKNOWN

    def number(self, state: State) -> int:
        self.simulator.make_room_for(number := super().number(state))
        return number

    def send_tracer(self, now: float, source: int, target: int) -> Trace:
        trace = self.tracers.begin(target, now)
        self.simulator.send(now, self.entry(source, target), TakenPacket(Packet(tag=trace.tag)))
        return trace

    def send_on(self, now: float, node: int, port: int, packet: rules.Packet) -> None:
        state = self.from_agent(node, port, packet)
        self.simulator.send(now, state, cast(TakenPacket, packet.cargo))

    def advance(self, now: float, until_s: float) -> bool:
        simulator, status = self.simulator, self.simulator.status
        if self.has_new_settings:
            self.has_new_settings = False
            compiled(loop.apply_settings)(simulator.plane, float(now))
        while (reason := simulator.run(until_s)) != IDLE:
            packet = simulator.packet
            if reason == SEEN:
                self.see_tracer(packet.tag, status.port, packet.state, status.now_s)
            elif reason == UNANSWERED:
                answer = self.answer(status.now_s, packet.state)  # may replace `simulator.plane`
                simulator.plane.answers[packet.state] = answer
            else:
                self.punt(status.now_s, packet.state, simulator.take_packet())
                return True
        return False

    def _probes(self, number: int) -> Probes:
        flow = self.plan.scenario.traffic[number]
        if flow.is_tcp:
            return Probes(np.zeros(0), np.zeros(0, np.intp), 0)
        schedule = flow.schedule(self.plan.constellation, self.plan.scenario.draws_for(number))
        pairs = schedule.pairs.tolist()
        if not flow.source:
            self._ends[number] = schedule.ends
        return Probes(
            schedule.sent_s,
            np.array([self.entry(*pair) for pair in pairs], np.intp)[schedule.rows],
            flow.payload_bytes + _HEADER_BYTES,
            (schedule.flows % SELECT_BUCKETS).astype(np.int8),
            self.entry(*pairs[0][::-1]) if flow.ways == 2 else None,
        )


class SimulatedNetwork(ModelSwitchNetwork[SimulatedTable]):
    def __init__(self, plan: ContactPlan, pacing: Pacing) -> None:
        super().__init__(plan, pacing, SimulatedTable)
