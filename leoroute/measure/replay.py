"""A finished run played again on model switches, from the record of its ports, rules and faults."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial

from controller.runtime.journal import Entry, PortSeen
from controller.schemes import makes_detours
from flows.routing.in_use import StationsInUse
from flows.switch.model import Fate, ModelSwitch
from flows.switch.rules import CONTROLLER, Change, Packet, RuleSource
from flows.switch.walk import Arrival, Walk, walk
from topologies.base.links import Link, Wire
from topologies.contacts.plan import ContactPlan
from topologies.state.health import Faults, PastHealth

_Output = tuple[int, Packet] | Fate


class _RememberingSwitch(ModelSwitch):
    """Remembers each answer, with the ports that it depended on, until the rules change."""

    def __init__(self) -> None:
        super().__init__()
        self.answers: dict[tuple[Packet, int], list[tuple[dict[int, bool], _Output]]] = {}

    def forward(
        self, packet: Packet, in_port: int, is_live: Callable[[int], bool], met: object = None
    ) -> _Output:
        known = self.answers.setdefault((packet, in_port), [])
        for ports, output in known:
            for port, was_live in ports.items():
                if is_live(port) != was_live:
                    break
            else:
                return output
        asked: dict[int, bool] = {}
        output = super().forward(packet, in_port, lambda p: asked.setdefault(p, is_live(p)))
        known.append((asked, output))
        return output


class _Switches(dict[int, _RememberingSwitch]):
    """Applies a switch's changes only when a packet comes to it."""

    def __init__(self) -> None:
        super().__init__()
        self._pending: dict[int, list[Change | RuleSource]] = defaultdict(list)

    def take(self, node: int, what: Change | RuleSource) -> None:
        if not isinstance(what, Change):  # a whole set of rules replaces all earlier changes
            self._pending.pop(node, None)
        self._pending[node].append(what)

    def __getitem__(self, node: int) -> _RememberingSwitch:
        switch = self.get(node) or self.setdefault(node, _RememberingSwitch())
        for what in self._pending.pop(node, ()):
            switch.answers.clear()
            if isinstance(what, Change):
                switch.apply(what)
            else:
                switch.load(what)
        return switch


class Replay:
    def __init__(
        self,
        plan: ContactPlan,
        faults: Faults,
        journal: Iterable[Entry],
        stops: Sequence[tuple[float, float]] = (),
    ) -> None:
        """`stops` are the spans of time in which the controller was not running."""
        self._stops, self._has_detours = stops, makes_detours(plan.scenario)
        self.plan, self.health, self.now = plan, PastHealth(plan, faults), 0.0
        self.in_use = StationsInUse.at_start(plan.constellation)
        self._switches, self._faults = _Switches(), faults
        #: How many moments have been replayed, and the last that touched each node.
        self.moment, self._touched_at = 0, dict.fromkeys(range(len(plan.ports)), 0)
        self.senders_to = cache(lambda target: sorted(self.in_use.peers(target)))
        self._steps = heapq.merge(
            ((t_s, wire.link, None) for t_s, _, wire in plan.changes()),
            ((t_s, link, None) for t_s, link, _ in faults),
            # What the network started with comes before anything that happens at time 0.
            ((entry.t_s or -1.0, (entry.node,), entry.what) for entry in journal),
            key=lambda step: step[0],
        )
        self._next = next(self._steps, None)

    def later_health(self) -> PastHealth:
        """The links' health on a clock of its own, which may run ahead of the replay's."""
        return PastHealth(self.plan, self._faults)

    def moments(self, before_s: float) -> Iterator[set[int]]:
        """Replays each moment before `before_s`, and yields the nodes that the moment touched."""
        while self._next and (t_s := self._next[0]) < before_s:
            touched = set[int]()
            self.health.move_to(t_s)
            while self._next and self._next[0] == t_s:
                _, nodes, what = self._next
                touched.update(nodes)
                if isinstance(what, PortSeen):
                    self.health.set_port(nodes[0], *what)
                elif what is not None:
                    self._switches.take(nodes[0], what)
                self._next = next(self._steps, None)
            self.now, self.moment = max(t_s, 0), self.moment + 1
            self._touched_at |= dict.fromkeys(touched, self.moment)
            yield touched

    def has_touched(self, nodes: Iterable[int], since: int) -> bool:
        """Whether any moment after that one has touched any of the nodes."""
        return max(map(self._touched_at.__getitem__, nodes)) > since

    def delivers(self, journey: Walk) -> bool:
        """Whether a packet arrives, given that a working path exists. A packet that goes to an
        agent counts, if the controller runs and the scheme makes detours: the agent finds that
        path."""
        is_running = self._is_controller_running()
        return journey.fate == "delivered" or (
            journey.fate == "to agent" and is_running and self._has_detours
        )

    def _is_controller_running(self) -> bool:
        return not any(from_s <= self.now < until_s for from_s, until_s in self._stops)

    def journey(self, start: int, target: int, without: Link | None = None) -> Walk:
        """A packet's walk to `target` from any node. `without` is a link to treat as having just
        lost its carrier."""

        def wire_at(node: int, port: int) -> Wire | None:
            wire = self.health.working_wire(self.now, node, port)
            return None if without and wire and wire.link == without else wire

        def is_live(node: int, port: int) -> bool:
            if port == CONTROLLER:
                return self._is_controller_running()
            wire = self.plan.wire_at(node, port, self.now) if without else None
            return port in self.health.live_ports[node] and not (wire and wire.link == without)

        hosts = self.plan.constellation.hosts
        follow = partial(walk, self._switches, hosts, is_live, wire_at)
        if start in self.plan.constellation.terminals:
            return follow(Arrival.from_host(hosts, start, target))
        # A packet that starts at a router gets the label that a station would now give it.
        for station in self.senders_to(target):
            _, port, packet = Arrival.from_host(hosts, station, target)
            sent = self._switches[station].forward(packet, port, lambda _: True)
            if not isinstance(sent, str) and sent[0] != CONTROLLER:
                return follow(Arrival(start, 0, packet._replace(labels=sent[1].labels[:1])))
        return Walk("no rule", start)
