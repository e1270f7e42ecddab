"""What happens to the links, and the record of it. Engines supply the clock and the wires."""

from collections.abc import Sequence

from flows.switch.model import Crossing
from leoroute.results.model import Event
from topologies.contacts.plan import ContactPlan
from topologies.failures import Health, LinkConditions, Outage
from topologies.wiring import Link, Wire, link_between

Changes = list[tuple[Wire, Health]]


class Timeline:
    def __init__(self, plan: ContactPlan) -> None:
        self._plan = plan
        self.conditions = LinkConditions(plan.wires_at(0))
        self.events: list[Event] = []
        #: Every change of a wire's health after time 0, in order.
        self.history: list[tuple[float, Wire, Health]] = []
        #: The same for planned links alone: a link that ends counts as mended.
        self.faults: list[tuple[float, Link, Health]] = []
        #: Each failure with the wires that it took down.
        self.failures: list[tuple[float, Event, list[Wire]]] = []
        #: The planned links that do not work.
        self.broken: dict[Link, Health] = {}

    def follow_plan(self, t_s: float, wire: Wire, up: bool) -> Changes:
        self.conditions.plan(wire, up)
        self.record(t_s, "handover", link=self._names(wire.link), up=up)
        return self._changed(t_s, [wire])

    def apply(self, t_s: float, outage: Outage, begins: bool) -> Changes:
        """For an outage of a link or a satellite."""
        health = self.conditions.health
        changes = self._changed(
            t_s,
            [
                wire
                for wire in self.conditions.apply(outage, begins)
                if health(wire.link) is not self.broken.get(wire.link, Health.UP)
            ],
        )
        details: dict[str, object] = {"silent": True} if outage.silent else {}
        if outage.kind == "satellite":
            details["satellite"] = self._names(outage.nodes)[0]
            details["links"] = [self._names(wire.link) for wire, _ in changes]
        elif changes:
            delay_s = self._plan.sky.wire_delays_s([changes[0][0]], self._plan.orbit_clock(t_s))[0]
            details |= {"link": self._names(outage.nodes), "link_delay_ms": round(delay_s * 1e3, 3)}
        else:
            return changes  # the link was down already, or is not planned just now
        self.record(t_s, f"{outage.kind}_{'down' if begins else 'up'}", **details)
        if begins and changes:
            self.failures.append((t_s, self.events[-1], [wire for wire, _ in changes]))
        return changes

    def record(self, t_s: float, kind: str, **details: object) -> None:
        self.events.append(Event.model_validate({"t_s": round(t_s, 4), "kind": kind, **details}))

    def middle_link(self, path: Sequence[Crossing]) -> Link | None:
        """The middle one of the path's working links between satellites."""
        crossed = dict.fromkeys(link_between(hop.sender, hop.receiver) for hop in path)
        links = [
            link
            for link in crossed
            if link[1] in self._plan.sky.satellites and self.conditions.health(link) is Health.UP
        ]
        return links[len(links) // 2] if links else None

    def _changed(self, t_s: float, wires: list[Wire]) -> Changes:
        changes = [(wire, self.conditions.health(wire.link)) for wire in wires]
        for wire, health in changes:
            self.history.append((t_s, wire, health))
            if health is Health.UP or wire.link not in self.conditions.wires:
                if self.broken.pop(wire.link, None):
                    self.faults.append((t_s, wire.link, Health.UP))
            else:
                self.faults.append((t_s, wire.link, health))
                self.broken[wire.link] = health
        return changes

    def _names(self, nodes: Sequence[int]) -> list[str]:
        return [self._plan.sky.names[node] for node in nodes]
