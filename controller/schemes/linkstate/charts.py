"""Shortest paths for a link-state database. Routers whose databases agree share the work."""

import math
from bisect import bisect_right
from functools import lru_cache

from controller.schemes.port_reports import PortReport
from flows.labels import Labels
from flows.view import Routes, View
from topologies.contacts.plan import ContactPlan
from topologies.wiring import Link, Wire


def upright(wire: Wire) -> Wire:
    """The same wire whichever end describes it."""
    return wire if wire.a < wire.b else Wire(*wire[2:], *wire[:2])


class Charts:
    def __init__(self, plan: ContactPlan, refresh_s: float) -> None:
        """`refresh_s` is the orbit time between two measurements of the links' costs."""
        self.plan, self.labels = plan, Labels(plan)
        scale = plan.sky.scenario.time_scale
        self._refresh_s = max(refresh_s / scale, 1) if scale else math.inf
        self._stages_s = [-math.inf, *sorted({t_s for t_s, _, _ in plan.changes()}), math.inf]
        self.planned = lru_cache(maxsize=8)(self._planned)
        self.first_reports = lru_cache(maxsize=2)(self._first_reports)
        self.view = lru_cache(maxsize=32)(self._view)
        self.routes = lru_cache(maxsize=64)(self._routes)

    def stage_at(self, t_s: float) -> tuple[float, float]:
        """When the planned links last changed, and when they next will."""
        after = bisect_right(self._stages_s, t_s)
        return self._stages_s[after - 1], self._stages_s[after]

    def costs_at(self, t_s: float) -> tuple[float, float]:
        """When the costs were last measured, and when they next will be."""
        if self._refresh_s == math.inf:
            return 0, math.inf
        last_s = self.plan.orbit_clock(t_s + 1e-9) // self._refresh_s * self._refresh_s
        next_s = last_s + self._refresh_s
        return last_s, next_s if t_s < next_s < self.plan.horizon_s else math.inf

    def _planned(self, stage_s: float) -> frozenset[Wire]:
        return frozenset(map(upright, self.plan.wires_at(stage_s)))

    def _first_reports(self, stage_s: float) -> dict[int, PortReport]:
        wires: dict[int, list[Wire]] = {satellite: [] for satellite in self.plan.sky.satellites}
        for wire in self.planned(stage_s):
            for end in wires.keys() & wire.link:
                wires[end].append(wire)
        return {node: PortReport(node, 0, frozenset(own)) for node, own in wires.items()}

    def _view(self, measured_s: float, stage_s: float, differing: frozenset[Wire]) -> View:
        return View(self.plan.sky, sorted(self.planned(stage_s) ^ differing), measured_s)

    def _routes(self, view: View, failed: frozenset[Link]) -> Routes:
        return view.routes(failed)
