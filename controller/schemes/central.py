"""The baseline: one controller on the ground, no backups and no contact plan."""

from typing import Annotated, Any, NamedTuple

from pydantic import Field

from controller.runtime.agent import CENTRE, SWITCH, Address, Agent, Install
from controller.runtime.pacing import Pacing
from controller.runtime.reliable import DISCOVERY_S, ReliableAgent
from controller.runtime.sizes import rule_bytes
from controller.runtime.standby import Centre
from controller.schemes.lsdb import Advertisement, LinkStateDatabase
from controller.schemes.on_demand import RequestingStation, by_own_tables, host_address
from controller.schemes.scheme import Scheme
from flows.cache import RouteCache
from flows.fib import Departure, Fib, best_first
from flows.pipeline.satellite import satellite_rules
from flows.pipeline.station import station_rules
from flows.routing.view import Routes, View
from flows.sr.exits import Exits
from flows.sr.segments import Segments
from flows.switch.rules import RuleSet
from topologies.contacts.plan import ContactPlan
from topologies.scenario.section import Section


class CentralSettings(Section):
    refresh_s: Annotated[float, Field(ge=0.1)] = 2


class Departures(NamedTuple):
    """The controller's message to a station: how to send to each of its peers."""

    to_peer: dict[int, Departure]


def central_agents(
    plan: ContactPlan, pacing: Pacing, settings: CentralSettings
) -> dict[Address, Agent]:
    cache = RouteCache(plan)
    centres = [Address(CENTRE, site) for site in plan.constellation.ground_centres]
    agents: dict[Address, Agent] = {
        centre: GroundController(centre.node, cache, settings.refresh_s) for centre in centres
    }
    for node in plan.constellation.routers:
        agents[Address(SWITCH, node)] = ManagedSatellite(node, cache, centres)
    for node in plan.constellation.hosts:
        agents[host_address(plan.constellation, node)] = ManagedStation(
            node, cache, pacing.lead_s, centres
        )
    return agents


class ManagedSatellite(ReliableAgent):
    """Reports its links to the controller and installs what it is told."""

    def __init__(self, node: int, cache: RouteCache, centres: list[Address]) -> None:
        super().__init__()
        self._node, self._cache, self._centres = node, cache, centres
        self._reports = 0

    def on_start(self) -> None:
        self.call_in(0, self._report)

    def on_port(self, port: int, live: bool) -> None:
        self.call_in(0, self._report)

    def on_update(self, sender: Address, body: object) -> None:
        assert isinstance(body, Fib)
        self.emit(Install(lambda packet: satellite_rules(self._cache.pieces, body)))

    def _report(self) -> None:
        self._reports += 1
        pointed = (self._cache.plan.wire_at(self._node, port, self.now) for port in self.live_ports)
        wires = frozenset(wire for wire in pointed if wire)
        for centre in self._centres:
            self.send_reliably(centre, Advertisement(self._node, self._reports, added=wires))


class ManagedStation(RequestingStation):
    def __init__(self, node: int, cache: RouteCache, lead_s: float, centres: list[Address]) -> None:
        super().__init__(node, cache, lead_s)
        self._centres = centres

    def ask(self, request: Advertisement) -> None:
        for centre in self._centres:
            self.send_reliably(centre, request)

    def on_update(self, sender: Address, body: object) -> None:
        assert isinstance(body, Departures)
        self.set_routes(self._cache.labels, frozenset(body.to_peer), body.to_peer.__getitem__)


class GroundController(Centre):
    def __init__(self, site: int, cache: RouteCache, refresh_s: float) -> None:
        super().__init__(cache.plan, site)
        self._cache, self._refresh_s = cache, refresh_s
        self._database = LinkStateDatabase(cache.constellation.terminals, cache.in_use)
        self._unheard = set(cache.constellation.routers)
        #: When the delays were last measured; None until the satellites have been heard from.
        self._measured_s: float | None = None
        self._sent: dict[Address, Fib | Departures] = {}

    def on_update(self, sender: Address, body: object) -> None:
        assert isinstance(body, Advertisement)
        changes = self._database.changes
        self._database.merge([body])
        self._unheard.discard(body.origin)
        if self._measured_s is not None:
            if self._database.changes != changes:
                self.call_in(0, self._replan)
        elif not self._unheard:
            self._refresh()
        else:
            # Wait for the other switches' reports: rules made without them would break the routes
            # that an earlier controller left working.
            self.call_in(DISCOVERY_S, self._end_discovery)

    def on_charge(self) -> None:
        self._sent.clear()
        if self._measured_s is not None:
            self._replan()

    def message_bytes(self, to: Address, body: object, held: Any) -> int:
        if not isinstance(body, Fib | Departures):
            return super().message_bytes(to, body, held)
        before = None if held is None else self._rules(to.node, held)
        return rule_bytes(self._cache.encodings, self._rules(to.node, body), before)

    def _rules(self, node: int, update: Fib | Departures) -> RuleSet:
        cache, hosts = self._cache, self._cache.constellation.hosts
        if isinstance(update, Fib):
            return satellite_rules(cache.pieces, update)
        return station_rules(cache.pieces, hosts, node, update.to_peer, cache.labels)

    def _end_discovery(self) -> None:
        if self._measured_s is None:
            self._refresh()

    def _refresh(self) -> None:
        """Measures the delays again and replans, since they drift even while no link changes."""
        self._measured_s = self._cache.plan.orbit_clock(self.now)
        self._replan()
        if self._cache.plan.scenario.time_scale:
            self.call_in(self._refresh_s, self._refresh)

    def _replan(self) -> None:
        if not self.is_in_charge:
            return
        cache, in_use = self._cache, self._database.in_use
        view = View.of_wires(
            cache.constellation, sorted(self._database.added), self._measured_s or 0
        )
        routes, members = Routes(view), frozenset(view.routers)
        segments = Segments(Exits(members, routes, in_use.stations), cache.labels)

        def departure(station: int, peer: int) -> Departure:
            if station in view.routers:
                return by_own_tables(peer)
            return Departure(best_first(routes.uplinks(station, peer), view.ports[station])[:1])

        updates: dict[Address, Fib | Departures] = {
            host_address(cache.constellation, station): Departures(
                {peer: departure(station, peer) for peer in in_use.peers(station)}
            )
            for station in sorted(in_use.stations)
        }
        # A satellite that is cut off keeps its old rules: they are of use when its links come back.
        for node in (node for node in view.routers if view.ports[node]):
            updates[Address(SWITCH, node)] = Fib(segments.entries[node], segments.transits[node])
        for address, update in updates.items():
            if update != self._sent.get(address):
                self._sent[address] = update
                self.send_reliably(address, update)


SCHEMES = {"sr-central": Scheme(CentralSettings, central_agents, uses_ground_centre=True)}
