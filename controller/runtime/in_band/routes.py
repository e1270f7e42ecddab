"""The routes of control packets. Each follows from the contact plan, and from a set of failed links
that the asking node supplies."""

import math
from bisect import bisect_right
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from flows.routing.bulk import Network, Tree
from flows.routing.search import Path, crosses
from topologies.base.arrays import Floats, Ints
from topologies.base.links import Link, link_between
from topologies.constellation import link_array
from topologies.contacts.contact import settle_s
from topologies.contacts.plan import ContactPlan
from topologies.ground.segment import FIBRE_KM_S
from topologies.space.earth import LIGHT_KM_S
from topologies.state.health import is_among
from topologies.state.rates import LinkRates

#: For each link that a packet is to cross: the port that it leaves by, and the node behind that.
Hops = tuple[tuple[int, int], ...]

# A link that ends within `_FLIGHT_S`, or that BFD may not have brought up yet, costs `_PASSING_S`
# more, and so is used only if there is no other way.
_FLIGHT_S, _PASSING_S = 0.25, 10
# Delays are measured again after this much orbit time.
_REFRESH_S = 10
_KEPT_TREES, _KEPT_NETWORKS, _KEPT_ROUTES = 256, 32, 50_000


class Leg(NamedTuple):
    """A stretch of a route: over links, or with no `hops` across the Internet."""

    nodes: Path
    hops: Hops
    delay_s: float


class Route(NamedTuple):
    legs: tuple[Leg, ...]
    #: The light time, and the time that one byte takes on all the links together.
    delay_s: float
    byte_s: float
    #: The two ends of the first of the slowest links, and the time that one byte takes there.
    bottleneck: tuple[int, int]
    bottleneck_byte_s: float
    #: When the first of its contacts ends.
    until_s: float


def offline(gateway: int) -> Link:
    """Stands, among failed links, for a gateway that is off the Internet."""
    return gateway, gateway


def internet_links(plan: ContactPlan, links: Ints) -> Ints:
    """The ways across the Internet, given the links between routers. It joins each ground centre
    that has fibre to each point of presence, and to each gateway with a link."""
    ground = plan.constellation.ground
    hubs = [centre for centre in plan.constellation.ground_centres if centre in ground.routers]
    links = links[np.maximum(*links.T) >= ground.routers.start]
    online = sorted({*ground.pops, *(n for n in np.unique(links).tolist() if n in ground.gateways)})
    pairs = (link_between(hub, node) for hub in hubs or ground.routers[-1:] for node in online)
    ways = link_array(dict.fromkeys(pair for pair in pairs if pair[0] != pair[1]))
    own: Ints = ways[~is_among(ways, links)]
    return own


class PlannedRoutes:
    def __init__(self, plan: ContactPlan) -> None:
        self._plan, self._constellation, scenario = plan, plan.constellation, plan.scenario
        self._settle_s = settle_s(scenario) if scenario.links.bfd_interval_ms else 0
        self._refresh_s = _REFRESH_S / scenario.time_scale if scenario.time_scale else math.inf
        #: The times at which the links, or their costs, change.
        self._marks_s = sorted(
            {
                t_s + lead_s
                for t_s, is_up, _ in plan.changes()
                for lead_s in (0, self._settle_s if is_up else -_FLIGHT_S)
            }
        )
        self._from_s, self._until_s, self._measured_s = math.inf, -math.inf, -math.inf
        self._rates = LinkRates(plan)
        self._routes: dict[tuple[Path, frozenset[Link]], Route] = {}
        self._network = lru_cache(maxsize=_KEPT_NETWORKS)(self._network_without)
        self._tree = lru_cache(maxsize=_KEPT_TREES)(self._tree_without)
        self._path = lru_cache(maxsize=_KEPT_ROUTES)(self._path_without)

    def path(self, now: float, root: int, leaf: int, failed: frozenset[Link]) -> Path | None:
        """The shortest path from `leaf` to `root`. Paths that share a root share one search."""
        self._move_to(now)
        return self._path(root, leaf, failed)

    def _path_without(self, root: int, leaf: int, failed: frozenset[Link]) -> Path | None:
        now, link = self._from_s, link_between(root, leaf)
        contact = self._plan.contact_between(leaf, root, now)
        is_steady = contact and contact.start_s + self._settle_s <= now < contact.end_s - _FLIGHT_S
        if is_steady and link not in failed and link[1] in self._constellation.satellites:
            return leaf, root  # no way round is shorter than a straight line
        path = self._tree(root, frozenset()).path(leaf)
        if path and failed and (crosses(path, failed) or any(offline(n) in failed for n in path)):
            path = self._tree(root, failed).path(leaf)
        return tuple(path) if path else None

    def along(self, now: float, path: Path, failed: frozenset[Link] = frozenset()) -> Route:
        """The route over a path. Where `failed` has a fibre, the Internet takes its place."""
        self._move_to(now)
        first_station = self._constellation.stations.start
        key = path, frozenset(link for link in failed if link[0] >= first_station)
        route = self._routes.get(key)
        if not route or now >= route.until_s:
            if len(self._routes) > _KEPT_ROUTES:
                self._routes.clear()
            route = self._routes[key] = self._route(now, *key)
        return route

    def _route(self, now: float, path: Path, failed: frozenset[Link]) -> Route:
        legs, arcs, until_s = list[Leg](), dict[tuple[int, int], float](), math.inf
        for node, peer in pairwise(path):
            delay_s = self._delay_s(node, peer)
            contact = self._plan.contact_between(node, peer, now)
            if not contact or link_between(node, peer) in failed:
                legs.append(Leg((node, peer), (), delay_s))
                continue
            last = legs.pop() if legs and legs[-1].hops else Leg((node,), (), 0)
            hop = contact.wire.port_of(node), peer
            legs.append(Leg((*last.nodes, peer), (*last.hops, hop), last.delay_s + delay_s))
            arcs[node, peer] = 8e-6 / self._rates.of_arc(node, peer)
            until_s = min(until_s, contact.end_s)
        slowest = max(arcs, key=arcs.__getitem__, default=(path[0], path[1]))
        delay_s = sum(leg.delay_s for leg in legs)
        return Route(
            tuple(legs), delay_s, sum(arcs.values()), slowest, arcs.get(slowest, 0), until_s
        )

    def _delay_s(self, node: int, peer: int) -> float:
        processing_s = self._plan.scenario.links.processing_ms / 1e3
        if min(node, peer) in self._constellation.stations:
            ends = np.array([link_between(node, peer)]).T
            return (
                float(self._constellation.ground.distances_km(*ends)[0]) / FIBRE_KM_S + processing_s
            )
        return math.dist(self._places[node], self._places[peer]) / LIGHT_KM_S + processing_s

    def _move_to(self, now: float) -> None:
        if self._from_s <= now < self._until_s:
            return
        plan, rates = self._plan, self._rates
        while rates.later_changes and rates.later_changes[0].t_s <= now:
            rates.apply(rates.later_changes.pop(0))
            self._routes.clear()
        if not self._measured_s <= now < self._measured_s + self._refresh_s:
            self._measured_s = now
            self._places = self._constellation.positions(plan.orbit_clock(now)).tolist()
            self._routes.clear()
        later = bisect_right(self._marks_s, now)
        self._from_s = now
        self._until_s = min(
            self._measured_s + self._refresh_s,
            *self._marks_s[later : later + 1],
            *(change.t_s for change in rates.later_changes[:1]),
            math.inf,
        )
        self._links, self._costs_s = self._planned_links(now)
        for cache in (self._network, self._tree, self._path):
            cache.cache_clear()

    def _planned_links(self, now: float) -> tuple[Ints, Floats]:
        plan = self._plan
        wires, starts_s, ends_s = plan.contacts_between(now, math.nextafter(now, math.inf))
        links = wires[:, ::2]
        is_passing = (starts_s + self._settle_s > now) | (ends_s - _FLIGHT_S <= now)
        costs_s = self._constellation.delays_s(links, plan.orbit_clock(self._measured_s))
        return links, costs_s + _PASSING_S * is_passing

    def _network_without(self, failed: frozenset[Link]) -> Network:
        constellation = self._constellation
        is_left = ~is_among(self._links, link_array(failed))
        is_left &= ~np.isin(self._links, [a for a, b in failed if a == b]).any(axis=1)
        links, costs_s = self._links[is_left], self._costs_s[is_left]
        if constellation.ground.routers:
            ways = internet_links(self._plan, links[links[:, 1] < constellation.terminals.start])
            links = np.vstack((links, ways))
            costs_s = np.append(costs_s, constellation.ground.distances_km(*ways.T) / FIBRE_KM_S)
        processing_s = self._plan.scenario.links.processing_ms / 1e3
        return Network(constellation.terminals, links, costs_s + processing_s)

    def _tree_without(self, root: int, failed: frozenset[Link]) -> Tree:
        return self._network(failed).tree(root)
