"""OSPF-SUR: the router updates its own database from the contact plan."""

import math
from collections.abc import Sequence
from typing import Any

from controller.schemes.faults import FaultBook, FaultReport
from controller.schemes.linkstate.charts import Charts, upright
from controller.schemes.linkstate.routers import InterfaceRouter, Timers
from flows.view import View
from topologies.wiring import Link


class SelfUpdatingRouter(InterfaceRouter):
    """An advertisement lists only how a router's links differ from the plan.

    So a planned change leaves it as it is and floods nothing, and a flood that is under way
    during a planned change cannot undo that change.
    """

    def __init__(self, node: int, charts: Charts, timers: Timers) -> None:
        super().__init__(node, charts, timers)
        self._faults = FaultBook()
        self._own_faults: frozenset[Link] = frozenset()

    def on_port(self, port: int, live: bool) -> None:
        local_s = self.now + self.timers.clock_offset_s
        planned = self.charts.plan.wire_at(self.node, port, local_s + self.timers.tolerance_s)
        if live and planned and self.meet(port, upright(planned)):
            self.exchange(port)
            self.neighbours_changed()
        super().on_port(port, live)

    def advertise(self) -> None:
        if self.is_station:
            return
        plan, tolerance_s = self.charts.plan, self.timers.tolerance_s
        local_s = self.now + self.timers.clock_offset_s + 1e-9
        failed = set(self._own_faults) - {wire.link for wire, _ in self.neighbours.values()}
        next_s = math.inf
        for port in set(plan.ports[self.node]) - self.neighbours.keys():
            for contact in plan.contacts_of(self.node, port):
                if local_s < contact.start_s + tolerance_s:
                    next_s = min(next_s, contact.start_s + tolerance_s)
                    break
                if local_s < contact.end_s - tolerance_s:
                    failed.add(contact.wire.link)
        self.call_at(next_s - self.timers.clock_offset_s, self.advertise)
        if failed != self._own_faults:
            self._own_faults = frozenset(failed)
            self.originate(FaultReport(self.node, self.serial + 1, self._own_faults))

    def advertisements(self) -> Sequence[Any]:
        return self._faults.reports

    def take(self, advertisement: Any) -> bool:
        if is_news := self._faults.merge([advertisement]):
            self.call_in(self.timers.spf_delay_s, self.compute)
        return is_news

    def topology(self, measured_s: float) -> tuple[View, frozenset[Link]]:
        offset_s = self.timers.clock_offset_s
        stage_s, next_s = self.charts.stage_at(self.now + offset_s + 1e-9)
        self.call_at(next_s - offset_s, self._update_from_plan)
        return self.charts.view(measured_s, stage_s, frozenset()), self._faults.failed

    def _update_from_plan(self) -> None:
        """Has a timer of its own, which no SPF delay displaces."""
        self.compute()
