"""Forms the domains of a constellation, and forms them again with few changes."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from controller.domains.assignment import METHODS
from controller.domains.election import Election
from controller.domains.settings import DomainSettings, hardware_of
from flows.paths.bulk import Network
from flows.view import View
from topologies.constellation import Constellation
from topologies.orbits.earth import Floats, Ints
from topologies.wiring import Link, link_between

# A satellite leaves its domain only for one that is nearer by this factor.
_LOYALTY = 0.5
_MOST_SEEING_ALL, _REACH_IN_DOMAINS = 100, 4
_ROOTS_AT_ONCE = 32


@dataclass(frozen=True)
class Domain:
    number: int
    computing: int
    forwarding: int
    capacity: int
    #: The relays are members too.
    members: frozenset[int]
    #: Rises whenever the domain changes, so that a switch knows whom to obey.
    term: int = field(default=0, compare=False)


@dataclass(frozen=True)
class Partition:
    domains: tuple[Domain, ...]
    #: No relay has room for these, or reaches them.
    unassigned: frozenset[int]

    def moved_since(self, earlier: "Partition") -> int:
        before = {domain.number: domain.members for domain in earlier.domains}
        joined = (domain.members - before.get(domain.number, set()) for domain in self.domains)
        return sum(map(len, joined)) + len(self.unassigned - earlier.unassigned)

    def described(self, names: Sequence[str]) -> dict[str, Any]:
        domains = [
            {
                "computing": names[domain.computing],
                "forwarding": names[domain.forwarding],
                "capacity": domain.capacity,
                "members": [names[member] for member in sorted(domain.members)],
            }
            for domain in self.domains
        ]
        return {"domains": domains, "unassigned": [names[s] for s in sorted(self.unassigned)]}


class DomainFormer:
    def __init__(self, sky: Constellation, settings: DomainSettings) -> None:
        self._sky, self._settings = sky, settings
        self.hardware = hardware_of(sky, settings)

    def form(self, view: View, t_s: float, unfit: Collection[int] = ()) -> Partition:
        """Domains follow the planned links, so a failure moves no satellite."""
        network = view.network()
        regions = _regions(network, view, self._settings.domain_count(len(self._sky.satellites)))
        election = Election(self._sky, self._settings, self.hardware, t_s)
        free = set(self._sky.satellites).difference(unfit)
        seats = []
        for number, region in enumerate(regions):
            if pair := election.elect(region, free, view.graph, (None, None)):
                free.difference_update(pair)
                seats.append(Domain(number, *pair, election.capacity(*pair), frozenset(pair)))
        return self._assign(network, seats, ())

    def reform(self, old: Partition, view: View, t_s: float, unfit: Collection[int]) -> Partition:
        """For the time ahead: relays that near a polar cap hand over, and members follow."""
        election = Election(self._sky, self._settings, self.hardware, t_s)
        leaving = np.flatnonzero(election.clear_s <= 1.5 * self._settings.reform_s).tolist()
        seats = self._reseat(old, view, election, {*unfit, *leaving})
        return self._assign(view.network(), seats, old.domains)

    def mend(self, old: Partition, view: View, t_s: float, unfit: Collection[int]) -> Partition:
        """Replaces relays that are unfit. Members move only if a new relay has no room for them."""
        election = Election(self._sky, self._settings, self.hardware, t_s)
        seats = self._reseat(old, view, election, unfit)
        fit = len(seats) == len(old.domains) and all(
            len(seat.members) <= seat.capacity and {seat.computing, seat.forwarding} <= seat.members
            for seat in seats
        )
        if fit:
            return Partition(tuple(seats), old.unassigned)
        return self._assign(view.network(), seats, old.domains)

    def _reseat(
        self, old: Partition, view: View, election: Election, unfit: Collection[int]
    ) -> list[Domain]:
        free = set(self._sky.satellites).difference(unfit)
        free -= {relay for domain in old.domains for relay in (domain.computing, domain.forwarding)}
        seats = []
        for domain in old.domains:
            r, f = (None if n in unfit else n for n in (domain.computing, domain.forwarding))
            region = np.array(sorted(domain.members))
            if r is not None and f is not None:
                seats.append(domain)
            elif pair := election.elect(region, free, view.graph, (r, f)):
                free.difference_update(pair)
                seats.append(Domain(domain.number, *pair, election.capacity(*pair), domain.members))
        return seats

    def _assign(self, network: Network, seats: list[Domain], old: Sequence[Domain]) -> Partition:
        relays = [(seat.computing, seat.forwarding) for seat in seats]
        others = np.setdiff1d(self._sky.satellites, relays).astype(np.intp)
        if not seats:
            return Partition((), frozenset(others.tolist()))
        roots = [seat.forwarding for seat in seats]
        before = {domain.number: list(domain.members) for domain in old}
        room = np.array([seat.capacity - 2 for seat in seats])
        for reach in _reaches(network, roots):
            distance = _distances(network, roots, others, reach)
            for row, seat in enumerate(seats if old else ()):
                distance[row, np.isin(others, before.get(seat.number, []))] *= _LOYALTY
            owner = METHODS[self._settings.partition](distance, room)
            if (owner >= 0).all():
                break
        domains = (
            Domain(
                seat.number, *pair, seat.capacity, frozenset([*pair, *others[owner == n].tolist()])
            )
            for n, (seat, pair) in enumerate(zip(seats, relays, strict=True))
        )
        return Partition(tuple(domains), frozenset(others[owner < 0].tolist()))


def isolated(view: View, failed: Collection[Link]) -> set[int]:
    """Satellites whose links to other satellites have all failed."""
    suspects = {node for link in failed for node in link if node < view.stations.start}
    return {
        node
        for node in suspects
        if all(link_between(node, n) in failed for n in view.graph[node] if n in view.graph)
    }


def _reaches(network: Network, roots: list[int]) -> Iterator[float]:
    """How far each relay looks. Among very many, it first tries a few domains' widths."""
    if len(roots) > _MOST_SEEING_ALL:
        costs = network.search(roots[:1])[0]
        yield _REACH_IN_DOMAINS * costs[np.isfinite(costs)].max() / len(roots) ** 0.5
    yield np.inf


def _distances(network: Network, roots: list[int], nodes: Ints, reach: float) -> Floats:
    """Light time along the links. Single precision, since the matrix is large."""
    distance: Any = np.empty((len(roots), len(nodes)), dtype=np.float32)
    for first in range(0, len(roots), _ROOTS_AT_ONCE):
        block = slice(first, first + _ROOTS_AT_ONCE)
        distance[block] = network.search(roots[block], reach)[0][:, nodes]
    result: Floats = distance
    return result


def _regions(network: Network, view: View, count: int) -> list[Ints]:
    """Spreads the relays: each region grows from the satellite farthest from the earlier ones.

    The paper ranks all satellites at once, which would put every relay above the same station.
    """
    satellites = len(view.graph)
    linked = np.array([any(n < satellites for n in view.graph[s]) for s in range(satellites)])
    nearest, region = np.full(satellites, np.inf), np.full(satellites, -1)
    for number in range(count if linked.any() else 0):
        seed = int(np.argmax(np.where(linked, nearest, -1)))
        reach = network.search([seed], within=nearest[seed])[0][0, :satellites]
        region[reach < nearest] = number
        nearest = np.minimum(nearest, reach)
    return [members for n in range(count) if len(members := np.flatnonzero(region == n))]
