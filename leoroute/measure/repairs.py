"""How long each failure took to repair, and to protect again.

The journal says when each switch saw its ports change and when each rule took effect. Replaying
it on model switches shows the moment at which packets from beside the failure get through again.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

from flows.labels import is_detour, is_last_resort, is_repair
from flows.routing.view import Routes, View
from flows.switch.walk import Walk
from leoroute.measure.replay import Replay
from leoroute.results.schema import Event
from topologies.base.links import Wire

REPAIR_PATIENCE_S = 10
_MOST_STATIONS = 4
# Each failure costs walks across the shell, so a large shell has fewer failures timed.
_MOST_FAILURES, _FAILURES_TIMES_SATELLITES = 300, 20_000

#: A check gives an empty set if it passes, or else the nodes where a change could make it pass.
Check = Callable[[], set[int]]
#: A failure's time, its event, and the wires that it took down.
Failure = tuple[float, Event, list[Wire]]


@dataclass
class _Stopwatch:
    event: Event
    field_name: str
    since_s: float
    checks: list[Check]
    waiting_on: set[int] = field(default_factory=set)

    def is_running(self, now: float, touched: set[int]) -> bool:
        """Writes the time into the event once all checks pass."""
        if now > self.since_s + REPAIR_PATIENCE_S:
            return False
        if self.waiting_on and self.waiting_on.isdisjoint(touched):
            return True
        for place, check in enumerate(self.checks):
            if nodes := check():
                self.checks.insert(0, self.checks.pop(place))
                self.waiting_on = nodes
                return True
        setattr(self.event, self.field_name, round(max(now - self.since_s, 0) * 1e3, 2))
        return False


def time_repairs(replay: Replay, failures: Sequence[Failure]) -> None:
    """Fills in `repair_ms` and `protected_ms` of the failures' events."""
    satellites = len(replay.plan.constellation.satellites)
    failures = failures[: min(_MOST_FAILURES, _FAILURES_TIMES_SATELLITES // satellites + 1)]
    running: list[_Stopwatch] = []
    for t_s, event, wires in failures:
        for touched in replay.moments(before_s=t_s):
            running = [watch for watch in running if watch.is_running(replay.now, touched)]
        event.repair_ms = event.protected_ms = None
        running += _stopwatches(replay, t_s, event, wires)
    for touched in replay.moments(before_s=math.inf):
        if not (running := [watch for watch in running if watch.is_running(replay.now, touched)]):
            return


def _stopwatches(replay: Replay, t_s: float, event: Event, failed: list[Wire]) -> list[_Stopwatch]:
    """The stopwatches for one failure. Call it before the replay takes the failed wires down."""
    constellation, links = replay.plan.constellation, {wire.link for wire in failed}
    is_whole_node = not getattr(event, "rain", False)
    dead = {constellation.node(n) for n in (event.satellite, event.gateway) if n and is_whole_node}
    ends = {node for link in links for node in link} - dead
    traffic = replay.plan.scenario.traffic
    used = [end for f in traffic if f.source for end in constellation.ends(f.source, f.target)]
    targets = list(dict.fromkeys(used or sorted(replay.in_use.stations)))[:_MOST_STATIONS]
    users = [
        (end, target)
        for end in ends
        for target in targets
        if end != target and links.intersection(replay.journey(end, target).links[:1])
    ]
    view = View(constellation, replay.plan.wire_table_at(t_s), replay.plan.orbit_clock(t_s))
    left = Routes(view, frozenset(links.union(replay.health.broken)))
    near = {n for end in ends if end in constellation.routers for n in (end, *left.graph[end])}
    repaired: list[Check] = [
        partial(_delivers, replay, end, target)
        for end, target in users
        if left.tree(target).path(end)
    ]
    protected: list[Check] = [
        partial(_is_protected, replay, left, node, target)
        for node in sorted(near)
        for target in targets
        if node != target and left.tree(target).path(node)
    ]
    watches = [_Stopwatch(event, "protected_ms", t_s, repaired + protected)] if protected else []
    if repaired or not users:
        watches.append(_Stopwatch(event, "repair_ms", t_s, repaired))
    return watches


def _delivers(replay: Replay, start: int, target: int) -> set[int]:
    journey = replay.journey(start, target)
    return set() if replay.delivers(journey) else _nodes(start, journey)


def _is_protected(replay: Replay, left: Routes, start: int, target: int) -> set[int]:
    journey = replay.journey(start, target)
    tops = [crossing.labels[0] for crossing in journey.crossings]
    # If no switch failed over, a repair label is the relay's chosen route, and not a detour.
    detours = (top for top in tops if journey.has_failed_over or not is_repair(top))
    if journey.fate != "delivered" or any(map(is_detour, detours)):
        return _nodes(start, journey)
    for link in journey.links[:2]:
        if link[1] in left.view.satellites and left.way_round(*link):
            detour = replay.journey(start, target, without=link)
            labels = (crossing.labels[0] for crossing in detour.crossings)
            if detour.fate != "delivered" or any(map(is_last_resort, labels)):
                return _nodes(start, detour)
    return set()


def _nodes(start: int, journey: Walk) -> set[int]:
    return {start, *(crossing.receiver for crossing in journey.crossings)}
