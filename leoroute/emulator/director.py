"""Plays a scenario on the real clock: moves the links, and makes the failures happen."""

import heapq
import itertools
import math
import threading
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from leoroute.emulator.control import ControllerProcess
from leoroute.emulator.links import LinkEngine
from leoroute.emulator.tracer import Trace, Tracer
from leoroute.timeline import Changes, Timeline
from topologies.contacts.plan import ContactPlan
from topologies.failures import Health, Outage
from topologies.wiring import Link, Wire

# In orbit time. No delay changes by more than 5 µs in it.
_DELAY_STEP_S = 0.1
_SHORTEST_STEP_S = 0.02
# Tracers go out this long before a cut on the path, so that one has arrived when it is due.
_TRACE_LEAD_S, _TRACE_STEP_S, _TRACE_PATIENCE_S = 0.6, 0.04, 3.0


class Director:
    def __init__(
        self,
        plan: ContactPlan,
        engine: LinkEngine,
        controller: ControllerProcess,
        tracer: Tracer,
        on_handover: Callable[[Wire, bool], None],
    ) -> None:
        self.timeline = Timeline(plan)
        self.warnings: list[str] = []
        self.origin = math.nan
        self._plan, self._engine, self._controller = plan, engine, controller
        self._tracer = tracer
        self._on_handover = on_handover
        self._agenda: list[tuple[float, int, Callable[[], None]]] = []
        self._order = itertools.count()
        # The prompt and the agenda both change links.
        self._turn = threading.Condition()
        self._over = False
        self._cut_by_hand: set[Link] = set()
        self._holding: Counter[str] = Counter()
        wires = plan.wires_at(0)
        engine.set_delays(wires, plan.sky.wire_delays_s(wires, 0))
        engine.set_health([(wire, Health.UP) for wire in wires])

    def now(self) -> float:
        return time.monotonic() - self.origin

    def at(self, t_s: float, action: Callable[[], None]) -> None:
        if t_s < math.inf:
            with self._turn:
                heapq.heappush(self._agenda, (t_s, next(self._order), action))
                self._turn.notify()

    def prepare(self, outages: list[Outage]) -> None:
        for t_s, up, wire in self._plan.changes():
            self.at(t_s, partial(self._hand_over, wire, up))
        for outage in outages:
            if outage.kind == "on_path":
                self.at(outage.start_s - _TRACE_LEAD_S, partial(self._aim, outage, []))
            else:
                self.at(outage.start_s, partial(self._begin, outage))
        if self._plan.sky.scenario.time_scale:
            self.at(0, self._move)

    def start_clock(self, lead_s: float) -> None:
        self.origin = time.monotonic() + lead_s
        self._controller.tell(origin=self.origin)

    def play(self, until_s: float) -> None:
        """Returns when it is stopped. Nothing happens that is due at or after `until_s`."""
        with self._turn:
            while not self._over:
                if not self._agenda or self._agenda[0][0] >= until_s:
                    self._turn.wait()
                elif (wait_s := self._agenda[0][0] - self.now()) > 0:
                    self._turn.wait(wait_s)
                else:
                    heapq.heappop(self._agenda)[2]()

    def stop(self) -> None:
        with self._turn:
            self._over = True
            self._turn.notify()

    def set_by_hand(self, link: Link, up: bool) -> None:
        with self._turn:
            if up == (link in self._cut_by_hand):
                self._cut_by_hand ^= {link}
                self._apply(Outage("link", link, self.now()), begins=not up)

    def _move(self) -> None:
        wires = list(self.timeline.conditions.wires.values())
        self._set_delays(wires)
        step_s = max(_DELAY_STEP_S / max(self._plan.sky.scenario.time_scale, 1), _SHORTEST_STEP_S)
        if self.now() < self._plan.horizon_s:
            self.at(self.now() + step_s, self._move)

    def _set_delays(self, wires: list[Wire]) -> None:
        t_s = self._plan.orbit_clock(self.now())
        self._engine.set_delays(wires, self._plan.sky.wire_delays_s(wires, t_s))

    def _hand_over(self, wire: Wire, up: bool) -> None:
        if up:
            self._set_delays([wire])
        self._carry_out(self.timeline.follow_plan(self.now(), wire, up))
        self._on_handover(wire, up)

    def _begin(self, outage: Outage) -> None:
        self._apply(outage, begins=True)
        self.at(outage.end_s, partial(self._apply, outage, begins=False))

    def _apply(self, outage: Outage, begins: bool) -> None:
        if outage.kind != "controller":
            self._carry_out(self.timeline.apply(self.now(), outage, begins))
            return
        self._holding[outage.kind] += 1 if begins else -1
        if self._holding[outage.kind] == begins:
            self.timeline.record(self.now(), f"{outage.kind}_{'down' if begins else 'up'}")
            (self._controller.kill if begins else self._controller.start)()

    def _carry_out(self, changes: Changes) -> None:
        self._engine.set_health(changes)
        self._controller.tell(broken=frozenset(self.timeline.broken))

    def _aim(self, outage: Outage, traces: list[Trace]) -> None:
        """Cuts the link that the latest tracer to arrive has crossed."""
        now = self.now()
        arrived = next((trace for trace in reversed(traces) if trace.arrived.is_set()), None)
        if now >= outage.start_s and arrived:
            if link := self.timeline.middle_link(arrived.crossings):
                end_s = outage.end_s + now - outage.start_s
                self._begin(replace(outage, kind="link", nodes=link, end_s=end_s))
            else:
                self._missed(outage, "crossed no link between satellites")
        elif now >= outage.start_s + _TRACE_PATIENCE_S:
            self._missed(outage, "did not get through")
        else:
            traces.append(self._tracer.send(*outage.nodes))
            next_s = now + _TRACE_STEP_S
            next_s = min(next_s, outage.start_s) if now < outage.start_s else next_s
            self.at(next_s, partial(self._aim, outage, traces))

    def _missed(self, outage: Outage, reason: str) -> None:
        source, target = (self._plan.sky.names[node] for node in outage.nodes)
        self.warnings.append(
            f"nothing was cut at {outage.start_s:g} s: traffic from {source} to {target} {reason}"
        )
