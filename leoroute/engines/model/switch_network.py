"""Runs the events of a scheme's agents, the model switches and the runner in order of time."""

import math
from collections import Counter
from collections.abc import Callable
from functools import partial
from operator import attrgetter
from typing import Any, Generic, NamedTuple, TypeVar

from controller.runtime.agent import (
    Discard,
    Effect,
    Install,
    Note,
    PacketOut,
    ReadCounters,
    ReadPorts,
)
from controller.runtime.channel import ControlNetwork
from controller.runtime.journal import Entry, PortSeen
from controller.runtime.pacing import Pacing
from controller.runtime.plane import ControlPlane
from controller.runtime.signalling import SignallingLog
from controller.schemes import make_agents
from flows.switch.rules import Packet, RuleSource
from leoroute.engines.model.states import Agents, StateTable
from leoroute.measure.repairs import REPAIR_PATIENCE_S
from leoroute.playback.events import EventQueue, EventSource
from leoroute.playback.runner import ScenarioRunner
from leoroute.playback.timeline import Changes, Timeline
from leoroute.playback.tracers import Trace
from topologies.contacts.plan import ContactPlan
from topologies.state.health import Health, LinkHealth

# BFD gives up three intervals after the last packet, which left half an interval ago on average.
_BFD_INTERVALS_TO_FAIL = 2.5
# A BFD session that is down sends only once a second.
_BFD_RECOVERY_S = 1.0
_NEXT_DUE = attrgetter("next_due")

Data = TypeVar("Data", bound=StateTable)


class _Events(NamedTuple):
    """The control plane as a source of events."""

    plane: ControlPlane
    carry_out: Callable[[ControlPlane, int, Effect], None]

    @property
    def next_due(self) -> float:
        return self.plane.next_due

    def step(self) -> None:
        for node, effect in self.plane.step():
            self.carry_out(self.plane, node, effect)


class ModelSwitchNetwork(Generic[Data]):
    """A network of model switches, which starts at time 0 with its first rules in place.

    The runner uses this object as both its `Links` and its `Control`, and the data plane as its
    `Agents`.
    """

    def __init__(
        self,
        plan: ContactPlan,
        pacing: Pacing,
        make_data: Callable[[ContactPlan, LinkHealth, Agents], Data],
    ) -> None:
        self.plan, self.pacing, self.now = plan, pacing, 0.0
        self.health = LinkHealth(plan, lambda: self.now)
        self.timeline = Timeline(plan, self.health)
        self.data = make_data(plan, self.health, self)
        self.ports = self.data.ports
        self.counters: Counter[str] = Counter()
        self.signalling = SignallingLog()
        self.notes: list[tuple[float, Note]] = []
        # The journal keeps only the rules around failures. No others are read back, and they would
        # fill the memory.
        self._journal: list[Entry] = []
        self._unrecorded: dict[int, tuple[float, RuleSource]] = {}
        self._recording_until_s, self._failures = math.inf, 0
        self._plane: ControlPlane | None = None
        self._network = ControlNetwork(plan, self.health)
        self._bfd_s = 0.0
        #: Makes `run_until` return before its next event. A signal's handler may set it.
        self.is_interrupted = False
        #: The port changes that switches have yet to notice.
        self._noticing = EventQueue()
        #: How often each port has changed, so that a change that is superseded can be skipped.
        self._changes: Counter[tuple[int, int]] = Counter()
        self.runner = self.make_runner()
        #: Of events that are due at one time, those of an earlier source go first.
        self._sources: list[EventSource] = [self.runner, self._noticing]
        self.run_until(0)
        self._bfd_s = (plan.scenario.links.bfd_interval_ms or 0) / 1e3
        self.start()
        self._network.instant = True
        self.run_until(0)
        self._network.instant = False
        self._recording_until_s = 0

    def make_runner(self) -> ScenarioRunner:
        return ScenarioRunner(
            self.plan, self.timeline, self, self, self.send_tracer, lambda: self.now
        )

    @property
    def journal(self) -> list[Entry]:
        return sorted(self._journal, key=lambda entry: entry.t_s)

    def recorded(self) -> list[Entry]:
        """Ends the agents, so that the journal is whole."""
        with self.runner.paused():
            self.kill()
            return self.journal

    def record_all_rules(self) -> None:
        """From now on the journal has every set of rules, and not only those around failures."""
        self._recording_until_s = math.inf

    @property
    def is_running(self) -> bool:
        """Whether the agents are running."""
        return self._plane is not None

    def counted(self) -> dict[str, int]:
        return {**self.counters, "flow_mods": self.data.rules_built}

    def run_until(self, end_s: float) -> None:
        """Runs all events up to `end_s`. Packets move on between one event and the next."""
        while not self.is_interrupted:
            source = min(self._sources, key=_NEXT_DUE)
            due_s = source.next_due
            if due_s > self.now and self.data.advance(self.now, min(due_s, end_s)):
                continue
            if due_s > end_s:
                self.now = max(self.now, end_s)
                return
            self.now = max(self.now, due_s)
            source.step()

    def move_packets_to(self, t_s: float) -> None:
        """Goes to `t_s`, before which no event may be left. What the caller then does comes after
        the packets' moves at that instant and before its events, as a scheduled failure does."""
        while self.next_due > self.now and self.data.advance(self.now, t_s):
            pass
        self.now = max(self.now, t_s)

    @property
    def next_due(self) -> float:
        return min(source.next_due for source in self._sources)

    def send_tracer(self, source: int, target: int, is_express: bool = False) -> Trace:
        return self.data.send_tracer(self.now, source, target, is_express)

    def set_health(self, changes: Changes) -> None:
        if len(self.timeline.failures) > self._failures:
            self._start_recording()
        self.data.reset_links(self.now, [wire for wire, _ in changes])
        lag_s = {
            Health.DOWN: self.plan.scenario.links.detect_ms / 1e3,
            Health.SILENT: _BFD_INTERVALS_TO_FAIL * self._bfd_s,
            Health.UP: _BFD_RECOVERY_S if self._bfd_s else 0,
        }
        for wire, health in changes:
            live = health is Health.UP or (health is Health.SILENT and not self._bfd_s)
            for end in (wire[:2], wire[2:]):
                self._changes[end] += 1
                change = self._changes[end], *end
                if health is Health.DOWN and not lag_s[health]:
                    self._notice(*change, False)
                else:
                    notice = partial(self._notice, *change, live)
                    self._noticing.at(self.now + lag_s[health], notice, rank=change)

    def apply_settings(self) -> None:
        self.data.has_new_settings = True

    def start(self) -> None:
        if self._plane:
            return
        agents = make_agents(self.plan, self.pacing)
        self._plane = ControlPlane(
            agents, self._network, lambda: self.now, self.data, self.signalling
        )
        self._plane.counters = self.counters
        self._plane.start()
        self._sources.append(_Events(self._plane, self._carry_out))
        self.data.set_agents(True)

    def kill(self) -> None:
        self._plane, self._sources = None, [self.runner, self._noticing]
        self.data.set_agents(False)

    def tell(self, **conditions: Any) -> None:
        """Takes only `centres_cut_off`: the control network reads broken links from `health`."""
        network = self._network
        network.centres_cut_off = conditions.get("centres_cut_off", network.centres_cut_off)

    def instruct_engineers(self, order: object) -> None:
        if self._plane:
            self._plane.instruct_engineers(order)

    def packet_in(self, now: float, node: int, in_port: int, packet: Packet) -> None:
        self.now = now
        if self._plane:
            self._plane.packet_in(node, in_port, packet)

    def take_back(self, now: float, tag: int, hops_left: int, is_lost: bool) -> None:
        self.now = now
        if self._plane:
            self._plane.take_back(tag, hops_left, is_lost)

    def _notice(self, change: int, node: int, port: int, live: bool) -> None:
        if change == self._changes[node, port] and live != (port in self.health.live_ports[node]):
            self.health.set_port(node, port, live)
            self.data.forget(node)
            self._record(node, PortSeen(port, live))
            if self._plane:
                self._plane.port_changed(node, port, live)

    def _carry_out(self, plane: ControlPlane, node: int, effect: Effect) -> None:
        if isinstance(effect, Install):
            self.data.install(node, *effect)
            self._record(node, effect.rules)
        elif isinstance(effect, PacketOut):
            self.data.send_on(self.now, node, *effect)
        elif isinstance(effect, Discard):
            self.data.discard(self.now, effect.packet)
        elif isinstance(effect, ReadCounters):
            plane.counters_read(node, self.data.sent_bytes(node))
        elif isinstance(effect, ReadPorts):
            plane.ports_read(node, self.ports.totals_of(node, self.now))
        else:
            self.notes.append((self.now, effect))

    def _record(self, node: int, what: PortSeen | RuleSource) -> None:
        # In the journal, time 0 marks the initial state. A change at time 0 is dated just after.
        started = self._plane and not self._network.instant
        t_s = self.now or (math.ulp(0) if started else 0)
        if t_s <= self._recording_until_s or isinstance(what, PortSeen):
            self._journal.append(Entry(t_s, node, what))
        else:
            self._unrecorded[node] = t_s, what

    def _start_recording(self) -> None:
        self._failures = len(self.timeline.failures)
        self._recording_until_s = max(self._recording_until_s, self.now + REPAIR_PATIENCE_S)
        self._journal += [Entry(t_s, node, what) for node, (t_s, what) in self._unrecorded.items()]
        self._unrecorded.clear()
