"""Forms the domains of a constellation, and forms them again with few changes."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from controller.schemes.sr.domains.assignment import METHODS
from controller.schemes.sr.domains.election import Election
from controller.schemes.sr.domains.settings import DomainSettings, hardware_of, pinned_relays
from flows.routing.bulk import Network
from flows.routing.view import View
from topologies.base.arrays import Floats, Ints
from topologies.base.links import Link, link_between
from topologies.constellation import Constellation

# A satellite leaves its domain only for one that is nearer by this factor.
_HYSTERESIS = 0.5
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
    #: The satellites that no relay has room for, or that none reaches.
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
    def __init__(self, constellation: Constellation, settings: DomainSettings) -> None:
        self._constellation, self._settings = constellation, settings
        self.hardware = hardware_of(constellation, settings)
        self._pins = pinned_relays(constellation, settings)
        self._pinned = {node for pin in self._pins for node in pin}

    def form(self, view: View, t_s: float, unfit: Collection[int] = ()) -> Partition:
        """Forms domains from scratch. They follow the planned links, so a failure moves no
        satellite to another domain."""
        network, count = _in_orbit(view), self._settings.domain_count(len(view.satellites))
        election = Election(self._constellation, self._settings, self.hardware, t_s)
        free = set(self._constellation.satellites).difference(unfit, self._pinned)
        elected, seeds = [], [pin[0] for pin in self._pins]
        for number, region in enumerate(_regions(network, view, count, seeds)):
            kept = self._with_pins(number, (None, None), unfit)
            if pair := election.elect(region, free, view.ports, kept):
                free.difference_update(pair)
                elected.append(Domain(number, *pair, election.capacity(*pair), frozenset(pair)))
        return self._assign(network, elected, ())

    def reform(
        self, old: Partition, view: View, t_s: float, unfit: Collection[int], kept: Collection[int]
    ) -> Partition:
        """Forms the domains again for the coming time `t_s`. Relays that near a polar cap hand
        over, unless they are in `kept` or pinned. A pinned relay that is fit again gets its role
        back."""
        election = Election(self._constellation, self._settings, self.hardware, t_s)
        leaving = np.flatnonzero(election.clear_s <= 1.5 * self._settings.reform_s).tolist()
        unfit = {*unfit, *set(leaving) - self._pinned}.difference(kept)
        restored = []
        for domain in old.domains:
            r, f = self._with_pins(domain.number, (domain.computing, domain.forwarding), unfit)
            assert r is not None
            assert f is not None
            capacity = election.capacity(r, f)
            restored.append(replace(domain, computing=r, forwarding=f, capacity=capacity))
        elected = self._reelect(replace(old, domains=tuple(restored)), view, election, unfit)
        return self._assign(_in_orbit(view), elected, old.domains)

    def mend(self, old: Partition, view: View, t_s: float, unfit: Collection[int]) -> Partition:
        """Replaces relays that are unfit. Members move only if a new relay has no room for them."""
        election = Election(self._constellation, self._settings, self.hardware, t_s)
        elected = self._reelect(old, view, election, unfit)
        fit = len(elected) == len(old.domains) and all(
            len(domain.members) <= domain.capacity
            and {domain.computing, domain.forwarding} <= domain.members
            for domain in elected
        )
        if fit:
            return Partition(tuple(elected), old.unassigned)
        return self._assign(_in_orbit(view), elected, old.domains)

    def _with_pins(
        self, number: int, relays: tuple[int | None, int | None], unfit: Collection[int]
    ) -> tuple[int | None, int | None]:
        """A domain's two relays, with those in their place that are pinned and fit."""
        own = list(relays)
        for role, node in enumerate(self._pins[number] if number < len(self._pins) else ()):
            own[role] = own[role] if node in unfit else node
        return own[0], own[1]

    def _reelect(
        self, old: Partition, view: View, election: Election, unfit: Collection[int]
    ) -> list[Domain]:
        free = set(self._constellation.satellites).difference(unfit, self._pinned)
        free -= {relay for domain in old.domains for relay in (domain.computing, domain.forwarding)}
        elected = []
        for domain in old.domains:
            r, f = (None if n in unfit else n for n in (domain.computing, domain.forwarding))
            region = np.array(sorted(domain.members))
            if r is not None and f is not None:
                elected.append(domain)
            elif pair := election.elect(region, free, view.ports, (r, f)):
                free.difference_update(pair)
                elected.append(
                    Domain(domain.number, *pair, election.capacity(*pair), domain.members)
                )
        return elected

    def _assign(self, network: Network, elected: list[Domain], old: Sequence[Domain]) -> Partition:
        relays = [(domain.computing, domain.forwarding) for domain in elected]
        others = np.setdiff1d(self._constellation.satellites, relays).astype(np.intp)
        if not elected:
            return Partition((), frozenset(others.tolist()))
        roots = [domain.forwarding for domain in elected]
        before = {domain.number: list(domain.members) for domain in old}
        room = np.array([domain.capacity - 2 for domain in elected])
        for reach in _reaches(network, roots):
            distance = _distances(network, roots, others, reach)
            for row, domain in enumerate(elected if old else ()):
                distance[row, np.isin(others, before.get(domain.number, []))] *= _HYSTERESIS
            owner = METHODS[self._settings.partition](distance, room)
            if (owner >= 0).all():
                break
        domains = (
            replace(domain, members=frozenset([*relays[n], *others[owner == n].tolist()]))
            for n, domain in enumerate(elected)
        )
        return Partition(tuple(domains), frozenset(others[owner < 0].tolist()))


def _in_orbit(view: View) -> Network:
    """The network in which domains are formed. It leaves out the links to gateways, since those
    soon change."""
    in_orbit = view.links[:, 1] < view.stations.start
    kept = in_orbit | (view.links[:, 1] >= view.terminals.start)
    return Network(view.terminals, view.links[kept], view.link_costs[kept])


def isolated(view: View, failed: Collection[Link]) -> set[int]:
    """Satellites whose links to other satellites have all failed."""
    suspects = {node for link in failed for node in link if node < view.stations.start}
    return {
        node
        for node in suspects
        if all(link_between(node, n) in failed for n in view.ports[node] if n in view.satellites)
    }


def _reaches(network: Network, roots: list[int]) -> Iterator[float]:
    """The search radii to try in turn. With very many relays, the first is only a few domains'
    widths. The last is unlimited."""
    if len(roots) > _MOST_SEEING_ALL:
        costs = network.search(roots[:1])[0]
        yield _REACH_IN_DOMAINS * costs[np.isfinite(costs)].max() / len(roots) ** 0.5
    yield np.inf


def _distances(network: Network, roots: list[int], nodes: Ints, reach: float) -> Floats:
    """The light time along the links from each root to each node, in single precision since the
    matrix is large."""
    distance: Any = np.empty((len(roots), len(nodes)), dtype=np.float32)
    for first in range(0, len(roots), _ROOTS_AT_ONCE):
        block = slice(first, first + _ROOTS_AT_ONCE)
        distance[block] = network.search(roots[block], reach)[0][:, nodes]
    result: Floats = distance
    return result


def _regions(network: Network, view: View, count: int, seeds: list[int]) -> list[Ints]:
    """Spreads the relays: each region grows from its given seed, or else from the satellite
    farthest from earlier regions' seeds.

    The paper ranks all satellites at once, which would put every relay above the same station.
    """
    satellites = len(view.satellites)
    linked = np.array([any(n < satellites for n in view.ports[s]) for s in range(satellites)])
    nearest, region = np.full(satellites, np.inf), np.full(satellites, -1)
    for number in range(count if linked.any() else 0):
        seed = seeds[number] if seeds[number:] else int(np.argmax(np.where(linked, nearest, -1)))
        reach = network.search([seed], within=nearest[seed])[0][0, :satellites]
        region[reach < nearest] = number
        nearest = np.minimum(nearest, reach)
    return [members for n in range(count) if len(members := np.flatnonzero(region == n))]
