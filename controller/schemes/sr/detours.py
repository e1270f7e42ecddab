"""A switch's agent makes a detour for a packet that the switch cannot forward.

A detour is a label-switched path to the packet's station. Its set-up message goes just ahead of the
packet, from neighbour to neighbour, and each agent on the way installs a rule. An agent that finds
the rest of the path cut chooses a new path from there. The set-up message lists the failures met so
far.
"""

import math
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from controller.runtime.agent import Count, Discard, PacketOut, Tell
from controller.runtime.state_machine import StateMachine
from controller.schemes.on_demand import destination
from controller.schemes.sr.port_history import PortHistory
from flows.cache import RouteCache
from flows.fib import Push
from flows.labels import DETOUR_TTL, DETOURS, MAX_TTL
from flows.routing.search import Path, links_of
from flows.sr.detours import Carried, Course, Query
from flows.switch.rules import TABLE, Packet
from topologies.base.links import Link
from topologies.contacts.contact import DRAIN_S

#: A detour's first switch uses it for this long. The next packet after that asks for a new one.
LIFETIME_S = 1.0
# A packet that has overtaken its set-up message waits this long for it, and then starts afresh.
_PATIENCE_S = 0.05
# An agent remembers a set-up message for this long after the detour has expired, for the sake of
# packets that queues have held up.
_REMEMBERED_S = 60


class Setup(NamedTuple):
    """From one agent to the next on a detour."""

    #: The label with which the detour's packets reach the receiver.
    label: int
    #: The rest of the detour, from the receiver to the station.
    path: Path
    carried: Carried
    #: When the detour's first switch stops using the detour.
    until_s: float


class Knowledge(NamedTuple):
    """What an agent has heard of failed links."""

    #: The failed links in its neighbours' recent notices.
    fresh: frozenset[Link]
    #: The `fresh` links, and the failed links in its relay's plan that are not known to be back.
    failed: frozenset[Link]


class _Leg(NamedTuple):
    """A detour's stretch from this node on."""

    course: Course
    #: Whether this agent chose the course, and did not just take it from the set-up message.
    is_own_choice: bool
    #: When the switch's rule for this stretch is withdrawn.
    until_s: float


class Detours:
    def __init__(
        self,
        agent: StateMachine,
        node: int,
        cache: RouteCache,
        ports: PortHistory,
        knowledge: Callable[[], Knowledge],
        on_expiry: Callable[[], None],
    ) -> None:
        """Any method may change `hops`. So may a timer, which then calls `on_expiry`."""
        self._agent, self._node, self._cache, self._ports = agent, node, cache, ports
        self._knowledge, self._on_expiry = knowledge, on_expiry
        #: What the switch should hold, as `detour_rules` takes it.
        self.hops: dict[int, Push | None] = {}
        # These three are keyed by label, like `hops`. The set-up messages are in order of age.
        self._legs: dict[int, _Leg] = {}
        self._setups: dict[int, Setup] = {}
        self._early: dict[int, tuple[float, list[Packet]]] = {}
        self._labels_taken: Counter[int] = Counter()

    def take_packet(self, packet: Packet) -> None:
        now, top = self._agent.now, packet.labels[-1][0]
        if top in DETOURS and top not in self._legs and top not in self._setups:
            self._early.setdefault(top, (now + _PATIENCE_S, []))[1].append(packet)
            self._agent.call_in(_PATIENCE_S, self._expire)
        else:
            self._send_on(packet)

    def take_setup(self, setup: Setup) -> None:
        now, setups = self._agent.now, self._setups
        while setups and setups[oldest := next(iter(setups))].until_s < now - _REMEMBERED_S:
            del setups[oldest]
        setups.pop(setup.label, None)
        setups[setup.label] = setup
        self._open(setup.label, setup.path[-1], max(setup.until_s, now))
        for packet in self._early.pop(setup.label, (0, []))[1]:
            self._send_on(packet)

    def review(self, has_port_changed: bool = False) -> None:
        """Withdraws the rules that the agent's latest news makes wrong, so that the next packet, if
        any comes, asks for a new detour. Call this whenever the agent has news."""
        for label, ((path, carried, _), is_own_choice, _) in list(self._legs.items()):
            is_outdated = label not in DETOURS and not carried.heard <= self._knowledge().failed
            is_outdated |= has_port_changed and is_own_choice
            if is_outdated or (path and self._is_cut(path, carried)):
                self._withdraw(label)

    def _send_on(self, packet: Packet) -> None:
        agent, (bottom, _), (top, _) = self._agent, packet.labels[0], packet.labels[-1]
        if (station := destination(self._cache, packet)) is None:
            return
        if station == self._node:
            agent.emit(PacketOut(TABLE, packet._replace(labels=packet.labels[:1])))
            return
        label = top if top in DETOURS else self._cache.labels.station(station)
        if label not in self._legs:
            self._open(label, station, agent.now + LIFETIME_S)
        if hop := self.hops[label]:
            port, onward = hop
            labels = (bottom, MAX_TTL), *([(onward, DETOUR_TTL)] if onward else ())
            agent.emit(PacketOut(port, packet._replace(labels=labels)))
        else:
            agent.emit(Discard(packet))

    def _open(self, label: int, station: int, until_s: float) -> None:
        """Sets up a detour's stretch from this node on. `until_s` is when the detour's first switch
        stops using the detour."""
        setup = self._setups.get(label)
        told = setup if setup and not self._is_cut(setup.path, setup.carried) else None
        if told:
            course = Course(told.path, told.carried, math.inf)
        else:
            course = self._choose(station, setup.carried if setup else Carried(), until_s)
        self.hops[label] = self._signal(course, until_s)
        end_s = min(until_s + DRAIN_S if label in DETOURS else until_s, course.review_s)
        self._legs[label] = _Leg(course, not told, end_s)
        self._agent.call_at(end_s, self._expire)

    def _is_cut(self, path: Path, carried: Carried) -> bool:
        """Whether the path's next link is down, or the agent has news of a failure further on."""
        news = self._knowledge().fresh - carried.heard
        return not (self._port_to(path[1]) and news.isdisjoint(links_of(path[1:])))

    def _choose(self, station: int, carried: Carried, until_s: float) -> Course:
        self._agent.emit(Count("detours"))
        carried = carried._replace(heard=carried.heard | self._knowledge().failed)
        own = self._ports.failures(), self._ports.damped_links()
        query = Query(self._node, station, carried.with_own_ports(self._node, *own))
        return self._cache.detours.course(query, self._agent.now, until_s + DRAIN_S)

    def _signal(self, course: Course, until_s: float) -> Push | None:
        """Sends the set-up message to the next agent, unless that is the station's. Gives the port
        and label for the next hop, or None if the course has no path."""
        if not course.path:
            return None
        port = self._port_to(course.path[1])
        if not course.path[2:]:
            return port, None
        label = self._free_label(port)
        setup = Setup(label, course.path[1:], course.carried, until_s)
        self._agent.emit(Tell(port, setup, is_urgent=True))
        return port, label

    def _withdraw(self, label: int) -> None:
        del self._legs[label], self.hops[label]

    def _expire(self) -> None:
        now = self._agent.now
        for label in [label for label, leg in self._legs.items() if leg.until_s <= now]:
            self._withdraw(label)
        for label in [label for label, (until_s, _) in self._early.items() if until_s <= now]:
            for packet in self._early.pop(label)[1]:
                self._send_on(packet)
        times_s = [leg.until_s for leg in self._legs.values()]
        times_s += [until_s for until_s, _ in self._early.values()]
        self._agent.call_at(min(times_s, default=math.inf), self._expire)
        self._on_expiry()

    def _port_to(self, peer: int) -> int:
        """The live port that leads to `peer`, or 0 if there is none."""
        contact = self._cache.plan.contact_between(self._node, peer, self._agent.now)
        port = contact.wire.port_of(self._node) if contact else 0
        return port if port in self._agent.live_ports else 0

    def _free_label(self, port: int) -> int:
        """The next detour label for a port. Labels are taken in turn, so that each is reused as
        late as possible."""
        wire = self._cache.plan.wire_at(self._node, port, self._agent.now)
        assert wire
        labels = self._cache.labels.detours(*wire.far_end(self._node))
        self._labels_taken[port] += 1
        return labels[self._labels_taken[port] % len(labels)]
