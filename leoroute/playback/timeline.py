"""What happens to the links, and the record of it. Engines supply the clock and the wires."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from flows.routing.bulk import Network
from flows.switch.walk import Crossing
from leoroute.measure.failure import Failure
from leoroute.results.schema import Event
from topologies.base.links import Link, Wire, link_between
from topologies.constellation import link_array
from topologies.contacts.plan import ContactPlan
from topologies.state.failures import ActiveOutages, Outage
from topologies.state.health import Health, LinkHealth

Changes = list[tuple[Wire, Health]]


class Timeline:
    def __init__(self, plan: ContactPlan, health: LinkHealth) -> None:
        self._plan, self.health = plan, health
        self._outages = ActiveOutages(plan.constellation.satellites)
        #: The links that the plan has just now.
        self.planned = {wire.link: wire for wire in plan.wires_at(0)}
        self.events: list[Event] = []
        #: Every change of a planned link's health, in order. A link that ends counts as mended.
        self.faults: list[tuple[float, Link, Health]] = []
        self.failures: list[Failure] = []
        self._holding: dict[tuple[tuple[int, ...], bool], Failure] = {}

    def follow_plan(self, t_s: float, wire: Wire, up: bool) -> Changes:
        self.record(t_s, "handover", link=self._names(wire.link), up=up)
        if up:
            self.planned[wire.link] = wire
        else:
            del self.planned[wire.link]
        health = self._outages.effect_on(wire.link) if up else Health.UP
        self._set(t_s, wire.link, health)
        return [(wire, health if up else Health.DOWN)]

    def apply(self, t_s: float, outage: Outage, begins: bool) -> Changes:
        """Begins or ends an outage of a link, a satellite or a gateway. Gives the changes."""
        is_news = self._outages.apply(outage, begins)
        if outage.kind != "link":
            links = [link for link in self.planned if outage.nodes[0] in link]
        else:
            links = list(self.planned.keys() & {link_between(*outage.nodes)})
        worked = {link: link not in self.health.broken for link in links}
        effects = ((link, self._outages.effect_on(link)) for link in links)
        changes = [(self.planned[link], new) for link, new in effects if self._set(t_s, link, new)]
        # Where outages overlap, a link may go from one way of not working to the other.
        flipped = [wire for wire, new in changes if worked[wire.link] != (new is Health.UP)]
        details: dict[str, object] = {"silent": True} if outage.silent else {}
        if outage.kind != "link" and is_news:
            details[outage.kind] = self._names(outage.nodes)[0]
            details |= {"rain": True} if outage.rain else {}
            details["links"] = [self._names(wire.link) for wire in flipped]
        elif outage.kind == "link" and flipped:
            delay_s = self._plan.constellation.link_delay_s(links[0], self._plan.orbit_clock(t_s))
            details |= {"link": self._names(outage.nodes), "link_delay_ms": round(delay_s * 1e3, 3)}
        else:
            return changes  # another outage holds too, or the link is not planned just now
        self.record(t_s, f"{outage.kind}_{'down' if begins else 'up'}", **details)
        if begins:
            self.failures.append(failure := Failure(t_s, self.events[-1], outage.nodes, flipped))
            self._holding[outage.nodes, outage.rain] = failure
        elif failure_before := self._holding.pop((outage.nodes, outage.rain), None):
            failure_before.until_s = t_s
        return changes

    @property
    def failed_nodes(self) -> list[int]:
        """The satellites and gateways that are down."""
        return [nodes[0] for nodes, is_rain in self._holding if not (nodes[1:] or is_rain)]

    def shortest_path(self, t_s: float, source: int, target: int) -> list[Crossing]:
        """Over the links that work just now; empty if there is none."""
        links = link_array(sorted(self.planned.keys() - self.health.broken.keys()))
        network = Network.by_delay(self._plan.constellation, links, self._plan.orbit_clock(t_s))
        return [Crossing(*hop, ()) for hop in pairwise(network.tree(target).path(source) or ())]

    def record(self, t_s: float, kind: str, **details: object) -> None:
        self.events.append(Event.model_validate({"t_s": round(t_s, 4), "kind": kind, **details}))

    def controller_stops(self) -> list[tuple[float, float]]:
        """The start and end of each time in which the scenario had the controller down."""
        times_s = [event.t_s for event in self.events if event.kind.startswith("controller_")]
        return list(zip(times_s[::2], [*times_s[1::2], math.inf], strict=False))

    def on_path(self, outage: Outage, path: Sequence[Crossing]) -> Outage | None:
        """Turns an `on_path` or `gateway_of` failure into an outage of one link or gateway of
        `path`. None if the path has no such link or gateway."""
        if outage.kind == "on_path":
            link = self._middle_link(path)
            return replace(outage, kind="link", nodes=link) if link else None
        gateways = [
            hop.sender for hop in path if hop.sender in self._plan.constellation.ground.gateways
        ]
        return replace(outage, kind="gateway", nodes=(gateways[-1],)) if gateways else None

    def _middle_link(self, path: Sequence[Crossing]) -> Link | None:
        """The middle one of the path's working links between satellites."""
        crossed = dict.fromkeys(link_between(hop.sender, hop.receiver) for hop in path)
        links = [
            link
            for link in crossed
            if link[1] in self._plan.constellation.satellites
            and link in self.planned
            and link not in self.health.broken
        ]
        return links[len(links) // 2] if links else None

    def _set(self, t_s: float, link: Link, health: Health) -> bool:
        """Sets and records the link's health, and gives whether it has changed."""
        if is_change := health is not self.health.broken.get(link, Health.UP):
            self.health.set_link(link, health)
            self.faults.append((t_s, link, health))
        return is_change

    def _names(self, nodes: Sequence[int]) -> list[str]:
        return [self._plan.constellation.names[node] for node in nodes]
