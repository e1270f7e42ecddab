"""Checks the paths that a planner or a script gives, and turns their weights into buckets."""

import math
from collections.abc import Callable, Iterable, Mapping
from itertools import pairwise
from numbers import Real
from typing import Any

from flows.labels import Labels
from flows.routing.search import Path
from flows.routing.view import Routes
from flows.switch.rules import SELECT_BUCKETS
from flows.te.allocation import Pair, Shares
from flows.te.tunnels import shares_by_weight
from topologies.contacts.plan import ContactPlan

# A path must leave this many hops of the TTL unused, since a detour needs some too.
_SPARE_HOPS = 16

Weights = Mapping[Path, float]


class BadPath(Exception):
    """The message says what is wrong, but not who gave the path."""


class PathChecker:
    def __init__(self, plan: ContactPlan) -> None:
        self._names, self._terminals = plan.constellation.names, plan.constellation.terminals
        self._numbers = {name: node for node, name in enumerate(self._names)}
        self.most_nodes = Labels(plan).ttl - _SPARE_HOPS

    def weights(
        self, pair: Pair, entries: Iterable[Any], has_link: Callable[[int, int], bool]
    ) -> Weights:
        """A pair's paths as node numbers. Each entry should be a list of names and a weight."""
        ends, weights = (self._names[pair[0]], self._names[pair[1]]), dict[Path, float]()
        for entry in entries:
            match entry:
                case ([*names], Real() as weight) if 0 <= float(weight) < math.inf:
                    if fault := self._fault(ends, names, has_link):
                        listed = " > ".join(map(str, names))
                        raise BadPath(f"the path {listed:.200} cannot be installed: {fault}")
                    path = tuple(self._numbers[name] for name in names)
                    weights[path] = weights.get(path, 0) + float(weight)
                case _:
                    raise BadPath(
                        f"{ends!r} has {entry!r:.80}; give a path and a weight of 0 or more, "
                        'like (["Paris", "s0_0", "Oslo"], 1)'
                    )
        if len(weights) > SELECT_BUCKETS:
            raise BadPath(f"{ends!r} has {len(weights)} paths; give {SELECT_BUCKETS} at most")
        if weights and not any(weights.values()):
            raise BadPath(f"the weights of {ends!r} are all 0")
        if SELECT_BUCKETS * sum(weights.values()) == math.inf:
            raise BadPath(f"the weights of {ends!r} are too large to add up")
        return weights

    def _fault(
        self, ends: tuple[str, str], names: list[Any], has_link: Callable[[int, int], bool]
    ) -> str | None:
        for name in (n for n in names if not isinstance(n, str) or n not in self._numbers):
            return f"there is no node {name!r}"
        if not names or (names[0], names[-1]) != ends:
            return f"it does not lead from {ends[0]} to {ends[1]}"
        for name in (name for at, name in enumerate(names) if name in names[:at]):
            return f"it visits {name} twice, and a label has one next hop on a switch"
        for name in (n for n in names[1:-1] if self._numbers[n] in self._terminals):
            return f"it crosses {name}, a terminal, which relays nothing; see Planner.between"
        for a, b in pairwise(names):
            if not has_link(self._numbers[a], self._numbers[b]):
                return f"the graph has no link between {a} and {b}"
        if len(names) > self.most_nodes:
            return f"it has {len(names) - 1} hops, and the TTL allows {self.most_nodes - 1}"
        return None


def is_lasting(routes: Routes, a: int, b: int) -> bool:
    """Whether a tunnel may use the link: it lasts through the epoch, with no known fault."""
    return b in routes.neighbours(a) and (a, b) not in routes.view.penalties


def shares_on(routes: Routes, pair: Pair, weights: Weights) -> Shares:
    """The buckets of each path. Empty if all of them take the shortest, which needs no tunnel."""
    if not weights:
        return {}
    shortest = tuple(routes.tree(pair[1]).path(pair[0]) or ())
    shares = shares_by_weight({None if p == shortest else p: w for p, w in weights.items()})
    return {} if shares.keys() == {None} else shares
