"""The data plane and its endpoints on the virtual clock, with tables that grow as they fill."""

from collections.abc import Iterable, Sequence
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from leoroute.dataplane import loop
from leoroute.dataplane.agenda import Event
from leoroute.dataplane.link_state import Port, Settings
from leoroute.dataplane.loop import DataPlane, Status
from leoroute.dataplane.packet import DELIVERED, DROPPED, FLOW_MASK, QUEUE_FULL, Packet
from leoroute.dataplane.queues.state import Queue
from leoroute.dataplane.tables import Table, compiled, extended, table_of, view_of
from leoroute.engines.simulator.transfers import Transfers
from leoroute.results.packets import Drops, Packets
from leoroute.transport import endpoints
from leoroute.transport.endpoints import CONSULT, ECHO, NEEDS_ROOM, SENDER, TCP, Endpoint, Transport
from leoroute.transport.probes import Probe
from leoroute.transport.tcp import connection
from leoroute.transport.tcp.connection import SEND_TIMER, Tcp
from leoroute.transport.tcp.header import Header
from topologies.base.arrays import Floats, Ints

_FIRST_ROWS = 256


class Probes(NamedTuple):
    """What one endpoint sends. The arrays have a value for each packet, or one for all."""

    sent_s: Floats
    #: The state that each packet starts in.
    states: Ints
    size_bytes: int
    #: Which of the flows between its two hosts each packet belongs to.
    flows: Ints | int = 0
    #: For ping, the state that the replies start in.
    echo_state: int | None = None
    tos: int = 0
    salt: int = 0


class TakenPacket(NamedTuple):
    """A packet that is outside the data plane: with an agent, or about to be sent."""

    packet: Packet
    header: Header | None = None


class Simulator:
    plane: DataPlane
    _tcp: Tcp | None = None

    def __init__(
        self,
        settings: Table[Settings],
        ports: Table[Port],
        queues: Table[Queue],
        processing_s: float,
    ) -> None:
        self._use(loop.data_plane(settings, ports, queues, processing_s, _FIRST_ROWS, _FIRST_ROWS))
        self.status = view_of(Status, self.plane.status)[0]
        self.load([])

    @property
    def packet(self) -> Packet:
        """The packet that made `run` stop."""
        return self._packets[self.status.slot]

    def load(self, traffic: Sequence[Probes], transfers: Transfers | None = None) -> None:
        """Makes the endpoints. Each packet is made only when it is due."""
        self._firsts = np.cumsum([0, *(len(one.sent_s) for one in traffic)]).tolist()
        pairs = len(traffic) + (len(transfers.connections) if transfers else 0)
        probes, table = table_of(Probe, self._firsts[-1]), table_of(Endpoint, 1 + 2 * pairs)
        self._transport, self._endpoints = Transport(table, probes), view_of(Endpoint, table)
        rows = self._endpoints
        for number, one in enumerate(traffic):
            first, stop = self._firsts[number : number + 2]
            probes["sent_s"][first:stop], probes["place"][first:stop] = one.sent_s, one.states
            probes["flow"][first:stop] = one.flows
            near, far = 2 * number + 1, 2 * number + 2
            rows[near].kind, sender = SENDER, rows[near].sender
            sender.stop, sender.size_bytes, sender.peer = stop, one.size_bytes, near
            sender.tos, sender.salt = one.tos, one.salt
            if one.echo_state is not None:
                rows[far].kind, sender.peer = ECHO, far
                rows[far].echo.state, rows[far].echo.peer = one.echo_state, near
            if first < stop:
                self._set_timer(one.sent_s[0], near, first)
        if transfers:
            self._load_transfers(transfers, 1 + 2 * len(traffic))

    def probes_of(self, number: int) -> Any:
        """The rows of `traffic[number]`, with the fields of `Probe`."""
        stop = self._endpoints[2 * number + 1].sender.stop
        return np.asarray(self._transport.probes)[self._firsts[number] : stop]

    def stop_sending(self, now: float) -> None:
        for number, first in enumerate(self._firsts[:-1]):
            sent = self.probes_of(number)["sent_s"].searchsorted(now, "right")
            self._endpoints[2 * number + 1].sender.stop = first + sent

    def row_of(self, packet: Packet) -> tuple[int, int] | None:
        """A probe's traffic entry, and its row in `probes_of` that. None for any other packet."""
        if self._endpoints[packet.endpoint].kind not in (SENDER, ECHO):
            return None
        return (number := (packet.endpoint - 1) // 2), packet.tag - self._firsts[number]

    def give_up(self, now: float, with_agents: Iterable[tuple[float, int, TakenPacket]]) -> None:
        """At the end of a run, counts as lost the probes that are still queued or with an agent.
        `with_agents` gives each held packet with the time and state in which the agent got it."""
        for at_s, state, taken in with_agents:
            self.note_fate(taken.packet, DROPPED, at_s, state)
        rows = view_of(Port, self.plane.ports)
        for port in np.flatnonzero(self.plane.ports["first"]).tolist():
            compiled(loop.cut)(self.plane, port, float(now))  # which lists the waiting packets too
            for slot in (rows[port].first, rows[port].dropped.first):
                while slot:
                    self.note_fate(self._packets[slot], QUEUE_FULL, now, ~port)
                    slot = self._packets[slot].next

    def record_of(self, number: int) -> Packets:
        """The packets of `traffic[number]`. Drops' places are encoded as in `loop.place_of_end`."""
        own = self.probes_of(number)
        lost = own[is_lost := own["fate"] != DELIVERED]
        delays_s = own["ended_s"] - own["sent_s"]
        delays_s[is_lost] = np.nan
        drops = Drops(lost["fate"], lost["place"], lost["ended_s"], lost["is_answered"])
        return Packets(own["sent_s"].copy(), delays_s, drops=drops)

    def note_fate(self, packet: Packet, fate: int, at_s: float, place: int) -> None:
        if self._endpoints[packet.endpoint].kind in (SENDER, ECHO):
            probe = view_of(Probe, self._transport.probes)[packet.tag]
            probe.fate, probe.ended_s, probe.place = fate, at_s, place

    def make_room_for(self, state: int) -> None:
        answers, carried = self.plane.answers, self.plane.carried
        if state >= len(answers):
            answers, carried = extended(answers, state), extended(carried, state)
            self.plane = self.plane._replace(answers=answers, carried=carried)

    def take_packet(self) -> TakenPacket:
        """Removes the packet that made `run` stop from the data plane, and returns a copy."""
        header = copy(self._headers[self.status.slot]) if self._tcp else None
        taken = TakenPacket(copy(self.packet), header)
        self.release()
        return taken

    def release(self) -> None:
        loop.release(self._view)

    def send_control(
        self, state: int, flow: int, packets: Sequence[tuple[float, int, int]]
    ) -> None:
        """Takes packets as `Carrier.carry` does. `run` stops for each when it ends."""
        for at_s, size_bytes, tag in packets:
            self._keep_room()
            slot = compiled(loop.send)(self.plane, float(at_s), state, size_bytes, 0, 0, tag)
            self._packets[slot].flow, self._packets[slot].is_control = flow & FLOW_MASK, True

    def send(self, at_s: float, state: int, taken: TakenPacket) -> None:
        self._keep_room()
        like, header = taken
        fields = like.size_bytes, like.bucket, like.endpoint, like.tag
        slot = compiled(loop.send)(self.plane, float(at_s), state, *fields)
        packet = self._packets[slot]
        packet.tos, packet.flow = like.tos, like.flow
        if header:
            self._headers[slot] = header

    def run(self, until_s: float) -> int:
        """Runs until `until_s`, or until a packet needs the caller. Returns the reason for
        stopping, as `loop.advance` does."""
        if self._first_event.due_s > until_s and not self.status.is_switching:
            return loop.IDLE  # usual between control messages; this saves the compiled call
        run = compiled(endpoints.run)
        while True:
            reason = run(self.plane, self._transport, self._tcp, float(until_s))
            if reason == NEEDS_ROOM:
                self._keep_room()
            elif reason == CONSULT:
                number = self._endpoints[self.packet.endpoint].connection
                self._users_controls[number].consult(self.status.now_s)
            else:
                return int(reason)

    def _load_transfers(self, transfers: Transfers, first_row: int) -> None:
        self._tcp, self._users_controls = transfers.tcp, transfers.users_controls
        self._use(self.plane)
        for number in range(len(transfers.connections)):
            own, near = transfers.connections[number], first_row + 2 * number
            own.near.endpoint, own.far.endpoint = near, near + 1
            for row in (near, near + 1):
                self._endpoints[row].kind, self._endpoints[row].connection = TCP, number
            if own.send_timer.set_for_s < own.end_s:
                self._set_timer(own.send_timer.set_for_s, near, SEND_TIMER)

    def _set_timer(self, at_s: float, endpoint: int, tag: int) -> None:
        self._keep_room()
        compiled(loop.set_timer)(self.plane, float(at_s), endpoint, tag)

    def _keep_room(self) -> None:
        if self._tcp and not connection.has_room(self._tcp):
            segments = self._tcp.segments
            self._tcp = self._tcp._replace(segments=extended(segments, len(segments)))
        packets, events = self.plane.packets, self.plane.events
        if self.status.slots_used + endpoints.MOST_SLOTS >= len(packets):
            tables = packets, self.plane.recent_states, events
            packets, recent, events = (extended(table, len(table)) for table in tables)
            self._use(self.plane._replace(packets=packets, recent_states=recent, events=events))

    def _use(self, plane: DataPlane) -> None:
        self.plane, self._packets = plane, view_of(Packet, plane.packets)
        #: For functions that run faster as plain Python than a call of compiled code would.
        self._view = plane._replace(status=view_of(Status, plane.status), packets=self._packets)
        self._first_event = view_of(Event, plane.events)[0]
        if self._tcp:
            headers = extended(self._tcp.headers, len(plane.packets) - len(self._tcp.headers))
            self._tcp, self._headers = self._tcp._replace(headers=headers), view_of(Header, headers)
