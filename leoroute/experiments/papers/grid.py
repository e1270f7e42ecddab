"""Finds any packet's path through Qi's shell at one moment, after its failures have been flooded.

The paper's overall figures average millions of packets in a network that is otherwise idle. So a
packet's delay follows from its path, which is chosen here by the same `Chooser` that the
satellites' agents use.
"""

import random
from collections import defaultdict
from collections.abc import Callable
from copy import copy
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from controller.schemes.xy import torus_of
from controller.schemes.xy.settings import LONGEST_RECORD
from flows.memo import LazyDict
from flows.routing.view import Routes, View
from flows.xy.choice import Chooser
from topologies.base.links import Link, link_between
from topologies.constellation import Constellation
from topologies.contacts.plan import ContactPlan
from topologies.formats.scenario.files import load_scenario

#: The time to send 1,000 bytes at 100 Mbit/s.
_SENDING_MS = 0.08


class Trip(NamedTuple):
    delay_ms: float
    path: tuple[int, ...]
    #: The size of the packet's list of visited nodes on arrival, at two bytes a satellite.
    header_bytes: int = 0


class DamagedGrid:
    def __init__(self, percent: float, draws: random.Random, t_s: float | None = None) -> None:
        """Fails `percent` % of the links, at `t_s` or else at a random moment of the orbit."""
        t_s = draws.uniform(0, 7200) if t_s is None else t_s
        constellation = Constellation(load_scenario("starlink-1600", {"ground": {"stations": []}}))
        plan = ContactPlan(constellation, 1)
        self.torus = torus_of(plan)
        self._view = View(constellation, plan.wire_table_at(0), t_s)
        self.positions = constellation.positions(t_s)
        links = sorted(wire.link for wire in plan.wires_at(0))
        # As in the paper, only a set of failures that leaves the shell connected is accepted.
        while True:
            self.failed = frozenset(draws.sample(links, round(len(links) * percent / 100)))
            self._network = Routes(self._view, self.failed).network
            if np.isfinite(self._network.search([0])[0]).all():
                break
        self._tree = lru_cache(maxsize=128)(self._network.tree)
        #: satellite -> direction -> neighbour, over the links that work.
        self.open_ways = LazyDict(self._open_ways)

    def with_failures(self, failed: frozenset[Link]) -> Self:
        """A copy with other failed links. Use it only for `router`: `shortest` would still follow
        the original failures."""
        other = copy(self)
        other.failed, other.open_ways = failed, LazyDict(other._open_ways)
        return other

    def _open_ways(self, node: int) -> dict[int, int]:
        around = self.torus.neighbours[node].items()
        return {way: peer for way, peer in around if link_between(node, peer) not in self.failed}

    def flood(self, ttl: int) -> tuple[dict[int, set[Link]], int]:
        """The failed links that each satellite learns of in a flood of `ttl` hops, and the number
        of link-state packets sent."""
        known: dict[int, set[Link]] = defaultdict(set)
        packets = 0
        for link in self.failed:
            for origin in link:
                reached, newest = {origin}, {origin}
                for _ in range(ttl):
                    sent_to = [peer for node in newest for peer in self.open_ways[node].values()]
                    packets += len(sent_to)
                    newest = set(sent_to) - reached
                    reached |= newest
                for node in reached:
                    known[node].add(link)
        return known, packets

    def full_flood_packets(self) -> int:
        """The link-state packets in a flood without a hop limit: both ends report each failure, and
        every satellite passes each report to all its neighbours."""
        return 2 * len(self.failed) * sum(len(self.open_ways[n]) for n in range(self.torus.size))

    def delay_s(self, a: int, b: int) -> float:
        return self._view.costs[a][b] / 1e6

    def shortest(self, source: int, target: int) -> Trip | None:
        path = self._tree(target).path(source)
        return self._trip(path) if path else None

    def router(self, chooser: Chooser) -> Callable[[int, int], Trip | None]:
        known = self.flood(chooser.flood_ttl)[0]

        def trip(node: int, target: int) -> Trip | None:
            previous, path = None, [node]
            record: tuple[int, ...] = ()
            while node != target:
                ways = self.open_ways[node]
                choice = chooser.choose(node, target, ways, known[node], previous, record)
                if not choice or len(record) >= LONGEST_RECORD:
                    return None
                previous, node, record = node, ways[choice.direction], choice.record
                path.append(node)
            return self._trip(path, 2 * len(record))

        return trip

    def _trip(self, path: list[int], header_bytes: int = 0) -> Trip:
        delay_ms = sum(1e3 * self.delay_s(a, b) + _SENDING_MS for a, b in pairwise(path))
        return Trip(delay_ms, tuple(path), header_bytes)
