"""Walks packets through switches' rules under sets of failed links.

A link that a packet never meets cannot change its fate. So the search branches only at each link
that the packet is about to cross, which covers every set of failures in a few thousand walks.
"""

import math
import random
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from flows.memo import LazyDict
from flows.routing.view import Routes, View
from flows.switch.model import Fate, ModelSwitch
from flows.switch.walk import Arrival, leave
from topologies.base.links import Link, Wire, link_between
from topologies.ground.hosts import Hosts

_MOST_HOPS = 5000
_KINDS = {"loop": "loops", "label overflow": "label_overflows", "misdelivered": "black_holes"}


class Counterexample(NamedTuple):
    source: int
    target: int
    links: tuple[Link, ...]
    #: Set if the links are those of one failed satellite, gateway or pop.
    satellite: int | None
    fate: Fate
    last_node: int
    t_s: float

    @property
    def size(self) -> tuple[int, bool]:
        return (len(self.links), False) if self.satellite is None else (1, True)


@dataclass
class Findings:
    cases: int = 0
    exhaustive: bool = True
    violations: Counter[str] = field(default_factory=Counter)
    smallest: Counterexample | None = None
    #: The fewest failed links between satellites that stopped a packet, whether the rules were at
    #: fault or no path was left.
    fewest_fatal: float = math.inf
    #: Like `fewest_fatal`, where links to the ground may fail too.
    fewest_fatal_with_ground: float = math.inf
    #: Cases in which failures in orbit left no path, and the packet was rightly dropped.
    cut_off: int = 0
    #: Like `cut_off`, for the cases in which a link to the ground had failed.
    cut_off_with_ground: int = 0
    worst_stretch: float = 1
    most_hops: int = 0
    #: The most paths that a select group gave one pair.
    most_branches: int = 1


class _Place(NamedTuple):
    arrival: Arrival
    hops: int = 0
    delay: int = 0


class _OutOfBudget(Exception):
    pass


class Verifier:
    def __init__(
        self,
        switches: Sequence[ModelSwitch],
        hosts: Hosts,
        view: View,
        t_s: float,
        findings: Findings,
    ) -> None:
        """Each check adds its results to `findings`."""
        self.findings, self._t_s = findings, t_s
        self._switches, self._hosts, self._view = switches, hosts, view
        self._peers: dict[int, dict[int, int]] = LazyDict(
            lambda node: {port: n for n, port in view.ports[node].items()}
        )
        self._step = lru_cache(maxsize=1 << 18)(self._step_uncached)
        self._pair = 0, 0
        self._least_delay = 0.0
        self._budget = 0

    def check(self, source: int, target: int, failures: int, budget: int, seed: int) -> None:
        """Tries every set of up to `failures` failed links, on each branch of a select group.

        If that takes more than `budget` cases, it stops and tries as many random ones.
        """
        self._pair = source, target
        self._least_delay = Routes(self._view).tree(target).cost[source]
        _, port, packet = Arrival.from_host(self._hosts, source, target)
        branches = self._switches[source].branches(packet, port)
        self.findings.most_branches = max(self.findings.most_branches, len(branches))
        for bucket, *_ in branches:
            start = _Place(Arrival(source, port, packet._replace(bucket=bucket)))
            self._check_branch(start, failures, max(budget // len(branches), failures), seed)

    def _check_branch(self, start: _Place, failures: int, budget: int, seed: int) -> None:
        (source, target), self._budget = self._pair, self.findings.cases + budget
        try:
            path = self._explore(start, frozenset(), set(), failures)
        except _OutOfBudget:
            self.findings.exhaustive = False
            path = self._sample(start, failures, budget, random.Random(seed))
        self._budget = self.findings.cases + len(path) * 2 + 1
        stations = (end for end in self._pair if end in self._view.stations)
        beside = [node for station in stations for node in self._view.ports[station]]
        own = {source, target, *(node for node in beside if node in self._view.satellites)}
        for satellite in sorted({node for link in path for node in link} - own) if failures else ():
            links = frozenset(link_between(satellite, peer) for peer in self._view.ports[satellite])
            self._explore(start, links, set(), 0, satellite)

    def _sample(
        self, start: _Place, failures: int, budget: int, draws: random.Random
    ) -> list[Link]:
        self._budget = self.findings.cases + budget + failures + 1
        whole = self._explore(start, frozenset(), set(), 0)
        for _ in range(budget // failures):
            path, failed = whole, frozenset[Link]()
            while path and len(failed) < failures:
                failed |= {draws.choice(path)}
                path = self._explore(start, failed, set(), 0)
        return whole

    def _explore(
        self,
        place: _Place,
        failed: frozenset[Link],
        crossed: set[Link],
        more: int,
        satellite: int | None = None,
    ) -> list[Link]:
        """Gives the links that the packet goes on to cross, if it arrives.

        `crossed` are the links known to work in this branch of the search, and `more` is how many
        further links may fail.
        """
        dead: dict[int, tuple[int, ...]] = {}
        for a, b in sorted(failed):
            for near, far in ((a, b), (b, a)):
                dead[near] = (*dead.get(near, ()), self._view.ports[near][far])
        path: list[Link] = []
        fate: Fate = "loop"
        while place.hops < _MOST_HOPS:
            node = place.arrival.node
            if isinstance(onward := self._step(place.arrival, dead.get(node, ())), str):
                fate = onward
                break
            link = link_between(node, onward.node)
            if link not in crossed:
                if more:
                    self._explore(place, failed | {link}, set(crossed), more - 1)
                crossed.add(link)
                path.append(link)
            delay = place.delay + self._view.costs[link[0]][link[1]]
            place = _Place(onward, place.hops + 1, delay)
        self._judge(place, fate, failed, satellite)
        return path if fate == "delivered" else []

    def _judge(
        self, place: _Place, fate: Fate, failed: frozenset[Link], satellite: int | None
    ) -> None:
        found, (source, target) = self.findings, self._pair
        found.cases += 1
        found.most_hops = max(found.most_hops, place.hops)
        if fate == "delivered":
            found.worst_stretch = max(found.worst_stretch, place.delay / self._least_delay)
        else:
            with_ground = any(link[1] in self._view.stations for link in failed)
            if satellite is None:
                found.fewest_fatal_with_ground = min(found.fewest_fatal_with_ground, len(failed))
                if not with_ground:
                    found.fewest_fatal = min(found.fewest_fatal, len(failed))
            if fate not in _KINDS and not Routes(self._view, failed).tree(target).path(source):
                found.cut_off += not with_ground
                found.cut_off_with_ground += with_ground
            else:
                found.violations[_KINDS.get(fate, "black_holes")] += 1
                links = tuple(sorted(failed))
                example = Counterexample(
                    source, target, links, satellite, fate, place.arrival.node, self._t_s
                )
                if not found.smallest or example.size < found.smallest.size:
                    found.smallest = example
        if found.cases > self._budget:
            raise _OutOfBudget

    def _step_uncached(self, arrival: Arrival, dead: tuple[int, ...]) -> Arrival | Fate:
        node, in_port, packet = arrival
        peers = {port: peer for port, peer in self._peers[node].items() if port not in dead}

        def working_wire(node: int, port: int) -> Wire | None:
            peer = peers.get(port)
            return None if peer is None else Wire(node, port, peer, self._view.ports[peer][node])

        output = self._switches[node].forward(packet, in_port, peers.__contains__)
        return leave(self._hosts, working_wire, node, output)
