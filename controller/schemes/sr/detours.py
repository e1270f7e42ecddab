"""A switch's agent makes a detour for a packet that the switch has no way on for.

A detour is a label-switched path to the packet's station. Its set-up message goes ahead of the
packets, from neighbour to neighbour, and each agent on the way installs a rule. An agent that finds
the rest of the path cut chooses another from there on, and the failures met so far go with it.
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from controller.agent import Count, PacketOut, Tell
from controller.schemes.on_demand import destination
from controller.schemes.sr.port_history import PortHistory
from controller.schemes.state_machine import StateMachine
from flows.cache import RouteCache
from flows.detours import Carried, Course, Query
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
# For packets that queues have held up, an agent remembers a set-up message so long after its rule.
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

    #: None where its packets are dropped.
    path: Path | None
    carried: Carried
    #: Whether this agent chose the path, and did not just take it from the set-up message.
    is_own_choice: bool
    hop: Push | None
    #: From when until when the switch has its rule.
    ready_s: float
    until_s: float
    held: list[Packet] = field(default_factory=list)


class Detours:
    def __init__(
        self,
        agent: StateMachine,
        node: int,
        cache: RouteCache,
        ports: PortHistory,
        knowledge: Callable[[], Knowledge],
        on_change: Callable[[], None],
    ) -> None:
        """It calls `on_change` whenever `hops` may have changed."""
        self._agent, self._node, self._cache = agent, node, cache
        self._ports, self._knowledge, self._on_change = ports, knowledge, on_change
        #: What the switch should hold, as `detour_rules` takes it.
        self.hops: dict[int, Push | None] = {}
        #: Both by the label that the packets come with. The second is in order of age.
        self._legs: dict[int, _Leg] = {}
        self._setups: dict[int, Setup] = {}
        self._labels_taken: Counter[int] = Counter()

    def take_packet(self, packet: Packet) -> None:
        cache = self._cache
        if (station := destination(cache, packet)) is None:
            return
        if station == self._node:
            self._agent.emit(PacketOut(TABLE, packet._replace(labels=packet.labels[:1])))
            return
        label = top if (top := packet.labels[-1][0]) in DETOURS else cache.labels.station(station)
        if label not in self._legs:
            # A packet whose set-up message has not come starts a new detour here.
            self._open(label, station, self._agent.now + LIFETIME_S)
        self._legs[label].held.append(packet)
        self._release(label)

    def take_setup(self, setup: Setup) -> None:
        now, setups = self._agent.now, self._setups
        while setups and setups[oldest := next(iter(setups))].until_s < now - _REMEMBERED_S:
            del setups[oldest]
        setups.pop(setup.label, None)
        setups[setup.label] = setup
        held = self._withdraw(setup.label) if setup.label in self._legs else []
        self._open(setup.label, setup.path[-1], setup.until_s)
        self._legs[setup.label].held = held
        self._release(setup.label)

    def review(self, has_port_changed: bool = False) -> None:
        """Call it when the agent has news. It withdraws the rules that the news makes wrong, so
        that the next packet, if any comes, asks for a new one."""
        for label, leg in list(self._legs.items()):
            is_outdated = label not in DETOURS and not leg.carried.heard <= self._knowledge().failed
            is_outdated |= has_port_changed and leg.is_own_choice
            if is_outdated or (leg.path and self._is_cut(leg.path, leg.carried)):
                for packet in self._withdraw(label):
                    self.take_packet(packet)

    def _open(self, label: int, station: int, until_s: float) -> None:
        """`until_s` is when the detour's first switch stops using it."""
        now, setup = self._agent.now, self._setups.get(label)
        if is_as_told := bool(setup and not self._is_cut(setup.path, setup.carried)):
            assert setup
            course = Course(setup.path, setup.carried, math.inf)
        else:
            course = self._choose(station, setup.carried if setup else Carried(), until_s)
        path, hop, ready_s = course.path, None, now
        if path:
            port = self._port_to(path[1])
            hop = port, self._free_label(port) if path[2:] else None
            if hop[1]:
                self._agent.emit(Tell(port, Setup(hop[1], path[1:], course.carried, until_s)))
                # A message that is only passed on keeps the head start that it came with.
                has_lead = is_as_told and setup and setup.until_s == until_s
                ready_s += 0 if has_lead else _HEAD_START_S
        end_s = min(until_s + DRAIN_S * (label in DETOURS), course.review_s)
        self._legs[label] = _Leg(path, course.carried, not is_as_told, hop, ready_s, end_s)
        self._agent.call_at(ready_s if ready_s > now else end_s, self._do_what_is_due)

    def _is_cut(self, path: Path, carried: Carried) -> bool:
        """Whether its next link is down, or the agent has news of a failure further on."""
        news = self._knowledge().fresh - carried.heard
        return not (self._port_to(path[1]) and news.isdisjoint(links_of(path[1:])))

    def _choose(self, station: int, carried: Carried, until_s: float) -> Course:
        self._agent.emit(Count("detours"))
        carried = carried._replace(heard=carried.heard | self._knowledge().failed)
        carried = carried.with_own_ports(
            self._node, self._ports.failures(), self._ports.damped_links()
        )
        query = Query(self._node, station, carried)
        return self._cache.detours.course(query, self._agent.now, until_s + DRAIN_S)

    def _release(self, label: int) -> None:
        """Once the leg is ready, installs its rule and sends on the packets that have waited."""
        if self._agent.now < (leg := self._legs[label]).ready_s:
            return
        if label not in self.hops:
            self.hops[label] = leg.hop
            self._on_change()
        held, leg.held = leg.held, []
        if leg.hop:
            port, onward = leg.hop
            above = [(onward, DETOUR_TTL)] if onward else []
            for packet in held:
                labels = (packet.labels[0][0], MAX_TTL), *above
                self._agent.emit(PacketOut(port, packet._replace(labels=labels)))

    def _withdraw(self, label: int) -> list[Packet]:
        """Gives the packets that were waiting for it."""
        if label in self.hops:
            del self.hops[label]
            self._on_change()
        return self._legs.pop(label).held

    def _do_what_is_due(self) -> None:
        now, next_s = self._agent.now, math.inf
        for label, leg in list(self._legs.items()):
            self._release(label)
            if now >= max(leg.until_s, leg.ready_s):
                self._withdraw(label)
            else:
                next_s = min(next_s, leg.ready_s if leg.ready_s > now else leg.until_s)
        self._agent.call_at(next_s, self._do_what_is_due)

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
