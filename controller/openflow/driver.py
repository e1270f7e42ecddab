"""Drives a control plane against real switches, on the real clock."""

import gc
import logging
import math
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from controller.openflow import emulator_link, frames
from controller.openflow.carriers import Carriers
from controller.openflow.framework import handler, hub, ofp_event, parser
from controller.openflow.link_line import Endings, LinkLine
from controller.openflow.session import Session, error_name
from controller.runtime.agent import (
    MONITOR,
    Effect,
    Install,
    Note,
    PacketOut,
    ReadCounters,
    ReadPorts,
)
from controller.runtime.channel import ControlNetwork
from controller.runtime.journal import Entry, JournalWriter, PortSeen
from controller.runtime.pacing import Pacing
from controller.runtime.plane import ControlPlane
from controller.runtime.signalling import SignallingLog
from controller.schemes import make_agents
from flows.memo import memo
from flows.switch.rules import Change, RuleSet
from topologies.base.addresses import node_of_datapath
from topologies.base.clock import Clock
from topologies.base.errors import InputError
from topologies.base.garbage_collector import rare_collections
from topologies.contacts.plan import ContactPlan
from topologies.state.health import LinkHealth

LOG = logging.getLogger("leoroute")

# If no further switch connects for this long, the driver starts without the missing ones. Open
# vSwitch leaves up to 8 s between its tries, and domains formed without a switch differ from those
# formed with it.
_PATIENCE_S = 12.0
# Ryu's threads are cooperative: its sockets are served only when the driver's thread yields, which
# it does after working for this long.
_SLICE_S = 0.002
_COUNT_EVERY_S = 0.05
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.1, 2.0
# A remembered encoding keeps its rules alive, so a small shell remembers few.
_ENCODED_PIECES_A_NODE, _MOST_ENCODED_PIECES = 30, 1 << 14
# Packet-ins are dropped while the agents are this far behind, so that port changes do not have to
# wait behind them.
_LONGEST_PACKET_WAIT_S = 0.1


class Driver:
    """Everything happens in `run`, on one thread. Other threads only fill the inbox."""

    def __init__(
        self,
        plan: ContactPlan,
        pacing: Pacing,
        report: Callable[[object], None] | None = None,
        folder: Path | None = None,
    ) -> None:
        """`report` sends a message to the emulator. Without it, the driver starts the clock.
        `folder` is the emulator's, which takes the journal and has the socket of its links."""
        if plan.scenario.control.is_in_band and not folder:
            raise InputError(
                f"{plan.scenario.origin}: control.channel: under `mn` the controller cannot reach "
                'the links\' queues; set it to "ideal", or use `leoroute run --cli`'
            )
        self.inbox = hub.Queue()
        self._plan, self._names = plan, plan.constellation.names
        self._alone = report is None
        self._report = report or (lambda _: None)
        self._journal = JournalWriter(folder) if folder else None
        self._links = LinkLine(folder or Path(), lambda endings: hub.spawn(self._relay, endings))
        self._most_rules = 0
        self._clock = Clock()
        self._origin: float | None = None
        self._network = ControlNetwork(plan, LinkHealth(plan, self._now))
        self._network.instant = True
        self._carriers = Carriers(plan, self._network.health)
        self._plane = ControlPlane(
            make_agents(plan, pacing), self._network, self._now, self._links, SignallingLog()
        )
        if not folder and any(address.role == MONITOR for address in self._plane.agents):
            raise InputError(
                f"the planner {plan.scenario.routing.scheme}: under `mn` the controller cannot "
                "read the links' queues; remove interval_s, or use `leoroute run --cli`"
            )
        #: A script's orders, which wait here while a restarted controller has yet to start.
        self._orders: list[object] = []
        self._encoded = memo(min(_ENCODED_PIECES_A_NODE * len(plan.ports), _MOST_ENCODED_PIECES))
        self._sessions: dict[int, Session] = {}
        self._read_back_at: dict[Session, float] = {}
        self._desired: dict[int, RuleSet] = {}
        self._live_ports: dict[int, frozenset[int]] = {}
        self._start_by = math.inf
        self._counted_at = 0.0
        self._lead_s = pacing.lead_s
        self._started = self._ready = self._has_been_late = False

    @rare_collections()
    def run(self) -> None:
        while True:
            try:
                item = self.inbox.get(timeout=self._idle_s())
                while item is not None:
                    self._take(item)
                    item = self.inbox.get(block=False)
                return
            except hub.QueueEmpty:
                self._work()

    def _relay(self, endings: Iterator[Endings]) -> None:
        for batch in endings:
            self.inbox.put(batch)

    def _now(self) -> float:
        return 0 if self._origin is None else self._clock.now() - self._origin

    def _idle_s(self) -> float:
        if self._started and self._orders:
            return 0
        if self._started:
            wait_s = self._clock.real_s(self._plane.next_due - self._now())
        else:
            wait_s = self._start_by - time.monotonic()
        longest_s = _COUNT_EVERY_S if self._has_counts() or self._read_back_at else 1
        return min(max(wait_s, 0), longest_s)

    def _work(self) -> None:
        self._read_back_what_is_due()
        if not self._started:
            if not self._is_network_whole() and time.monotonic() < self._start_by:
                return
            self._start()
        while self._orders:
            self._plane.instruct_engineers(self._orders.pop(0))
        self._warn_if_late()
        pause_at = time.monotonic() + _SLICE_S
        while self._plane.next_due <= self._now():
            for node, effect in self._plane.step():
                self._carry_out(node, effect)
            if time.monotonic() > pause_at:
                hub.sleep(0)
                break
        if self._has_counts() and (
            time.monotonic() > self._counted_at + _COUNT_EVERY_S or not self._ready
        ):
            counters, signalling = dict(self._plane.counters), self._plane.signalling.take()
            self._report(emulator_link.Counters(counters, self._most_rules, signalling))
            self._plane.counters.clear()
            self._counted_at = time.monotonic()
        if self._journal:
            self._journal.flush()
        if not self._ready and self._is_settled():
            self._announce_ready()

    def _has_counts(self) -> bool:
        log = self._plane.signalling
        return bool(self._plane.counters or log.delays or log.dropped or log.bytes)

    def _warn_if_late(self) -> None:
        """Warns, once, if the controller is more than `lead_s` behind. Rules are sent only that far
        ahead of the packets that need them."""
        late_s = self._now() - self._plane.next_due
        if late_s > self._lead_s and self._ready and not self._has_been_late:
            self._has_been_late = True
            self._warn(
                f"{emulator_link.OVERLOADED}: the controller fell {late_s:.1f} s behind at "
                f"{self._now():.0f} s, so rules came late and may have cost packets; "
                "use fewer satellites or failures, or --switches model"
            )

    def _is_network_whole(self) -> bool:
        """Whether every switch has reported its ports. At an emulation's start, every link must be
        up too. A restarted or stand-alone controller may find links that have failed."""
        if len(self._live_ports) < len(self._names):
            return False
        live, is_new = self._live_ports, not self._alone and self._origin is None
        return not is_new or all(
            wire.a_port in live[wire.a] and wire.b_port in live[wire.b]
            for wire in self._plan.wires_at(0)
        )

    def _carry_out(self, node: int, effect: Effect) -> None:
        match effect:
            case Install(source):
                rules = self._desired[node] = source(None)
                self._most_rules = max(len(rules), self._most_rules)
                self._push(node)
            case PacketOut(port, packet) if node in self._sessions:
                self._sessions[node].send_frame(port, frames.encode(packet))
            case ReadCounters() if node in self._sessions:
                self._sessions[node].ask_for_counters()
            case ReadPorts():
                self._report(emulator_link.PortsWanted(node))
            case Note(kind, details):
                LOG.info(
                    "%s: %s", kind, {k: v for k, v in details.items() if not isinstance(v, list)}
                )
                self._report(emulator_link.Noted(self._now(), effect))

    def _record(self, node: int, what: PortSeen | Change | RuleSet) -> None:
        if self._journal:
            self._journal.write(Entry(max(self._now(), 0), node, what))

    def _start(self) -> None:
        if missing := len(self._names) - len(self._live_ports):
            LOG.warning("%d switches have not come; does the network run this scenario?", missing)
        self._started = True
        self._plane.start()

    def _is_settled(self) -> bool:
        is_idle = bool(self._desired) and self._plane.next_due > self._now()
        return (
            is_idle
            and not self._read_back_at
            and not any(session.is_busy for session in self._sessions.values())
        )

    def _announce_ready(self) -> None:
        self._ready = True
        gc.freeze()
        LOG.info("ready: running %d switches", len(self._sessions))
        self._report(emulator_link.Ready())
        if self._origin is None and self._alone:
            self._take(emulator_link.Conditions(origin=self._clock.now()))

    def _take(self, item: Any) -> None:
        if isinstance(item, emulator_link.Conditions):
            self._clock, self._origin = item.clock, item.origin
            self._network.instant = item.origin is None
            self._network.centres_cut_off, self._links.origin = (
                item.centres_cut_off,
                item.origin or 0,
            )
            self._carriers.set_broken(self._now(), item.broken)
        elif isinstance(item, emulator_link.Instruction):
            self._orders.append(item.order)
        elif isinstance(item, emulator_link.Ports):
            self._plane.ports_read(item.node, item.totals)
        elif isinstance(item, Endings):
            for ending in item.endings:
                self._plane.take_back(*ending)
        elif isinstance(item, ofp_event.EventOFPStateChange):
            self._take_connection(item.datapath, item.state == handler.MAIN_DISPATCHER)
        elif (node := self._node_of(item.msg.datapath)) is not None:
            self._take_message(node, item.msg)

    def _node_of(self, datapath: Any) -> int | None:
        """The node of a connection's switch. None if the connection has been replaced, or its
        switch is not in the scenario."""
        session = self._sessions.get(node := node_of_datapath(datapath.id or 0))
        return node if session and session.datapath is datapath else None

    def _take_connection(self, datapath: Any, connected: bool) -> None:
        if not connected:
            if (node := self._node_of(datapath)) is not None:
                self._read_back_at.pop(self._sessions.pop(node), None)
                if self._ready:  # in the rush of starting, a switch may time out and try again
                    self._warn(f"{self._names[node]} lost its OpenFlow connection")
        elif (node := node_of_datapath(datapath.id)) in range(len(self._names)):
            self._sessions[node] = Session(datapath, self._encoded)
        else:
            self._warn(f"switch {datapath.id:#x} is not in this scenario; ignoring it")

    def _take_message(self, node: int, message: Any) -> None:
        session = self._sessions[node]
        if isinstance(message, parser.OFPErrorMsg):
            self._take_error(node, message)
        elif isinstance(message, parser.OFPPacketIn):
            is_behind = self._plane.next_urgent < self._now() - _LONGEST_PACKET_WAIT_S
            if is_behind or not self._started:
                self._plane.counters[emulator_link.AGENT_DROPS] += 1
            else:
                self._plane.packet_in(node, message.in_port, frames.decode(message.data))
            return
        elif session.is_counters(message):
            if (sent_bytes := session.take_counters(message)) is not None:
                self._plane.counters_read(node, sent_bytes)
            return
        had_ports, knew_rules = session.has_ports, session.knows_rules
        if confirmed := session.take(message):
            self._record(node, confirmed)
        if session.has_ports:
            self._follow_ports(node, frozenset(session.live_ports))
        if session.knows_rules and not knew_rules:
            self._push(node)
        # No deadline is set while an emulation starts: the emulator brings up every switch, however
        # long that takes for a large shell.
        if session.has_ports and not had_ports and (self._alone or self._origin is not None):
            self._start_by = time.monotonic() + _PATIENCE_S

    def _take_error(self, node: int, error: Any) -> None:
        """Schedules a read-back of the switch's rules, and so a retry. The first retry is at once,
        and later ones wait longer and longer."""
        session = self._sessions[node]
        if session.knows_rules:
            name = self._names[node]
            self._warn(f"{name} refused a change of its rules ({error_name(error)}); trying again")
            wait_s = min(_FIRST_RETRY_S * (2 ** min(session.refusals, 10) - 1), _LONGEST_RETRY_S)
            self._read_back_at[session] = time.monotonic() + wait_s
            session.distrust()

    def _read_back_what_is_due(self) -> None:
        for session, at in list(self._read_back_at.items()):
            if at <= time.monotonic():
                del self._read_back_at[session]
                session.read_back()

    def _follow_ports(self, node: int, live: frozenset[int]) -> None:
        """Passes on the changes in a switch's live ports. A switch may report one change several
        times, so only differences count."""
        before, self._live_ports[node] = self._live_ports.get(node, frozenset()), live
        for port in sorted(before ^ live):
            self._record(node, PortSeen(port, port in live))
            self._carriers.report(node, port, port in live)
            if self._started:
                state = "up" if port in live else "down"
                LOG.info("%s: port %d is %s", self._names[node], port, state)
                self._plane.port_changed(node, port, port in live)

    def _push(self, node: int) -> None:
        session = self._sessions.get(node)
        if session and session.knows_rules and node in self._desired:
            self._plane.counters["flow_mods"] += session.install(self._desired[node])

    def _warn(self, text: str) -> None:
        LOG.warning("%s", text)
        self._report(emulator_link.Problem(text))
