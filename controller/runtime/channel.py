"""The ideal control channel, which carries messages at the speed of light.

A message takes the shortest route over the links that their switches take to be live. It is lost on
a link that has failed unnoticed, or that fails while the message is on it.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from controller.runtime.agent import CENTRE, HOST, SWITCH, Address
from controller.runtime.in_band.routes import internet_links
from flows.routing.bulk import Network, Tree
from topologies.base.arrays import Ints
from topologies.base.links import Wire, link_between
from topologies.base.pieces import piece_labels
from topologies.contacts.plan import ContactPlan
from topologies.ground.segment import FIBRE_KM_S
from topologies.space.earth import LIGHT_KM_S
from topologies.state.health import LinkHealth

# How long measured delays are reused, in orbit time. No link's delay changes by more than 0.05 ms
# in that time.
_FRESH_S = 1.0
# Most messages stay near their sender. So with more than `_LARGE` routers, a search first goes only
# as far as a delay of `_NEAR_S`.
_LARGE, _NEAR_S = 1000, 0.025
_KEPT_TREES = 256


class Route(NamedTuple):
    sent_s: float
    delay_s: float
    #: The sender, the routers at which the message enters and leaves the core, and the receiver.
    #: The core is all routers (the nodes that forward) and the links between them.
    stops: tuple[int, ...] = ()
    #: Gives the shortest-path tree to a router, in the core as it was when the message left.
    tree: Callable[[int], Tree] | None = None
    #: For a message between two routers: the core's count of changes when the message left.
    changes: int = -1


class ControlNetwork:
    def __init__(self, plan: ContactPlan, health: LinkHealth) -> None:
        self.health = health
        #: Before time 0 the first rules are preloaded: messages take no time, and need no route.
        self.instant = False
        #: The stations whose ground controllers nothing reaches or leaves.
        self.centres_cut_off = frozenset[int]()
        self.plan, self._constellation = plan, plan.constellation
        self._first_terminal = plan.constellation.terminals.start
        self._processing_s = plan.scenario.links.processing_ms / 1e3
        self._scale = scale = plan.scenario.time_scale
        self._fresh_s = _FRESH_S / scale if scale else math.inf
        self._step_s = _FRESH_S / max(scale, 1)
        # Caches derived from the links, each with the count of link changes that it reflects.
        self._pieces: tuple[int, list[int]] = -1, []
        self._ground_links: dict[int, tuple[object, list[tuple[int, float]]]] = {}
        self._network: tuple[int, Network] | None = None
        self._tree: Callable[[int], Tree] | None = None
        self._measured_s = 0.0
        self._delays_from: dict[int, Sequence[float]] = {}
        self._searched_whole: set[int] = set()

    def _connects(self, now: float, sender: Address, receiver: Address) -> bool:
        a, b, first_terminal = sender.node, receiver.node, self._first_terminal
        if self.instant or a == b:
            return True
        if self._pieces[0] != self.health.changes_in_core:
            labels = piece_labels(first_terminal, self._core(now)[0])
            self._pieces = self.health.changes_in_core, labels.tolist()
        piece = self._pieces[1]
        if a < first_terminal and b < first_terminal:
            return piece[a] == piece[b]
        near, far = ({piece[s] for s, _ in self._ways_up(now, node)} for node in (a, b))
        return not near.isdisjoint(far)

    def route(self, now: float, sender: Address, receiver: Address) -> Route | None:
        if self.is_cut_off(sender, receiver):
            return None
        if self.instant or sender.node == receiver.node:
            return Route(now, 0)
        if not self._network or (
            self._network[0] != self.health.changes_in_core
            or now - self._measured_s > self._fresh_s
        ):
            self._measure(now)
        # Delays are the same both ways, and many agents talk to few: search from one of the few.
        root, leaf = sender.node, receiver.node
        is_to_few = receiver.role == CENTRE or (
            receiver.role != SWITCH and leaf >= self._first_terminal
        )
        if sender.role == SWITCH or is_to_few:
            root, leaf = leaf, root
        if max(root, leaf) < self._first_terminal:
            stops = sender.node, sender.node, receiver.node, receiver.node
            delay_s, changes = self._between(now, root, leaf), self.health.changes_in_core
            return Route(now, delay_s, stops, self._tree, changes) if delay_s < math.inf else None
        if not self._connects(now, sender, receiver):
            return None
        delay_s, *core = min(
            (up_s + self._between(now, first, last) + down_s, first, last)
            for first, up_s in self._ways_up(now, root)
            for last, down_s in self._ways_up(now, leaf)
            if self._pieces[1][first] == self._pieces[1][last]
        )
        entry, way_out = map(int, core if root == sender.node else reversed(core))
        return Route(now, delay_s, (sender.node, entry, way_out, receiver.node), self._tree)

    def delivers(self, now: float, sender: Address, receiver: Address, route: Route) -> bool:
        """Whether a message arrives. Call this at the time when the message is due."""
        if self.is_cut_off(sender, receiver):
            return False
        is_unchanged = route.changes == self.health.changes_in_core
        return (is_unchanged or self._connects(now, sender, receiver)) and self._has_survived(route)

    def _has_survived(self, route: Route) -> bool:
        if not route.tree or self.health.unnoticed_until_s <= route.sent_s:
            return True
        sender, entry, way_out, receiver = route.stops
        tree = route.tree(way_out)
        core = tree.path(entry) or [entry]
        # The delay outside the core is split evenly among the message's links to terminals.
        ground_s = (route.delay_s - tree.cost[entry]) / max(
            (sender != entry) + (receiver != way_out), 1
        )
        start_s = route.sent_s + ground_s * (sender != entry) + tree.cost[entry]
        times = {sender: route.sent_s, receiver: route.sent_s + route.delay_s}
        times |= {node: start_s - tree.cost[node] for node in core}
        for a, b in pairwise((sender, *core, receiver)):
            from_s, until_s = self.health.unnoticed.get(link_between(a, b), (math.inf, math.inf))
            if from_s <= times[b] and times[a] < until_s:
                return False
        return True

    def hop_s(self, now: float, wire: Wire) -> float:
        if self.instant:
            return 0
        if wire.a in self._constellation.stations:
            return self._constellation.link_delay_s(wire.link, now) + self._processing_s
        at = self._constellation.positions(self._geometry_s(now // self._step_s * self._step_s))
        return math.dist(at[wire.a].tolist(), at[wire.b].tolist()) / LIGHT_KM_S + self._processing_s

    def _geometry_s(self, now: float) -> float:
        """The time at which to look up positions. If nothing moves, time 0 serves for all times."""
        return self.plan.orbit_clock(now) if self._scale else 0

    def is_cut_off(self, *ends: Address) -> bool:
        return bool(self.centres_cut_off) and any(
            node in self.centres_cut_off and role not in (SWITCH, HOST) for role, node in ends
        )

    def _core(self, now: float) -> tuple[Ints, Ints]:
        """The links between routers, and the indexes of those that lead across the Internet."""
        links = self.health.trusted_core_links(now)
        if not self._constellation.ground.routers:
            return links, np.zeros(0, np.intp)
        spokes = internet_links(self.plan, links)
        return np.vstack((links, spokes)), np.arange(len(spokes)) + len(links)

    def _measure(self, now: float) -> None:
        links, spokes = self._core(now)
        constellation, own = self._constellation, links[: len(links) - len(spokes)]
        delays_s = np.concatenate(
            (
                constellation.delays_s(own, self._geometry_s(now)),
                constellation.ground.distances_km(*links[spokes].T) / FIBRE_KM_S,
            )
        )
        network = Network(constellation.terminals, links, delays_s + self._processing_s)
        self._network = self.health.changes_in_core, network
        self._measured_s, self._delays_from, self._searched_whole = now, {}, set()
        self._tree = lru_cache(maxsize=_KEPT_TREES)(network.tree)

    def _between(self, now: float, root: int, leaf: int) -> float:
        """The delay between two routers; infinite if there is no route."""
        known = self._delays_from
        for a, b in ((root, leaf), (leaf, root)):
            if a in known and ((delay_s := known[a][b]) < math.inf or a in self._searched_whole):
                return delay_s
        if root == leaf:
            return 0
        if root not in known:
            for wire in self._wires_of(now, root):
                # No way round is shorter than a straight line.
                if wire.far_end(root)[0] == leaf:
                    return self.hop_s(now, wire)
        assert self._network
        if root not in known and self._first_terminal > _LARGE:
            known[root] = self._network[1].costs_from(root, _NEAR_S)
        if root not in known or known[root][leaf] == math.inf:
            known[root] = self._network[1].costs_from(root)
            self._searched_whole.add(root)
        return known[root][leaf]

    def _ways_up(self, now: float, node: int) -> list[tuple[int, float]]:
        """The satellites by which a node's messages go, each with the delay to it."""
        if node < self._first_terminal:
            return [(node, 0)]
        state = self.health.changes, now // self._fresh_s
        if self._ground_links.get(node, (None,))[0] != state:
            ways = [(wire.a, self.hop_s(now, wire)) for wire in self._wires_of(now, node)]
            self._ground_links[node] = state, ways
        return self._ground_links[node][1]

    def _wires_of(self, now: float, node: int) -> list[Wire]:
        wires = (self.health.trusted_wire(now, node, port) for port in self.health.live_ports[node])
        return [wire for wire in wires if wire]
