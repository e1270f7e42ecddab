"""Plays a scenario: moves the links, and makes the failures happen. The engine has the clock."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any, Protocol

import numpy as np

from controller.schemes import scheme_of
from flows.switch.walk import Crossing
from leoroute.dataplane.ports import PortTable
from leoroute.dish.updates import AccessPlayer
from leoroute.measure.load import LoadLog
from leoroute.playback.events import EventQueue
from leoroute.playback.timeline import Changes, Timeline
from leoroute.playback.tracers import PathLog, SendTracer, Trace
from topologies.base.arrays import Ints
from topologies.base.links import Link, Wire
from topologies.contacts.contact import PlannedRate
from topologies.contacts.plan import ContactPlan
from topologies.state.failures import FOUND_BY_TRACING, OF_CONTROL, Kind, Outage
from topologies.state.health import Health
from topologies.state.rates import LinkRates, RateChange

# How often the delays are updated, in orbit time. No delay changes by more than 5 µs in a step.
_DELAY_STEP_S = 0.1
_SHORTEST_STEP_S = 0.02
# Tracers start this long before a cut on a flow's path, so that one has found the path by then.
_TRACE_LEAD_S, _TRACE_STEP_S, _TRACE_PATIENCE_S = 0.6, 0.04, 3.0
# A repair is over in moments, so around the first failures the path is sampled closely.
_CLOSELY_WATCHED, _CLOSE_LOOKS_S = 30, np.arange(-0.1, 0.3, 0.02).tolist()


class Links(Protocol):
    ports: PortTable

    def set_health(self, changes: Changes) -> None: ...
    def apply_settings(self) -> None:
        """Makes what has been written to `ports` apply to the packets already queued, too."""


class Control(Protocol):
    def start(self) -> None: ...
    def kill(self) -> None: ...
    def tell(self, **conditions: Any) -> None: ...


class ScenarioRunner(EventQueue):
    def __init__(
        self,
        plan: ContactPlan,
        timeline: Timeline,
        links: Links,
        control: Control,
        send_tracer: SendTracer,
        now: Callable[[], float],
    ) -> None:
        super().__init__()
        self.timeline = timeline
        self.paths = PathLog(plan)
        self.warnings: list[str] = []
        self.now = now
        self.on_handover: Callable[[Wire, bool], None] = lambda wire, up: None
        self._plan, self._links, self._control = plan, links, control
        self.send_tracer = send_tracer
        self.ports, self.rates = links.ports, LinkRates(plan)
        self.load = LoadLog(plan, self.ports)
        scheme = scheme_of(plan.scenario)
        #: Whether the scheme's traffic can be taken to follow the shortest path.
        self._may_guess_paths = scheme.is_static and not scheme.is_outside
        #: The failures on a path whose time has come before any tracer.
        self._late: set[Outage] = set()
        self.failed_by_hand: set[tuple[int, ...]] = set()
        #: How many outages hold of the controller, and of each ground centre.
        self._holding: Counter[tuple[int, ...]] = Counter()
        self._connect(plan.wire_table_at(0), 0)
        self._set_delays(plan.wire_table_at(0), 0)
        links.set_health([(wire, Health.UP) for wire in plan.wires_at(0)])

    def paused(self) -> AbstractContextManager[None]:
        """Holds the runner still, so that another thread, such as the prompt's or the dashboard's,
        can safely read and change its state. A virtual clock stands still anyway."""
        return nullcontext()

    def stop(self) -> None:
        """From now on links stay as they are, which lets the last packets of a run arrive."""
        with self.paused():
            self.until_s = -math.inf

    def prepare(self, outages: list[Outage]) -> None:
        for t_s, up, wire in self._plan.changes():
            self.at(t_s, partial(self._hand_over, wire, up))
        for outage in outages:
            if outage.kind in FOUND_BY_TRACING:
                self.at(outage.start_s - _TRACE_LEAD_S, partial(self._cut_on_path, outage, []))
        for (start_s, end_s), group in itertools.groupby(outages, lambda o: (o.start_s, o.end_s)):
            if together := [outage for outage in group if outage.kind not in FOUND_BY_TRACING]:
                self.at(start_s, partial(self._apply, together, begins=True))
                self.at(end_s, partial(self._apply, together, begins=False))
        for start_s in sorted({outage.start_s for outage in outages})[:_CLOSELY_WATCHED]:
            self._trace_closely(start_s)
        for change in self.rates.later_changes:
            self.at(change.t_s, partial(self._change_rate, change))
        if self._plan.constellation.ground.access:
            AccessPlayer(self._plan, self.ports, self.at, self._links.apply_settings).start()
        self.at(self.load.step_s, partial(self._end_load_step, 1))
        self.at(0, self._trace_regularly)
        if self._plan.scenario.time_scale:
            self.at(0, self._move)

    def set_by_hand(self, nodes: tuple[int, ...], up: bool) -> None:
        """Fails or restores a satellite, a gateway, or a link given by its two ends."""
        if up == (nodes in self.failed_by_hand):
            self.failed_by_hand ^= {nodes}
            kind: Kind = (
                "satellite" if nodes[0] in self._plan.constellation.satellites else "gateway"
            )
            self._apply([Outage("link" if nodes[1:] else kind, nodes, self.now())], not up)
            self._trace_closely(self.now() - _CLOSE_LOOKS_S[0])

    def set_rate(self, link: Link, mbps: float) -> None:
        self._change_rate(RateChange(self.now(), link, mbps))

    def _change_rate(self, change: RateChange | PlannedRate) -> None:
        self.rates.apply(change)
        if wire := self.timeline.planned.get(change.link):
            self._connect(np.array([wire]), self.now())
            self._links.apply_settings()
        if isinstance(change, RateChange):
            names = [self._plan.constellation.names[node] for node in change.link]
            self.timeline.record(self.now(), "rate", link=names, rate_mbps=change.mbps)

    def _connect(self, wires: Ints, t_s: float) -> None:
        self.load.connect(t_s, wires)
        self.ports.connect(wires, self.rates.both_ways(wires[:, ::2]))

    def _end_load_step(self, count: int) -> None:
        self.load.end_step(self.now())
        self.at((count + 1) * self.load.step_s, partial(self._end_load_step, count + 1))

    def _trace_closely(self, t_s: float) -> None:
        for offset_s in _CLOSE_LOOKS_S:
            self.at(max(t_s + offset_s, 0), self._trace_paths)

    def _trace_paths(self) -> None:
        for pair in self.paths.pairs_at(self.now()):
            self.paths.add(self.now(), pair, self.send_tracer(*pair))

    def _trace_regularly(self) -> None:
        self._trace_paths()
        self.at(self.now() + self.paths.period_s, self._trace_regularly)

    def _move(self) -> None:
        t_s = self._plan.orbit_clock(self.now())
        self._set_delays(self._plan.wire_table_at(t_s), t_s)
        step_s = max(_DELAY_STEP_S / max(self._plan.scenario.time_scale, 1), _SHORTEST_STEP_S)
        if t_s < self._plan.horizon_s:
            self.at(self.now() + step_s, self._move)

    def _set_delays(self, wires: Ints, t_s: float) -> None:
        constellation = self._plan.constellation
        light_s = constellation.delays_s(wires[:, ::2], self._plan.orbit_clock(t_s))
        self.ports.set_delays(wires, light_s)
        self._links.apply_settings()

    def _hand_over(self, wire: Wire, up: bool) -> None:
        if up:
            delay_s = self._plan.constellation.link_delay_s(
                wire.link, self._plan.orbit_clock(self.now())
            )
            self._connect(wires := np.array([wire]), self.now())
            self.ports.set_delays(wires, delay_s)
        self._carry_out(partial(self.timeline.follow_plan, self.now(), wire, up))
        self.on_handover(wire, up)

    def _apply(self, outages: list[Outage], begins: bool) -> None:
        now = self.now()
        physical = [outage for outage in outages if outage.kind not in OF_CONTROL]
        self._carry_out(lambda: [c for o in physical for c in self.timeline.apply(now, o, begins)])
        for outage in (outage for outage in outages if outage.kind in OF_CONTROL):
            self._holding[outage.nodes] += 1 if begins else -1
            if self._holding[outage.nodes] == begins:
                self._apply_to_control(outage, begins)

    def _apply_to_control(self, outage: Outage, begins: bool) -> None:
        constellation, details = self._plan.constellation, {}
        if outage.nodes and constellation.ground_centres[1:]:
            details["centre"] = constellation.names[outage.nodes[0]]
        self.timeline.record(self.now(), f"{outage.kind}_{'down' if begins else 'up'}", **details)
        if outage.kind == "ground_centre":
            self._control.tell(centres_cut_off=frozenset[int]().union(*+self._holding))
        else:
            (self._control.kill if begins else self._control.start)()

    def _carry_out(self, change: Callable[[], Changes]) -> None:
        faults = len(self.timeline.faults)
        self._links.set_health(change())
        if len(self.timeline.faults) > faults:
            self._control.tell(broken=dict(self.timeline.health.broken))

    def _cut_on_path(self, outage: Outage, traces: list[Trace]) -> None:
        """Fails the link or the gateway that the latest tracer to arrive has crossed."""
        now = self.now()
        path = next((trace.crossings for trace in reversed(traces) if trace.arrived.is_set()), None)
        if now >= outage.start_s and not path and self._may_guess_paths:
            if path := self.timeline.shortest_path(now, *outage.nodes):
                self._warn(outage, "had not been traced by then, so its shortest path was cut")
            else:
                self._warn(outage, "did not get through", is_missed=True)
                return
        if now >= outage.start_s and path:
            self._cut(outage, path)
        elif now >= outage.start_s + _TRACE_PATIENCE_S:
            self._warn(outage, "did not get through", is_missed=True)
        else:
            source, target = outage.nodes
            traces.append(self.send_tracer(source, target, is_express=True))
            next_s = now + _TRACE_STEP_S
            next_s = min(next_s, outage.start_s) if now < outage.start_s else next_s
            if now >= outage.start_s:
                self._late.add(outage)
            self.at(next_s, partial(self._cut_on_path, outage, traces))

    def _cut(self, outage: Outage, path: Sequence[Crossing]) -> None:
        if not (found := self.timeline.on_path(outage, path)):
            lacking = "link between satellites" if outage.kind == "on_path" else "gateway"
            self._warn(outage, f"crossed no {lacking}", is_missed=True)
            return
        late_s = self.now() - outage.start_s
        if outage in self._late:
            self._warn(outage, f"had not been traced by then, so the cut came {late_s:.2f} s late")
        self._apply([found], begins=True)
        self.at(outage.end_s + late_s, partial(self._apply, [found], False))

    def _warn(self, outage: Outage, what: str, is_missed: bool = False) -> None:
        source, target = (self._plan.constellation.names[node] for node in outage.nodes)
        lead = "nothing was cut" if is_missed else "the failure"
        self.warnings.append(
            f"{lead} at {outage.start_s:g} s: traffic from {source} to {target} {what}"
        )
