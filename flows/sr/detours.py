"""Where a detour goes: failure-carrying packets (Lakshminarayanan et al., 2007), on a contact plan.

A detour carries the failures that its packets have met, and never goes back to one. So it either
reaches the station, or has met every link that could have led there. Failures that an agent has
only heard of may be over. A detour avoids them if it can, and otherwise goes to look.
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

#: How often a packet goes back to failures that it met before another link went down.
MOST_RECHECKS = 8
# Added to a link's delay. The first is more than any path takes, and the second more than the first
# for any number of links.
_PASSING_S, _HEARD_S = 10, 10_000
# A detour leaves a link this long before its planned end. Few packets take longer to get there.
_FLIGHT_S = 0.2


class Met(NamedTuple):
    """A link that a detour's packets find down at one of its own ends."""

    link: Link
    #: It has been down without a break from the first time until the second, and the packets come
    #: there no sooner than the second.
    since_s: float
    seen_s: float


class Carried(NamedTuple):
    """What a detour knows of failures. It only grows on the way, apart from the rechecks."""

    met: frozenset[Met] = frozenset()
    heard: frozenset[Link] = frozenset()
    rechecks: int = 0

    def with_own_ports(self, node: int, down: Iterable[Met], damped: Iterable[Link]) -> "Carried":
        """A node knows its own links better than anyone."""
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
        """For the packets that come to the node from now until that time."""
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
        """For failures that leave no path: those that may have been over before the last began."""
        met = query.carried.met
        first_s = min((each.seen_s for each in met), default=now)
        latest_s = max((each.since_s for each in met), default=first_s)
        if latest_s <= first_s < now and self._search(query, first_s, first_s):
            latest_s = now  # a contact has ended since
        return {each for each in met if each.seen_s < latest_s}

    def _next_hope_s(self, query: Query, now: float, until_s: float) -> float:
        """The next start of a contact, unless none before `until_s` can give a path."""
        later = bisect_right(self._starts_s, now)
        has_starts = later < bisect_right(self._starts_s, until_s)
        return (
            self._starts_s[later] if has_starts and self._search(query, now, until_s) else math.inf
        )

    def _search(self, query: Query, from_s: float, until_s: float) -> Path | None:
        """Over the links that the plan has at any time between the two."""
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
