"""The data plane and its endpoints on the virtual clock, with tables that grow as they fill."""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from leoroute.dataplane import loop
from leoroute.dataplane.agenda import Event
from leoroute.dataplane.link import QUEUE_FULL, RANDOM_LOSS, Packet, Port, Settings
from leoroute.dataplane.loop import DataPlane, Status
from leoroute.dataplane.tables import Table, compiled, extended, table_of, view_of
from leoroute.results.packets import Packets
from leoroute.transport import endpoints
from leoroute.transport.endpoints import ECHO, NEEDS_SLOTS, SENDER, Endpoint, Transport
from leoroute.transport.probes import Probe
from topologies.orbits.earth import Floats, Ints

_FIRST_ROWS = 256


class Probes(NamedTuple):
    """What one endpoint sends. The arrays have a value for each packet."""

    sent_s: Floats
    #: The state that each starts in.
    states: Ints
    size_bytes: int
    buckets: Ints | int = 0
    #: For ping, the state that the answers start in.
    echo_state: int | None = None


class Simulator:
    plane: DataPlane

    def __init__(self, settings: Table[Settings], ports: Table[Port], processing_s: float) -> None:
        self._use(loop.data_plane(settings, ports, processing_s, _FIRST_ROWS, _FIRST_ROWS))
        self.status = view_of(Status, self.plane.status)[0]
        self.load([])

    @property
    def packet(self) -> Packet:
        """The one that `run` has stopped for."""
        return self._packets[self.status.slot]

    def load(self, traffic: Sequence[Probes]) -> None:
        """Makes the endpoints. Each packet is made only when it is due."""
        self._stops = np.cumsum([0, *(len(one.sent_s) for one in traffic)]).tolist()
        probes, table = table_of(Probe, self._stops[-1]), table_of(Endpoint, 1 + 2 * len(traffic))
        self._transport, rows = Transport(table, probes), view_of(Endpoint, table)
        probes["delay_s"][:] = np.nan
        for number, one in enumerate(traffic):
            first, stop = self._stops[number : number + 2]
            probes["sent_s"][first:stop], probes["state"][first:stop] = one.sent_s, one.states
            probes["bucket"][first:stop] = one.buckets
            near, far = 2 * number + 1, 2 * number + 2
            rows[near].kind, sender = SENDER, rows[near].sender
            sender.stop, sender.size_bytes, sender.peer = stop, one.size_bytes, near
            if one.echo_state is not None:
                rows[far].kind, sender.peer = ECHO, far
                rows[far].echo.state, rows[far].echo.peer = one.echo_state, near
            if first < stop:
                self._keep_slots_free()
                compiled(loop.set_timer)(self.plane, float(one.sent_s[0]), near, first)

    def record_of(self, number: int) -> Packets:
        """For that place in the traffic."""
        own, probes = slice(*self._stops[number : number + 2]), self._transport.probes
        by_link = np.isin(probes["fate"][own], (QUEUE_FULL, RANDOM_LOSS))
        return Packets(probes["sent_s"][own], probes["delay_s"][own], lost_by_link=by_link)

    def make_room_for(self, state: int) -> None:
        answers, carried = self.plane.answers, self.plane.carried
        if state >= len(answers):
            answers, carried = extended(answers, state), extended(carried, state)
            self.plane = self.plane._replace(answers=answers, carried=carried)

    def take_packet(self) -> Packet:
        """A copy of the one that `run` has stopped for, which leaves the data plane."""
        packet = copy(self.packet)
        compiled(loop.release)(self.plane)
        return packet

    def send(self, at_s: float, state: int, like: Packet) -> None:
        self._keep_slots_free()
        fields = like.size_bytes, like.bucket, like.endpoint, like.tag
        compiled(loop.send)(self.plane, float(at_s), state, *fields)

    def run(self, until_s: float) -> int:
        """Gives the reason for which it has stopped, as `advance` does."""
        if self._first_event.due_s > until_s and not self.status.is_switching:
            return loop.IDLE  # as between most control messages, and it saves the call
        run = compiled(endpoints.run)
        while (reason := run(self.plane, self._transport, float(until_s))) == NEEDS_SLOTS:
            self._keep_slots_free()
        return int(reason)

    def _keep_slots_free(self) -> None:
        packets, events = self.plane.packets, self.plane.events
        if self.status.slots_used + endpoints.MOST_SLOTS >= len(packets):
            packets, events = extended(packets, len(packets)), extended(events, len(events))
            self._use(self.plane._replace(packets=packets, events=events))

    def _use(self, plane: DataPlane) -> None:
        self.plane, self._packets = plane, view_of(Packet, plane.packets)
        self._first_event = view_of(Event, plane.events)[0]
