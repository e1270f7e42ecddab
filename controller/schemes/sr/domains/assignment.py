"""Four ways to share nodes among domains of limited capacity.

Each takes the distance from every domain's forwarding relay (rows) to every node (columns), and the
room left in each domain. The result is each node's domain. No node joins a domain that is
infinitely far away.
"""

from collections.abc import Callable

import numpy as np
import scipy  # loads its slow subpackages on first use, and many runs need none

from topologies.base.arrays import Floats, Ints
from topologies.base.errors import InputError

UNASSIGNED = -1
_MOST_OPTIMAL_CELLS = 40_000_000


def dod(distance: Floats, capacity: Ints) -> Ints:
    """Algorithm 1 of Chen et al., with `moved_nearer` as our reading of its last line."""
    return moved_nearer(distance, capacity, dod_unadjusted(distance, capacity))


def dod_unadjusted(distance: Floats, capacity: Ints) -> Ints:
    """Domains claim their nearest nodes, and contested ones are settled last."""
    owner = np.full(distance.shape[1], UNASSIGNED)
    room, total = capacity.copy(), np.zeros(len(capacity))
    #: Each node's tentative domains.
    claims: dict[int, list[int]] = {}

    def confirm(node: int, domain: int) -> None:
        owner[node] = domain
        room[domain] -= 1
        total[domain] += distance[domain, node]

    unclaimed = np.arange(len(owner))
    while len(unclaimed):
        fresh: dict[int, list[int]] = {}
        for domain in np.flatnonzero(room > 0).tolist():
            for node in _nearest(distance[domain], unclaimed, room[domain]).tolist():
                fresh.setdefault(node, []).append(domain)
        if not fresh:
            break
        for node, domains in fresh.items():
            if len(domains) == 1:
                confirm(node, domains[0])
            else:
                claims[node] = domains
        unclaimed = np.setdiff1d(unclaimed, list(fresh), assume_unique=True)
    for node in sorted(claims, key=lambda node: (distance[claims[node], node].min(), node)):
        if open_domains := [domain for domain in claims[node] if room[domain] > 0]:
            # Equation 4: the least mean distance once the node has joined.
            sizes = (capacity - room)[open_domains] + 1
            means = (total[open_domains] + distance[open_domains, node]) / sizes
            confirm(node, open_domains[int(np.argmin(means))])
    for node in np.flatnonzero(owner == UNASSIGNED).tolist():
        _place_by_replacing(distance, room, owner, node)
    return owner


def sdf(distance: Floats, capacity: Ints) -> Ints:
    """Shortest distance first: each node in turn joins the nearest domain that has room."""
    owner, room = np.full(distance.shape[1], UNASSIGNED), capacity.copy()
    for node, column in enumerate(distance.T):
        if (domain := _nearest_with_room(column, room)) != UNASSIGNED:
            owner[node] = domain
            room[domain] -= 1
    return owner


def lfr(distance: Floats, capacity: Ints) -> Ints:
    """Local aggregation: each domain in turn takes the nearest node that is still free."""
    owner = np.full(distance.shape[1], UNASSIGNED)
    wishes = [iter(_nearest(row, np.arange(len(row)), len(row)).tolist()) for row in distance]
    for turn in range(min(int(capacity.max(initial=0)), len(owner))):
        for domain in np.flatnonzero(capacity > turn).tolist():
            if (node := next((n for n in wishes[domain] if owner[n] < 0), None)) is not None:
                owner[node] = domain
    return owner


def optimal(distance: Floats, capacity: Ints) -> Ints:
    """As many nodes as fit, at the least total distance."""
    owner = np.full(distance.shape[1], UNASSIGNED)
    seats = np.repeat(np.arange(len(capacity)), np.clip(capacity, 0, len(owner)))
    if len(seats) * len(owner) > _MOST_OPTIMAL_CELLS:
        raise InputError(
            f'routing.sr.partition: "optimal" is too slow for {len(owner):,} satellites; use "dod"'
        )
    reachable = np.isfinite(distance)
    beyond_any_sum = (distance[reachable].max(initial=0) + 1) * (len(owner) + 1)
    costs = np.where(reachable, distance, beyond_any_sum)[seats]
    taken, nodes = scipy.optimize.linear_sum_assignment(costs)
    fits = reachable[seats[taken], nodes]
    owner[nodes[fits]] = seats[taken][fits]
    return owner


METHODS: dict[str, Callable[[Floats, Ints], Ints]] = {
    "dod": dod,
    "sdf": sdf,
    "lfr": lfr,
    "optimal": optimal,
}


def _nearest(row: Floats, nodes: Ints, count: int) -> Ints:
    nodes = nodes[np.isfinite(row[nodes])]
    nearest: Ints = nodes[np.argsort(row[nodes], kind="stable")[:count]]
    return nearest


def _nearest_with_room(column: Floats, room: Ints) -> int:
    offered = np.where(room > 0, column, np.inf)
    return int(np.argmin(offered)) if np.isfinite(offered).any() else UNASSIGNED


def _place_by_replacing(distance: Floats, room: Ints, owner: Ints, node: int) -> None:
    """A full domain takes a nearer node in place of its farthest, which then looks elsewhere."""
    while True:
        for domain in _nearest(distance[:, node], np.arange(len(room)), len(room)).tolist():
            if room[domain] > 0:
                owner[node] = domain
                room[domain] -= 1
                return
            if len(members := np.flatnonzero(owner == domain)):
                farthest = int(members[np.argmax(distance[domain, members])])
                if distance[domain, farthest] > distance[domain, node]:
                    owner[node], owner[farthest], node = domain, UNASSIGNED, farthest
                    break
        else:
            return


def moved_nearer(distance: Floats, capacity: Ints, owner: Ints) -> Ints:
    """The adjustment in line 14 of Algorithm 1: a node moves to a nearer domain that has room."""
    owner, room = owner.copy(), capacity - np.bincount(owner[owner >= 0], minlength=len(capacity))
    moved = True
    while moved:
        moved = False
        nodes = np.flatnonzero(owner != UNASSIGNED)
        astray = distance[owner[nodes], nodes] > distance.min(axis=0, initial=np.inf)[nodes]
        for node in nodes[astray].tolist():
            domain = _nearest_with_room(distance[:, node], room)
            if domain != UNASSIGNED and distance[domain, node] < distance[owner[node], node]:
                room[owner[node]] += 1
                room[domain] -= 1
                owner[node], moved = domain, True
    return owner
