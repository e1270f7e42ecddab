"""When no path of working links joined two nodes, in a finished run.

A pair is looked at again only when a link of its last path ends, so the work grows with the changes
on its own paths, and not with those of the whole constellation.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from flows.routing.bulk import Network
from topologies.base.arrays import Bools, Floats, Ints
from topologies.base.links import Link, link_between
from topologies.contacts.plan import ContactPlan
from topologies.state.health import Faults, Health

Pair = tuple[int, int]


class Disconnection(NamedTuple):
    from_s: float
    until_s: float
    #: The end that was in the smaller part of the network at `from_s`.
    node: int
    #: The planned links out of that part that did not work then. Empty if the plan is to blame.
    broken: tuple[Link, ...]


class Disconnections:
    def __init__(self, plan: ContactPlan, faults: Faults, end_s: float) -> None:
        self._plan, self._end_s = plan, end_s
        spans = np.array(list(_working_spans(plan, faults))).reshape(-1, 4)
        self._links, (self._starts_s, self._ends_s) = spans[:, :2].astype(np.intp), spans[:, 2:].T

    def of(self, pairs: Iterable[Pair]) -> dict[Pair, list[Disconnection]]:
        found: dict[Pair, list[Disconnection]] = {pair: [] for pair in pairs}
        due_s = dict.fromkeys(found, 0.0)
        while (t_s := min(due_s.values(), default=math.inf)) < self._end_s:
            rows = np.flatnonzero((self._starts_s <= t_s) & (t_s < self._ends_s))
            links, ends_s = self._links[rows], np.minimum(self._ends_s[rows], self._end_s)
            # These costs make a search prefer the links that last.
            costs = np.where(ends_s < self._end_s, (self._end_s / (ends_s - t_s)) ** 2, 1e-3)
            network, keys = (
                Network(self._plan.constellation.terminals, links, costs),
                self._keys(links),
            )
            for pair in [pair for pair in due_s if due_s[pair] == t_s]:
                tree = network.tree(pair[1])
                if path := tree.path(pair[0]):
                    own = self._keys(np.array([link_between(*hop) for hop in pairwise(path)]))
                    due_s[pair] = float(ends_s[np.isin(keys, own)].min())
                    continue
                parts = [
                    self._part(network.tree(pair[0]).cost, pair[0]),
                    self._part(tree.cost, pair[1]),
                ]
                due_s[pair] = min(max(self._next_way_out(part, t_s) for part in parts), self._end_s)
                self._add(found[pair], pair, parts, t_s, due_s[pair])
        return found

    def _keys(self, links: Ints) -> Ints:
        keys: Ints = links[:, 0] * len(self._plan.ports) + links[:, 1]
        return keys

    def _part(self, costs: Iterable[float] | Floats, end: int) -> Bools:
        """The routers that an end can reach, and the end itself."""
        part: Bools = np.isfinite(np.asarray(costs))
        part[self._plan.constellation.terminals.start :] = False
        part[end] = True
        return part

    def _next_way_out(self, part: Bools, t_s: float) -> float:
        leads_out = part[self._links[:, 0]] != part[self._links[:, 1]]
        return float(self._starts_s[leads_out & (self._starts_s > t_s)].min(initial=math.inf))

    def _add(
        self, found: list[Disconnection], pair: Pair, parts: list[Bools], t_s: float, until_s: float
    ) -> None:
        if found and found[-1].until_s == t_s:
            found[-1] = found[-1]._replace(until_s=until_s)
            return
        smaller = int(parts[1].sum() < parts[0].sum())
        part, planned = parts[smaller], self._plan.wire_table_at(t_s)[:, ::2]
        is_end = (planned[:, 1] < self._plan.constellation.terminals.start) | np.isin(
            planned[:, 1], pair
        )
        broken = planned[(part[planned[:, 0]] != part[planned[:, 1]]) & is_end].tolist()
        found.append(Disconnection(t_s, until_s, pair[smaller], tuple(map(tuple, broken))))


def _working_spans(plan: ContactPlan, faults: Faults) -> Iterator[tuple[int, int, float, float]]:
    """Each link's ends, with the start and the end of each time in which it works."""
    changes: dict[Link, list[tuple[float, bool]]] = defaultdict(list)
    for t_s, link, health in faults:
        changes[link].append((t_s, health is Health.UP))
    for wire, start_s, end_s in plan.contacts:
        since_s: float | None = start_s
        for t_s, works in changes.get(wire.link, ()):
            if not start_s <= t_s < end_s:
                continue
            if works and since_s is None:
                since_s = t_s
            elif not works and since_s is not None:
                yield *wire.link, since_s, t_s
                since_s = None
        if since_s is not None:
            yield *wire.link, since_s, end_s
