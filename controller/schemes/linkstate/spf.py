"""A router's shortest paths, searched again only when a change can have moved them."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from flows.cache import RouteCache
from flows.fib import Departure
from topologies.base.links import Link, Wire, link_between


class Topology(NamedTuple):
    """The arguments of `RouteCache.link_state_routes`."""

    measured_s: float
    planned_s: float
    failed: frozenset[Link]
    added: frozenset[Wire]


class _Route(NamedTuple):
    departure: Departure
    links: frozenset[Link]
    #: Whether another neighbour is as near. Any change may then break the tie otherwise.
    is_tied: bool
    #: The failed links at the time of the search, and each node's cost to the target then.
    failed: frozenset[Link]
    costs: Sequence[float]


class IncrementalSpf:
    """Gives exactly the next hops that a whole search after every change would."""

    def __init__(self, node: int, cache: RouteCache) -> None:
        self._node, self._cache = node, cache
        self._topology = Topology(math.nan, math.nan, frozenset(), frozenset())
        self._routes: dict[int, _Route] = {}

    def update(self, new: Topology) -> bool:
        """Gives whether any route may have changed."""
        old, self._topology = self._topology, new
        if (old.measured_s, old.planned_s, old.added) != (new.measured_s, new.planned_s, new.added):
            self._routes.clear()
            return True
        if old.failed is new.failed or not (changed := old.failed ^ new.failed):
            return False
        stale = [target for target, route in self._routes.items() if self._may_move(route, changed)]
        for target in stale:
            del self._routes[target]
        return bool(stale)

    def departure(self, target: int) -> Departure:
        if target not in self._routes:
            self._routes[target] = self._search(target)
        return self._routes[target].departure

    def _may_move(self, route: _Route, changed: frozenset[Link]) -> bool:
        """A path stays the shortest while its own links work, and no link has come back that the
        search lacked, and that would have brought any node as near to the target."""
        if route.is_tied or not route.links.isdisjoint(changed):
            return True
        if any(wire.link in changed for wire in self._topology.added):  # it has two pairs of ports
            return True
        if not (back := (changed - self._topology.failed) & route.failed):
            return False
        costs = self._cache.link_state_routes(*self._topology).view.costs
        return not all(
            abs(route.costs[a] - route.costs[b]) < costs[a].get(b, math.inf) for a, b in back
        )

    def _search(self, target: int) -> _Route:
        routes, node = self._cache.link_state_routes(*self._topology), self._node
        tree = routes.tree(target)
        path = tree.path(node) or []
        departure = Departure((routes.view.ports[node][path[1]],) if path[1:] else ())
        by_neighbour = list(routes.uplinks(node, target).values())
        links = frozenset(link_between(*hop) for hop in pairwise(path))
        is_tied = by_neighbour.count(tree.cost[node]) > 1
        return _Route(departure, links, is_tied, self._topology.failed, tree.cost)
