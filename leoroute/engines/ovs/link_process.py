"""Carries frames between the switches' tap devices, over the data plane's links.

One process holds every tap. Unlike netem, that needs no kernel module, lets a delay follow the
orbit, lets a port change its peer, and loses the frames that are on a link when it is cut.
"""

import gc
import itertools
import os
import select
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from heapq import heapify, heappop, heappush, heapreplace
from math import inf
from multiprocessing.connection import Connection
from queue import SimpleQueue
from threading import Thread
from typing import Any, NamedTuple

from controller.openflow import frames
from controller.schemes import FRROUTING
from leoroute.dataplane import ipv4, link
from leoroute.dataplane.link_state import Port, Settings
from leoroute.dataplane.packet import CE, IN_FLIGHT, QUEUE_FULL, UNDETECTED, Packet
from leoroute.dataplane.ports import PortTable
from leoroute.dataplane.queues.state import Queue
from leoroute.dataplane.tables import view_of
from leoroute.engines.linux.counts import FrameCounts, Tally, note_lateness
from leoroute.engines.linux.system import linux, pcap
from leoroute.engines.ovs import control_frames
from leoroute.engines.ovs.control_packets import ControlPacket, ControlPackets
from leoroute.engines.ovs.flights import Flight, FlightRecord, Flights
from leoroute.engines.ovs.link_end import End
from leoroute.engines.ovs.storms import StormGuard
from leoroute.engines.ovs.taps import Tap, TapFabric
from leoroute.engines.ovs.unqueued import UnqueuedFrames
from leoroute.playback.timeline import Changes
from topologies.base.links import Link
from topologies.state.health import Health

#: A frame that ends with this is reported at every link that it crosses.
TRACER_MARK = b"\x8dleoroute:tracer"
_BURST = 32
# Limits on the full-size frames that a switch has yet to read at one port: up to the first it is
# keeping up, and at the second it is sent no more. Its socket holds 92 by default.
_KEEPING_UP, _FULL = 22, 82
_REAL_PAUSE_S, _LONGEST_PAUSE_S = 0.0008, 0.25
#: The room at a host's tap is unlimited: the host has taken a frame in when the write returns.
_ENDLESS = 2**62
_LARGEST_FRAME = 9216


class Sighting(NamedTuple):
    sender: int
    receiver: int
    frame: bytes
    #: On the run's clock.
    at: float


@dataclass(slots=True)
class _Frame(Packet):
    content: bytes = b""
    flight: Flight | None = None
    #: Where its IPv4 header begins, if a queue has read that.
    ip_at: int = 0
    #: For an OSPF frame in band: when it was sent.
    sent_at: float = 0


class LinkProcess:
    def __init__(
        self,
        fabric: TapFabric,
        taps: Sequence[Tap],
        captures: Mapping[Link, int],
        ports: PortTable,
        counts: FrameCounts,
        line: Connection,
    ) -> None:
        """`taps` are in the order of the ports."""
        self._fabric, self._captures, self._line = fabric, captures, line
        self._now = fabric.clock.now
        rows, settings = view_of(Port, ports.rows), view_of(Settings, ports.settings)
        turns = {shard.namespace: n / len(fabric.shards) for n, shard in enumerate(fabric.shards)}
        self._ends = [
            End(n, node, taps[n], rows[n], settings[n], turns[taps[n].namespace], _KEEPING_UP)
            for (node, _), n in fabric.plan.port_index.items()
        ]
        for node, own in ports.host_links.items():
            down, up = (End(n, node, taps[n], rows[n], settings[n], 0, _KEEPING_UP) for n in own)
            down.peer, up.peer, up.room = up, down, _ENDLESS
            self._ends += down, up
        self._queues = view_of(Queue, ports.queues)
        self._classifies = bool(ports.rows["discipline"].any() or ports.rows["has_priority"].any())
        self._port_index = fabric.plan.port_index
        self._processing_s = fabric.plan.scenario.links.processing_ms / 1e3
        self._has_bfd = bool(bfd_interval_ms := fabric.plan.scenario.links.bfd_interval_ms or 0)
        has_ospf = fabric.plan.scenario.routing.scheme == FRROUTING
        self._has_control_frames = has_ospf or self._has_bfd
        is_in_band = fabric.plan.scenario.control.is_in_band
        self._ospf = (
            control_frames.OspfInBand(fabric.plan.scenario) if has_ospf and is_in_band else None
        )
        self._has_control_packets = is_in_band and not (has_ospf or fabric.is_ordinary)
        self._tally, self._lateness = view_of(Tally, counts.tally)[0], memoryview(counts.histogram)
        #: The frames on the links, by slot.
        self._frames: Any = {}
        self._numbers = itertools.count()
        #: A heap with the next arrival, and the index, of each port that has frames.
        self._arrivals: list[tuple[float, int]] = []
        #: Frames that have left their links, so that no cut can lose them, and await delivery: the
        #: time due, the sending end, the receiving end, and the frame.
        self._arrived: deque[tuple[float, End, End, _Frame]] = deque()
        self._unqueued = UnqueuedFrames(bfd_interval_ms, self._tally)
        self._resume_at = 0.0
        self._flights = Flights(fabric.plan.constellation.hosts, fabric.drop_log)
        self._guard = StormGuard(fabric.clock.slowdown) if fabric.is_ordinary else None
        self._carriers: SimpleQueue[Callable[[], None]] = SimpleQueue()

    def run(self) -> None:
        gc.disable()
        linux.prctl(linux.PR_SET_TIMERSLACK, 1000)
        linux.set_realtime_priority(0, rank=3)
        Thread(target=self._set_carriers, daemon=True).start()
        by_fd = {end.tap.fd: end for end in self._ends}
        # epoll rounds its timeout up to a millisecond, and select does not; so select waits on
        # the epoll descriptor, which has to be a low one. Standard input's is free here.
        poller = select.epoll()
        waited = [os.dup2(poller.fileno(), 0)]
        for fd in (*by_fd, self._line.fileno()):
            poller.register(fd, select.EPOLLIN)
        self._control = (
            ControlPackets(self._fabric.folder, poller) if self._has_control_packets else None
        )
        arrivals, arrived, unqueued = self._arrivals, self._arrived, self._unqueued
        real_s = self._fabric.clock.real_s
        while True:
            if not (ready := poller.poll(0, 256)):
                due = min(
                    arrivals[0][0] if arrivals else inf,
                    max(arrived[0][0], self._resume_at) if arrived else inf,
                    unqueued.next_due,
                    self._control.next_due(self._now()) if self._control else inf,
                )
                select.select(waited, (), (), linux.sleep_s(real_s(due - self._now())))
            for fd, _ in ready:
                if end := by_fd.get(fd):
                    self._accept(end)
                elif self._control and fd != self._line.fileno():
                    self._control.read(fd)
                elif (changes := self._line.recv()) is None:
                    self._line.send(self._record())
                else:
                    self._obey(changes)
            now = self._now()
            if unqueued.flying:
                for arrival in unqueued.arrivals(now):
                    self._land(*arrival, now)
            self._take_arrivals(now)
            if arrived and now >= self._resume_at:
                self._deliver(now)
            if self._control:
                for due, packet in self._control.due(now):
                    self._pass_on(self._control, packet, due)
                self._control.flush()

    def _record(self) -> FlightRecord:
        return self._flights.finish(self._now())._replace(
            storm=self._guard.storm if self._guard else None,
            ospf_frames=self._ospf.frames if self._ospf else None,
        )

    def _set_carriers(self) -> None:
        """Sets carriers in a thread of its own: the kernel may block, and frames must not wait."""
        # `drop_cached_flows` starts timer threads from here, and waits for each to start. They
        # inherit this priority, or that wait would be long.
        linux.set_realtime_priority(0, rank=3, is_inherited=True)
        while True:
            self._carriers.get()()

    def _accept(self, end: End) -> None:
        for _ in range(_BURST):
            try:
                content = os.read(end.tap.fd, _LARGEST_FRAME)
            except BlockingIOError:
                return
            if self._has_control_frames and self._takes_as_control(end, content):
                continue
            size, now = 0 if content.endswith(TRACER_MARK) else len(content), self._now()
            flight = self._flights.leave(content, end.node, end.index, not size, now)
            frame = _Frame(wire_bytes=size, content=content, flight=flight)
            if not size:
                frame.tag = content[-len(TRACER_MARK) - 1]  # the tag's last byte
            if end.peer is None:
                self._note_end(frame, UNDETECTED, now)
                continue
            if self._guard and not self._is_admitted(self._guard, end, end.peer, content, now):
                if flight:
                    self._flights.end_copy(flight, now)
                continue
            ip_at = frames.layers(content)[2] if self._classifies else 0
            if 0 < ip_at <= len(content) - ipv4.HEADER_BYTES:
                frame.ip_at = ip_at
                ipv4.classify(frame, memoryview(content)[ip_at:])
            self._enqueue(end, frame, now)

    def _enqueue(self, end: End, packet: Packet, now: float) -> None:
        on_links, port = self._frames, end.port
        on_links[slot := next(self._numbers) % 2**30 + 1] = packet
        if not link.enqueue(port, end.settings, self._queues, on_links, slot, now):
            self._note_end(on_links.pop(slot), QUEUE_FULL, now)
        elif port.first == slot:
            heappush(self._arrivals, (link.next_arrival_s(port, on_links), end.index))
        elif dropped := link.take_dropped(port, on_links):
            self._note_end(on_links.pop(dropped), QUEUE_FULL, now)

    def _pass_on(self, control: ControlPackets, packet: ControlPacket, due: float) -> None:
        """Sends a control packet over its next link. It keeps its own time, so that a late link
        process does not make a burst of it and those after it."""
        if packet.route:
            port, peer = packet.route[0]
            end = self._ends[self._port_index[packet.node, port]]
            if end.peer and end.peer.node == peer and (end.is_bfd_up or not self._has_bfd):
                packet.node, packet.route = peer, packet.route[1:]
                self._enqueue(end, packet, due)
                return
        control.hand_back(packet, is_lost=False)

    @staticmethod
    def _is_admitted(guard: StormGuard, end: End, peer: End, frame: bytes, now: float) -> bool:
        return end.settings.is_host_link or guard.admits(frame, end.node, end.index, peer.node, now)

    def _take_arrivals(self, now: float) -> None:
        arrivals, on_links = self._arrivals, self._frames
        while arrivals and arrivals[0][0] <= now:
            due, index = arrivals[0]
            end = self._ends[index]
            slot = link.take_arrival(end.port, self._queues, on_links, due)
            if end.port.first:
                heapreplace(arrivals, (link.next_arrival_s(end.port, on_links), index))
            else:
                heappop(arrivals)
            if slot and (frame := on_links.pop(slot)).fate != IN_FLIGHT:
                self._note_end(frame, frame.fate, due)
            elif slot and self._control and frame.is_control:
                self._control.hold(frame, due + self._processing_s)
            elif slot and end.peer and end.settings.is_host_link:
                self._hand_over(due, end, end.peer, frame, now)
            elif slot and end.peer:
                self._arrived.append((due + self._processing_s, end, end.peer, frame))

    def _hand_over(self, due: float, end: End, peer: End, frame: _Frame, now: float) -> None:
        """Writes a frame to the peer's tap, or drops the frame if that switch has no room."""
        if frame.is_control and self._ospf:
            if self._ospf.arrives(frame.sent_at, frame.wire_bytes, now):
                self._land(end, peer, frame.content, now)
            return
        if frame.tos & CE == CE:
            marked = bytearray(frame.content)
            ipv4.set_tos(memoryview(marked)[frame.ip_at :], frame.tos)
            frame.content = bytes(marked)
        if not peer.room:
            peer.room = max(_FULL - peer.tap.unread_frames(), 0)
        if not (peer.room and self._land(end, peer, frame.content, now)):
            self._tally.switch_drops += not peer.room and frame.wire_bytes > 0
            self._note_end(frame, IN_FLIGHT, now)
            return
        peer.room -= 1
        note_lateness(self._tally, self._lateness, now - due)
        if frame.flight:
            self._flights.land(frame.flight, peer.node, now)
        if not (frame.wire_bytes or end.settings.is_host_link):
            self._line.send(Sighting(end.node, peer.node, frame.content, now))

    def _note_end(self, frame: _Frame | ControlPacket, fate: int, now: float) -> None:
        if isinstance(frame, ControlPacket):
            assert self._control
            self._control.hand_back(frame, is_lost=True)
        elif frame.is_control and self._ospf:
            self._ospf.note_lost(frame.sent_at, frame.wire_bytes)
        elif frame.flight:
            self._flights.end(frame.flight, fate, frame.at_s if fate == QUEUE_FULL else now)

    def _deliver(self, now: float) -> None:
        arrived = self._arrived
        while arrived and arrived[0][0] <= now:
            due, end, peer, frame = arrived[0]
            if not peer.room and self._must_wait_for(peer, now - due):
                self._resume_at = now + _REAL_PAUSE_S / self._fabric.clock.slowdown
                return
            arrived.popleft()
            self._hand_over(due, end, peer, frame, now)

    def _land(self, end: End, peer: End, frame: bytes, now: float) -> bool:
        try:
            os.write(peer.tap.fd, frame)
        except OSError:  # someone has set the interface down
            return False
        if end.capture:
            pcap.append(end.capture, frame, self._fabric.wall_lead_s + now)
        return True

    def _must_wait_for(self, end: End, late_s: float) -> bool:
        """Updates `end.room`, and returns whether delivery should pause for that switch.

        Beyond its room, a switch would lose frames uncounted, BFD's among them. Under BFD all data
        waits for a switch that falls behind. Otherwise TCP would keep the other switches so busy
        that this switch would get no CPU time for longer than BFD allows.
        """
        is_patient = self._has_bfd and late_s < _LONGEST_PAUSE_S
        end.room = max((_KEEPING_UP if is_patient else _FULL) - end.tap.unread_frames(), 0)
        return is_patient and not end.room

    def _takes_as_control(self, end: End, frame: bytes) -> bool:
        """Takes a BFD or OSPF frame, and returns whether it did. These frames skip the link's
        queue, apart from OSPF's in band."""
        if end.settings.is_host_link:
            return False
        if self._has_bfd and control_frames.is_bfd(frame):
            if end.peer:
                self._unqueued.send_bfd(end, end.peer, frame, self._now())
            return True
        if (is_ospf := control_frames.is_ospf(frame)) and self._ospf:
            packet = _Frame(wire_bytes=len(frame), is_control=True, content=frame)
            packet.sent_at = now = self._now()
            if end.peer:
                self._enqueue(end, packet, now)
            else:
                self._note_end(packet, UNDETECTED, now)
        elif is_ospf:
            due = self._now() + end.settings.delay_s + self._processing_s
            self._unqueued.send(end, frame, due)
        return is_ospf

    def _obey(self, changes: Changes) -> None:
        self._take_arrivals(now := self._now())
        if changes:
            self._set_health(changes, now)
        for place, (_, index) in enumerate(self._arrivals):
            end = self._ends[index]
            link.apply_settings(end.port, end.settings, self._queues, self._frames, now)
            self._arrivals[place] = link.next_arrival_s(end.port, self._frames), index
        heapify(self._arrivals)

    def _set_health(self, changes: Changes, now: float) -> None:
        carriers, busy, index = [], list[End](), self._fabric.plan.port_index
        for wire, health in changes:
            a, b = self._ends[index[wire[:2]]], self._ends[index[wire[2:]]]
            if health is Health.DOWN:
                busy += [end for end in (a, b) if not end.is_idle(now)]
            for end, peer in ((a, b), (b, a)):
                link.cut(end.port, self._queues, self._frames, now)
                end.peer = peer if health is Health.UP else None
                end.capture = self._captures.get(wire.link)
                if end.cuts:
                    # A BFD session that is down sends once a real second, whatever the slowdown.
                    # Hold its frames back, so that it still takes a scenario second to recover.
                    end.bfd_resumes_at = now + 1 - 1 / self._fabric.clock.slowdown
                end.cuts, end.is_bfd_up = end.cuts + 1, False
                if end.carrier != (health is not Health.DOWN):
                    end.carrier = not end.carrier
                    carriers.append(end)
        self._announce(carriers, busy)

    def _announce(self, changed: list[End], busy: list[End]) -> None:
        """Sets carriers daemon by daemon, since a daemon rereads all its ports when one changes.
        Many changes take a while, so daemons that are sending into a cut link come first."""
        by_daemon: dict[object, list[End]] = {end.tap.namespace: [] for end in busy}
        for end in sorted(changed, key=lambda end: end.index):
            by_daemon.setdefault(end.tap.namespace, []).append(end)
        for ends in by_daemon.values():
            for end in ends:
                self._carriers.put(partial(self._fabric.set_carrier, end.tap, end.carrier))
            if senders := [end.node for end in ends if end in busy]:
                self._carriers.put(partial(self._fabric.after_carrier_loss, senders))
