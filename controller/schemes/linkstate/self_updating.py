"""OSPF-SUR: the router updates its own database from the contact plan."""

import math

from controller.schemes.linkstate.routers import InterfaceRouter, upright
from controller.schemes.linkstate.spf import Topology


class SelfUpdatingRouter(InterfaceRouter):
    """`ospf-sur`: an advertisement lists only how a router's links differ from the plan.

    So a planned change alters no advertisement and floods nothing, and a flood that is under way
    during a planned change cannot undo that change.
    """

    def on_port(self, port: int, live: bool) -> None:
        local_s = self.now + self.timers.clock_offset_s
        planned = self.cache.plan.wire_at(self.node, port, local_s + self.timers.tolerance_s)
        if live and planned and self.add_neighbour(port, upright(planned)):
            self.exchange(port)
            self.neighbours_changed()
        super().on_port(port, live)

    def advertise(self) -> None:
        if self.is_terminal:
            return
        plan, tolerance_s = self.cache.plan, self.timers.tolerance_s
        local_s = self.now + self.timers.clock_offset_s + 1e-9
        failed = set(self.own.failed) - {wire.link for wire, _ in self.neighbours.values()}
        next_s = math.inf
        for port in set(plan.ports[self.node]) - self.neighbours.keys():
            for contact in plan.contacts_of(self.node, port):
                if local_s < contact.start_s + tolerance_s:
                    next_s = min(next_s, contact.start_s + tolerance_s)
                    break
                if local_s < contact.end_s - tolerance_s:
                    failed.add(contact.wire.link)
        self.call_at(next_s - self.timers.clock_offset_s, self.advertise)
        self.originate(frozenset(failed))

    def topology(self, measured_s: float) -> Topology:
        offset_s = self.timers.clock_offset_s
        planned_s, next_s = self.schedule.planned_changes(self.now + offset_s + 1e-9)
        self.call_at(next_s - offset_s, self._update_from_plan)
        return Topology(measured_s, planned_s, self.database.failed, frozenset())

    def _update_from_plan(self) -> None:
        """Wraps `compute` to get a separate timer, which the SPF delay's timer cannot displace."""
        self.compute()
