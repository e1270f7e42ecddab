"""Where a detour goes: failure-carrying packets (Lakshminarayanan et al., 2007), on a contact plan.

A detour carries the failures that its packets have met, and never goes back to one. So it either
reaches the station, or has met every link that could have led there. Failures that an agent has
only heard of may be over. A detour avoids those links if it can, and otherwise tries them.
"""

import math
from bisect import bisect_right
from collections.abc import Iterable, Set
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from flows.routing.bulk import Network
from flows.routing.search import Path
from topologies.base.links import Link
from topologies.constellation import link_array
from topologies.contacts.contact import settle_s
from topologies.contacts.plan import ContactPlan
from topologies.state.health import is_among

#: The most times that a packet goes back to see whether failures that it met are over. It does so
#: only for failures that it met before another link went down.
MOST_RECHECKS = 8
# Penalties on a link's delay. `_PASSING_S`, for a link that has just started or soon ends, is more
# than any path takes. `_HEARD_S`, for a link that is reported to have failed, outweighs a whole
# path of such passing links.
_PASSING_S, _HEARD_S = 10, 10_000
# A detour stops using a link this long before its planned end. Few packets take longer to reach the
# link.
_FLIGHT_S = 0.2


class Met(NamedTuple):
    """A failed link that a detour has met: the agent at one of the link's ends has found it
    down."""

    link: Link
    #: The link has been down without a break from `since_s` until `seen_s`, and the detour's
    #: packets reach it no sooner than `seen_s`.
    since_s: float
    seen_s: float


class Carried(NamedTuple):
    """What a detour knows of failures. It only grows on the way, apart from the rechecks."""

    met: frozenset[Met] = frozenset()
    heard: frozenset[Link] = frozenset()
    rechecks: int = 0

    def with_own_ports(self, node: int, down: Iterable[Met], damped: Iterable[Link]) -> "Carried":
        """Replaces what is carried about the node's links by the state of the node's own ports,
        which is more reliable."""
        met = frozenset(each for each in self.met if node not in each.link).union(down)
        heard = frozenset(link for link in self.heard if node not in link)
        return self._replace(met=met, heard=heard.union(damped))


class Query(NamedTuple):
    node: int
    station: int
    carried: Carried


class Course(NamedTuple):
    #: None if there was a moment in the packets' flight at which no path led to the station.
    path: Path | None
    carried: Carried
    #: When the contact plan may make this the wrong choice.
    review_s: float


class DetourFinder:
    """Every answer is a pure function of the question and the plan."""

    def __init__(self, plan: ContactPlan) -> None:
        self._plan = plan
        #: BFD needs time to bring a new link up.
        self._settle_s = settle_s(plan.scenario) if plan.scenario.links.bfd_interval_ms else 0
        self._starts_s = [contact.start_s for contact in plan.contacts]

    def course(self, query: Query, now: float, until_s: float) -> Course:
        """The course for the packets that come to the query's node from `now` until `until_s`."""
        while not (path := self._search(query, now, now)):
            met, heard, rechecks = query.carried
            if rechecks == MOST_RECHECKS or not (doubtful := self._doubtful(query, now)):
                return Course(None, query.carried, self._next_hope_s(query, now, until_s))
            heard = heard.union(each.link for each in doubtful)
            query = query._replace(carried=Carried(met - doubtful, heard, rechecks + 1))
        ends_s = (self._end_s(*hop, now) - _FLIGHT_S for hop in pairwise(path))
        review_s = min((t_s for t_s in ends_s if t_s > now), default=math.inf)
        return Course(path, query.carried, review_s)

    def _doubtful(self, query: Query, now: float) -> Set[Met]:
        """Called when the failures met leave no path. Gives those that may have been over before
        the latest one began."""
        met = query.carried.met
        first_s = min((each.seen_s for each in met), default=now)
        latest_s = max((each.since_s for each in met), default=first_s)
        if latest_s <= first_s < now and self._search(query, first_s, first_s):
            latest_s = now  # a contact has ended since
        return {each for each in met if each.seen_s < latest_s}

    def _next_hope_s(self, query: Query, now: float, until_s: float) -> float:
        """When the next contact starts; infinite if no contact that starts by `until_s` can give a
        path."""
        later = bisect_right(self._starts_s, now)
        has_starts = later < bisect_right(self._starts_s, until_s)
        return (
            self._starts_s[later] if has_starts and self._search(query, now, until_s) else math.inf
        )

    def _search(self, query: Query, from_s: float, until_s: float) -> Path | None:
        """The cheapest path to the station, over the links that the contact plan has at any time
        from `from_s` to `until_s`."""
        plan, (node, station, carried) = self._plan, query
        wires, starts_s, ends_s = plan.contacts_between(from_s, math.nextafter(until_s, math.inf))
        links = np.sort(wires[:, ::2], axis=1)
        is_passing = (starts_s > from_s - self._settle_s) | (ends_s < from_s + 1.25 * _FLIGHT_S)
        costs = plan.constellation.delays_s(links, plan.orbit_clock(math.floor(from_s)))
        costs += _PASSING_S * is_passing
        costs += _HEARD_S * is_among(links, link_array(carried.heard))
        is_left = ~is_among(links, link_array(each.link for each in carried.met))
        network = Network(plan.constellation.terminals, links[is_left], costs[is_left])
        path = network.tree(station).path(node)
        return tuple(path) if path else None

    def _end_s(self, node: int, peer: int, now: float) -> float:
        contact = self._plan.contact_between(node, peer, now)
        assert contact
        return contact.end_s
