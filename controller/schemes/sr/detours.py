"""A switch's agent makes a detour for a packet that the switch has no way on for.

A detour is a label-switched path to the packet's station. Its set-up message goes ahead of the
packets, from neighbour to neighbour, and each agent on the way installs a rule. An agent that finds
the rest of the path cut chooses another from there on, and the failures met so far go with it.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from controller.agent import Count, PacketOut, Tell
from controller.schemes.on_demand import destination
from controller.schemes.state_machine import StateMachine
from flows.cache import RouteCache
from flows.detours import Carried, Met
from flows.fib import Push
from flows.labels import DETOUR_TTL, DETOURS, MAX_TTL
from flows.paths.search import Path, links_of
from flows.switch.rules import TABLE, Packet
from topologies.contacts.contact import DRAIN_S
from topologies.wiring import Link

#: A detour's first switch uses it for this long. The next packet after that asks for a new one.
LIFETIME_S = 1.0
# Packets wait this long after a set-up message, so that they do not overtake it.
_HEAD_START_S = 0.002
# An agent remembers a detour for so long after its rule has gone, for packets held up in queues.
_REMEMBERED_S = 60


class Setup(NamedTuple):
    """From one agent to the next on a detour."""

    #: The one that the packets come with.
    label: int
    #: From the receiver to the station.
    path: Path
    carried: Carried
    #: When the first switch stops using it.
    until_s: float


class Knowledge(NamedTuple):
    """What an agent has heard of other nodes' links."""

    #: From its neighbours, in the last moments.
    fresh: frozenset[Link]
    #: Those, and the ones in its relay's plan that are not known to be back.
    failed: frozenset[Link]


@dataclass
class _Leg:
    """A detour's stretch from this node on."""

    station: int
    #: As it came, or None where the detour starts here.
    setup: Setup | None
    #: When its rule goes.
    until_s: float
    #: None where its packets are dropped.
    path: Path | None = None
    carried: Carried = field(default_factory=Carried)
    is_own_choice: bool = False
    hop: Push | None = None
    ready_s: float = 0
    review_s: float = math.inf
    held: list[Packet] = field(default_factory=list)


class Detours:
    def __init__(
        self,
        agent: StateMachine,
        node: int,
        cache: RouteCache,
        knowledge: Callable[[], Knowledge],
        on_change: Callable[[], None],
    ) -> None:
        """It calls `on_change` whenever `hops` may have changed."""
        self._agent, self._node, self._cache = agent, node, cache
        self._knowledge, self._on_change = knowledge, on_change
        #: What the switch should hold, as `detour_rules` takes it.
        self.hops: dict[int, Push | None] = {}
        #: Both by the label that the packets come with, and the second in order of age.
        self._legs: dict[int, _Leg] = {}
        self._expired: dict[int, _Leg] = {}
        self._down_since_s: dict[int, float] = {}
        self._labels_taken: Counter[int] = Counter()

    def take_packet(self, packet: Packet) -> None:
        now, cache = self._agent.now, self._cache
        if (station := destination(cache, packet)) is None:
            return
        if station == self._node:
            self._agent.emit(PacketOut(TABLE, packet._replace(labels=packet.labels[:1])))
            return
        label = top if (top := packet.labels[-1][0]) in DETOURS else cache.labels.station(station)
        if not (leg := self._legs.get(label)) or leg.station != station:
            # A detour whose set-up has not come starts afresh here.
            known = self._expired.pop(label, None) if label in DETOURS else None
            setup = known.setup if known and known.station == station else None
            leg = self._open(label, _Leg(station, setup, now + LIFETIME_S))
        leg.held.append(packet)
        self._release(label, leg)

    def take_setup(self, setup: Setup) -> None:
        earlier = self._legs.get(setup.label)
        leg = _Leg(setup.path[-1], setup, setup.until_s + DRAIN_S)
        leg.held = earlier.held if earlier and earlier.station == leg.station else []
        self._release(setup.label, self._open(setup.label, leg))

    def note_port(self, port: int, live: bool) -> None:
        if not live:
            self._down_since_s[port] = self._agent.now
        self.review(has_port_changed=True)

    def review(self, has_port_changed: bool = False) -> None:
        """Call it when the agent has heard news."""
        knowledge = self._knowledge() if self._legs else None
        for label, leg in self._legs.items():
            assert knowledge
            is_outdated = not leg.setup and not leg.carried.heard <= knowledge.failed
            if is_outdated or (has_port_changed and leg.is_own_choice) or self._is_cut(leg):
                self._choose(label, leg)

    def _open(self, label: int, leg: _Leg) -> _Leg:
        self._legs[label] = leg
        self.hops.pop(label, None)
        if leg.setup:
            leg.path, leg.carried = leg.setup.path, leg.setup.carried
        if leg.setup and not self._is_cut(leg):
            self._signal(leg)
            leg.ready_s = self._agent.now if leg.setup.until_s > self._agent.now else leg.ready_s
        else:
            self._choose(label, leg)
        self._set_timer(leg)
        return leg

    def _is_cut(self, leg: _Leg) -> bool:
        """Whether its next link is down, or the agent has news of a failure on its path."""
        if not leg.path:
            return False
        news = self._knowledge().fresh - leg.carried.heard
        others = (link for link in links_of(leg.path) if self._node not in link)
        return not (self._port_to(leg.path[1]) and news.isdisjoint(others))

    def _choose(self, label: int, leg: _Leg) -> None:
        now, carried = self._agent.now, leg.setup.carried if leg.setup else Carried()
        carried = carried._replace(heard=carried.heard | self._knowledge().failed)
        carried = carried.with_own_ports(self._node, self._own_failures())
        course = self._cache.detours.course(self._node, leg.station, carried, now, leg.until_s)
        leg.path, leg.carried, leg.review_s = course
        leg.is_own_choice = True
        if not self.hops.get(label):  # a rule that drops must not outlast its reason
            self.hops.pop(label, None)
            self._on_change()
        self._signal(leg)
        self._set_timer(leg)

    def _signal(self, leg: _Leg) -> None:
        leg.hop, leg.ready_s = None, self._agent.now
        if not leg.path:
            return
        port, label = self._port_to(leg.path[1]), None
        if leg.path[2:]:
            label = self._free_label(port)
            until_s = leg.until_s - DRAIN_S * bool(leg.setup)
            self._agent.emit(Tell(port, Setup(label, leg.path[1:], leg.carried, until_s)))
            leg.ready_s += _HEAD_START_S
        if leg.is_own_choice:
            self._agent.emit(Count("detours"))
        leg.hop = port, label

    def _release(self, label: int, leg: _Leg) -> None:
        """Once the leg is ready, installs its rule and sends on the packets that have waited."""
        if self._agent.now < leg.ready_s:
            return
        if label not in self.hops or self.hops[label] != leg.hop:
            self.hops[label] = leg.hop
            self._on_change()
        for packet in leg.held if leg.hop else ():
            assert leg.hop
            port, onward = leg.hop
            labels = (packet.labels[0][0], MAX_TTL), *([(onward, DETOUR_TTL)] if onward else ())
            self._agent.emit(PacketOut(port, packet._replace(labels=labels)))
        leg.held = []

    def _set_timer(self, leg: _Leg) -> None:
        self._agent.call_at(min(leg.ready_s, leg.review_s, leg.until_s), self._do_what_is_due)

    def _do_what_is_due(self) -> None:
        now, next_s = self._agent.now, math.inf
        for label, leg in list(self._legs.items()):
            if now >= leg.until_s and not leg.held:
                self._expire(label)
                continue
            if now >= leg.review_s:
                self._choose(label, leg)
            self._release(label, leg)
            next_s = min(next_s, leg.ready_s if leg.ready_s > now else leg.until_s, leg.review_s)
        self._agent.call_at(next_s, self._do_what_is_due)

    def _expire(self, label: int) -> None:
        self._expired.pop(label, None)
        self._expired[label] = self._legs.pop(label)
        self.hops.pop(label, None)
        self._on_change()
        while (
            self._expired[oldest := next(iter(self._expired))].until_s
            < self._agent.now - _REMEMBERED_S
        ):
            del self._expired[oldest]
            if not self._expired:
                return

    def _own_failures(self) -> Iterator[Met]:
        now, plan = self._agent.now, self._cache.plan
        for port in set(plan.ports[self._node]) - self._agent.live_ports:
            if contact := plan.contact_at(self._node, port, now):
                yield Met(contact.wire.link, self._down_since_s.get(port, -math.inf), now)

    def _port_to(self, peer: int) -> int:
        """0 unless a live port leads there."""
        contact = self._cache.plan.contact_between(self._node, peer, self._agent.now)
        port = contact.wire.port_of(self._node) if contact else 0
        return port if port in self._agent.live_ports else 0

    def _free_label(self, port: int) -> int:
        """Labels are taken in turn, so that each rests as long as it can."""
        wire = self._cache.plan.wire_at(self._node, port, self._agent.now)
        assert wire
        labels = self._cache.labels.detours(*wire.far_end(self._node))
        self._labels_taken[port] += 1
        return labels[self._labels_taken[port] % len(labels)]
