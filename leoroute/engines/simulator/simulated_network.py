"""Model switches on the virtual clock. A state is answered when a packet first needs it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import Any, cast

import numpy as np

from controller.runtime.in_band.routes import Hops
from controller.runtime.pacing import Pacing
from flows.switch import rules
from leoroute.dataplane import loop
from leoroute.dataplane.loop import ENDED, IDLE, SEEN, UNANSWERED, UNKNOWN, Answer
from leoroute.dataplane.packet import DELIVERED, DROPPED, Packet
from leoroute.dataplane.tables import compiled
from leoroute.engines.model.states import Agents, State, StateTable
from leoroute.engines.model.switch_network import ModelSwitchNetwork
from leoroute.engines.simulator.simulator import Probes, Simulator, TakenPacket
from leoroute.engines.simulator.transfers import Transfers
from leoroute.measure.flow_counts import OVERDUE_S, Fates, Streams, Watchable, Watched
from leoroute.playback.tracers import Trace
from leoroute.results.packets import Measurement, Packets
from topologies.base.arrays import Ints
from topologies.contacts.plan import ContactPlan
from topologies.state.health import LinkHealth

# Ethernet, IP, and UDP or ICMP.
_HEADER_BYTES = 42


class SimulatedTable(StateTable):
    def __init__(self, plan: ContactPlan, health: LinkHealth, agents: Agents) -> None:
        super().__init__(plan, health, agents)
        ports = self.ports
        self.simulator = Simulator(ports.settings, ports.rows, ports.queues, self.processing_s)
        #: How many of the packets in the data plane are control packets.
        self.control_packets = 0
        self._ends: dict[int, Ints] = {}
        self._transfers: Transfers | None = None

    def start_traffic(self) -> None:
        traffic = self.plan.scenario.traffic
        probes = list(map(self._probes, range(len(traffic))))
        if any(flow.is_tcp for flow in traffic):
            self._transfers = Transfers(self.plan, self.entry)
        self.simulator.load(probes, self._transfers)

    def stop_sending(self, now: float) -> None:
        """For a run that ends early."""
        self.simulator.stop_sending(now)
        if self._transfers:
            self._transfers.stop_sending(now)

    def watched(self, number: int, clock: Callable[[], float]) -> Watchable:
        flow = self.plan.scenario.traffic[number]
        if self._transfers and flow.is_tcp:
            return Streams(partial(self._transfers.totals, number))
        probes = self.simulator.probes_of(number)
        sent_s, ended_s, fate = probes["sent_s"].copy(), probes["ended_s"], probes["fate"]

        def fates(rows: Ints) -> Fates:
            own = fate[rows]
            delays_s = np.where(own == DELIVERED, ended_s[rows] - sent_s[rows], np.nan)
            if not self.with_agents:
                return Fates(delays_s, own > DELIVERED)
            is_missing = np.isin(rows, self._long_held(number, clock()))
            return Fates(delays_s, (own > DELIVERED) | is_missing, is_missing)

        if flow.source:
            pairs, rows = np.array([self.plan.constellation.ends(flow.source, flow.target)]), None
        else:
            pairs, rows = np.unique(self._ends[number], axis=0, return_inverse=True)
        return Watched(pairs, rows, lambda: int(sent_s.searchsorted(clock(), "right")), fates)

    def _long_held(self, number: int, now: float) -> list[int]:
        """The rows of one traffic entry that an agent seems to have dropped, without saying so."""
        old = takewhile(lambda held: held.since_s < now - OVERDUE_S, self.with_agents.values())
        places = (self.simulator.row_of(cast(TakenPacket, held.cargo).packet) for held in old)
        return [place[1] for place in places if place and place[0] == number]

    def discard(self, now: float, packet: rules.Packet) -> None:
        if held := self.with_agents.pop(id(packet.cargo), None):
            self.simulator.note_fate(cast(TakenPacket, held.cargo).packet, DROPPED, now, held.state)

    def measurements(self, now: float) -> list[Measurement]:
        """A measurement for each traffic entry. Call this once the run is over."""
        self.simulator.give_up(now, cast(Any, self.with_agents.values()))
        measured = [
            self._transfers.measurement(number)
            if self._transfers and flow.is_tcp
            else self._packets(number)
            for number, flow in enumerate(self.plan.scenario.traffic)
        ]
        self.simulator.load([])  # frees the record of the packets, before the figures need memory
        return measured

    def _packets(self, number: int) -> Packets:
        packets = self.simulator.record_of(number)
        assert packets.drops
        drops = packets.drops._replace(places=self.nodes_at(packets.drops.places))
        ends = self._ends[number][: len(packets.sent_s)] if number in self._ends else None
        return replace(packets, ends=ends, drops=drops)

    def carried_bytes(self, state: int) -> int:
        return int(self.simulator.plane.carried[state])

    def cut(self, now: float, ports: Ints) -> None:
        for port in ports[self.ports.rows["first"][ports] != 0].tolist():
            compiled(loop.cut)(self.simulator.plane, port, float(now))

    def invalidate(self, states: list[int]) -> None:
        self.simulator.plane.answers["action"][states] = UNKNOWN

    def foresee(self, state: int, answer: Answer) -> None:
        self.simulator.plane.answers[state] = answer

    def number(self, state: State) -> int:
        self.simulator.make_room_for(number := super().number(state))
        return number

    def send_tracer(self, now: float, source: int, target: int, is_express: bool) -> Trace:
        trace = self.tracers.begin(target, now, is_express)
        self.simulator.send(now, self.entry(source, target), TakenPacket(Packet(tag=trace.tag)))
        return trace

    def send_on(self, now: float, node: int, port: int, packet: rules.Packet) -> None:
        state = self.from_agent(node, port, packet)
        self.simulator.send(now, state, cast(TakenPacket, packet.cargo))

    def carry(
        self, node: int, hops: Hops, flow: int, packets: Sequence[tuple[float, int, int]]
    ) -> None:
        self.control_packets += len(packets)
        self.simulator.send_control(self.control_state(node, hops), flow, packets)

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
            elif packet.is_control:
                ending = status.now_s, packet.state, packet.tag, reason == ENDED
                simulator.release()
                self.control_packets -= 1
                self.hand_back(*ending)
                return True
            else:
                self.punt(status.now_s, packet.state, simulator.take_packet())
                return True
        return False

    def _probes(self, number: int) -> Probes:
        flow = self.plan.scenario.traffic[number]
        if flow.is_tcp:
            return Probes(np.zeros(0), np.zeros(0, np.intp), 0)
        draws = self.plan.scenario.draws_for(number)
        schedule = flow.schedule(self.plan.constellation, draws)
        pairs = schedule.pairs.tolist()
        if not flow.source:
            self._ends[number] = schedule.ends
        entries = np.array([self.entry(*pair) for pair in pairs], np.intp)
        return Probes(
            schedule.sent_s,
            entries if flow.source else entries[schedule.rows],
            flow.payload_bytes + _HEADER_BYTES,
            schedule.flows.astype(np.int16),
            self.entry(*pairs[0][::-1]) if flow.ways == 2 else None,
            flow.tos,
            int(draws.integers(2**31)),
        )


class SimulatedNetwork(ModelSwitchNetwork[SimulatedTable]):
    def __init__(self, plan: ContactPlan, pacing: Pacing) -> None:
        super().__init__(plan, pacing, SimulatedTable)
