"""Finds the paths that traffic takes by following tracers (marked packets), under any scheme."""

import itertools
import math
import threading
from bisect import bisect_right
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol
from weakref import WeakValueDictionary

from controller.schemes import scheme_of
from flows.labels import Labels, is_detour, is_repair
from flows.switch.rules import Packet
from flows.switch.walk import Crossing
from leoroute.dataplane.packet import EXPRESS
from leoroute.measure.repairs import TracerDrop
from leoroute.results.schema import PathInUse
from topologies.contacts.plan import ContactPlan

_MOST_PAIRS, _MOST_PATHS, _MOST_SAMPLES = 4, 20_000, 4000
_SHORTEST_PERIOD_S, _BEHIND_S = 0.25, 0.1
#: A tracer that has not arrived after this long counts as lost: in a result, and in a live view.
_PATIENCE_S, _LIVE_PATIENCE_S = 5.0, 1.0


@dataclass
class Trace:
    """One tracer's record, which fills up as the packet travels."""

    #: The number that the packet carries, which identifies it wherever it is seen.
    tag: int
    target: int
    sent_s: float
    crossings: list[Crossing] = field(default_factory=list)
    #: The packet as it was on each link of `crossings`.
    packets: list[Packet] = field(default_factory=list)
    arrived: threading.Event = field(default_factory=threading.Event)
    #: From its sending until it was last seen.
    delay_s: float = 0
    #: For each node that the packet has reached: its latest `crossings` and `packets` to there.
    ways: dict[int, tuple[list[Crossing], list[Packet]]] = field(default_factory=dict)


class SendTracer(Protocol):
    def __call__(self, source: int, target: int, is_express: bool = False) -> Trace:
        """An express tracer goes to the front of every queue."""


class Tracers:
    """The traces that a caller still holds. Engines send the tracers, and report each link that
    they cross to `see`."""

    def __init__(self) -> None:
        self._tags = itertools.count()
        self._traces: WeakValueDictionary[int, Trace] = WeakValueDictionary()

    def begin(self, target: int, at_s: float, is_express: bool) -> Trace:
        trace = Trace(2 * next(self._tags) + EXPRESS * is_express, target, at_s)
        self._traces[trace.tag] = trace
        return trace

    def see(self, tag: int, sender: int, receiver: int, packet: Packet, at_s: float) -> None:
        """A switch that floods makes copies. The trace follows the newest, until one arrives."""
        if (trace := self._traces.get(tag)) and not trace.arrived.is_set():
            crossings, packets = trace.ways.get(sender, ([], []))
            trace.packets = [*packets, packet]
            trace.crossings = [*crossings, Crossing.of(sender, receiver, packet)]
            trace.ways[receiver] = trace.crossings, trace.packets
            trace.delay_s = at_s - trace.sent_s
            if receiver == trace.target:
                trace.arrived.set()


class Hop(NamedTuple):
    """A packet on one link, with its labels from the top down, as numbers and in words."""

    sender: str
    receiver: str
    labels: tuple[int, ...]
    segments: tuple[str, ...]


class PathLog:
    """Keeps each change in the paths of the first few pairs of stations that have traffic."""

    def __init__(self, plan: ContactPlan) -> None:
        constellation, scenario = plan.constellation, plan.scenario
        named = [(flow.source, flow.target) for flow in scenario.traffic if flow.source]
        pairs = [constellation.ends(source, target) for source, target in dict.fromkeys(named)]
        if not pairs and (terminals := constellation.terminals):
            others = constellation.ground.pop_of(terminals[0]), *terminals[1:2]
            pairs = [(terminals[0], other) for other in others if other is not None][:1]
        self.pairs = list(dict.fromkeys(pairs))[:_MOST_PAIRS]
        self.period_s = max(_SHORTEST_PERIOD_S, scenario.duration_s / _MOST_SAMPLES)
        self._newest: dict[tuple[int, int], tuple[float, tuple[int, int], Trace]] = {}
        self._latest: dict[tuple[int, int], PathInUse] = {}
        self._constellation, self._names = constellation, constellation.names
        #: None under an outside controller, whose labels mean what it likes.
        self._labels = None if scheme_of(scenario).is_outside else Labels(plan)
        self._flying: deque[tuple[float, tuple[int, int], Trace]] = deque()
        self._sent_s: dict[tuple[int, int], list[float]] = {pair: [] for pair in self.pairs}
        self._overdue: list[tuple[float, tuple[int, int], Trace]] = []
        self._changes: deque[PathInUse] = deque(maxlen=_MOST_PATHS)

    def pairs_at(self, t_s: float) -> list[tuple[int, int]]:
        """The pairs to trace now. An outside controller may set up a path when it sees a tracer, so
        under one a pair is traced only behind its own traffic."""
        if self._labels:
            return self.pairs
        sending = {
            self._constellation.ends(flow.source, flow.target)
            for flow in self._constellation.scenario.traffic
            if flow.source and flow.start_s + _BEHIND_S <= t_s < flow.end_s(math.inf)
        }
        return [pair for pair in self.pairs if pair in sending]

    def add(self, t_s: float, pair: tuple[int, int], trace: Trace) -> None:
        for entry in self._flying:
            if entry[2].arrived.is_set() or entry[0] < t_s - _LIVE_PATIENCE_S:
                self._newest[entry[1]] = entry
        self._settle(t_s - _PATIENCE_S)
        self._flying.append((t_s, pair, trace))
        self._sent_s[pair].append(t_s)

    def finish(self, end_s: float) -> list[PathInUse]:
        """All changes of path. Call it once the tracers sent until `end_s` could have landed."""
        self._settle(end_s)
        return list(self._changes)

    def lost_s(self) -> dict[tuple[int, int], list[float]]:
        """For each pair, when the tracers were sent that never arrived. Call it after `finish`."""
        lost = [(t_s, pair) for t_s, pair, trace in self._overdue if not trace.arrived.is_set()]
        return {pair: [t_s for t_s, own in lost if own == pair] for pair in self.pairs}

    def drops(self) -> Iterator[TracerDrop]:
        """Where and when those tracers were last seen."""
        for t_s, pair, trace in self._overdue:
            if not trace.arrived.is_set():
                sent_s = self._sent_s[pair]
                next_s = min(
                    sent_s[(later := bisect_right(sent_s, t_s)) : later + 1], default=math.inf
                )
                node = trace.crossings[-1].receiver if trace.crossings else pair[0]
                yield TracerDrop(node, t_s + trace.delay_s, next_s - t_s)

    def newest(self) -> list[PathInUse]:
        """Each pair's latest path, for a live view, which cannot wait long for a lost tracer."""
        return [self._path(*self._newest[pair]) for pair in self.pairs if pair in self._newest]

    def newest_delays_ms(self) -> list[float | None]:
        traces = (self._newest[pair][2] for pair in self.pairs if pair in self._newest)
        return [round(t.delay_s * 1e3, 2) if t.arrived.is_set() else None for t in traces]

    def hops(self, trace: Trace) -> list[Hop]:
        names = self._names
        describe = self._labels.describe if self._labels else lambda label: "the controller's"
        return [
            Hop(names[sender], names[receiver], labels, tuple(map(describe, labels)))
            for sender, receiver, labels in trace.crossings
        ]

    def _settle(self, lost_before_s: float) -> None:
        flying = self._flying
        while flying and (flying[0][2].arrived.is_set() or flying[0][0] <= lost_before_s):
            pair = flying[0][1]
            if not flying[0][2].arrived.is_set():
                self._overdue.append(flying[0])
            path, last = self._path(*flying.popleft()), self._latest.get(pair)
            if not last or (path.path, path.detours) != (last.path, last.detours):
                self._latest[pair] = path
                self._changes.append(path)

    def _path(self, t_s: float, pair: tuple[int, int], trace: Trace) -> PathInUse:
        crossings = list(trace.crossings)
        return PathInUse(
            t_s=round(t_s, 3),
            source=self._names[pair[0]],
            target=self._names[pair[1]],
            delivered=trace.arrived.is_set(),
            path=[self._names[node] for node in (pair[0], *(c.receiver for c in crossings))],
            detours=_detours(crossings) if self._labels else [],
        )


def _detours(crossings: list[Crossing]) -> list[int]:
    """The numbers of the hops that go round a failure. A detour's label comes off one hop before
    the detour ends, so the next hop counts too; a repair's label stays to the end."""
    tops = {n: hop.labels[0] for n, hop in enumerate(crossings) if hop.labels}
    marked = {n for n, top in tops.items() if is_detour(top)}
    return sorted(marked | {n + 1 for n in marked if n + 1 in tops and not is_repair(tops[n])})
