"""How long after each failure a second would have been dangerous.

No packet shows that, since the second failure does not happen. The journal says when each switch
saw its ports change and when each rule took effect, and a replay on model switches tries failures.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from itertools import islice, pairwise

from flows.labels import is_detour, is_last_resort, is_repair
from flows.routing.view import Routes, View
from flows.switch.walk import Walk
from leoroute.measure.failure import Failure
from leoroute.measure.repairs import REPAIR_PATIENCE_S
from leoroute.measure.replay import Replay

_MOST_STATIONS, _KEPT_CHECKS = 4, 1 << 14

#: A check gives an empty set if it passes, or else the nodes where a change could make it pass.
Check = Callable[[], set[int]]


@dataclass
class _Stopwatch:
    failure: Failure
    #: The routers at the failure, and their neighbours.
    near: set[int]
    checks: list[Check]
    waiting_on: set[int] = field(default_factory=set)

    def is_running(self, now: float, touched: set[int]) -> bool:
        """Writes the time into the event once all checks pass."""
        if now >= min(self.failure.t_s + REPAIR_PATIENCE_S, self.failure.until_s):
            return False
        if self.waiting_on and self.waiting_on.isdisjoint(touched):
            return True
        for place, check in enumerate(self.checks):
            if nodes := check():
                # Those that have passed are asked last, since they will mostly pass again.
                self.checks = self.checks[place:] + self.checks[:place]
                self.waiting_on = nodes
                return True
        self.failure.event.protected_ms = round(max(now - self.failure.t_s, 0) * 1e3, 2)
        return False


def time_protection(replay: Replay, failures: Sequence[Failure]) -> None:
    """Fills in `protected_ms` of the failures' events, where there is one."""
    plan, running = replay.plan, list[_Stopwatch]()
    pairs = [plan.constellation.ends(f.source, f.target) for f in plan.scenario.traffic if f.source]
    named = [end for pair in pairs for end in pair] or sorted(replay.in_use.stations)
    targets = list(dict.fromkeys(named))[:_MOST_STATIONS]
    pairs = [pair for pair in dict.fromkeys(pairs) if set(pair) <= set(targets)]

    @lru_cache(maxsize=1)
    def routes_after(t_s: float) -> Routes:
        view = View(plan.constellation, plan.wire_table_at(t_s), plan.orbit_clock(t_s))
        return Routes(view, frozenset(after.move_to(t_s).broken))

    after, protection = replay.later_health(), lru_cache(_KEPT_CHECKS)(partial(_Protection, replay))
    for failure in (f for f in failures if f.wires and not f.event.cut_off):
        for touched in replay.moments(before_s=failure.t_s):
            running = [watch for watch in running if watch.is_running(replay.now, touched)]
        ends, left = (
            {node for wire in failure.wires for node in wire.link},
            routes_after(failure.t_s),
        )
        # Where the second failure has come, it is too late to be ready for it.
        running = [w for w in running if w.failure.t_s == failure.t_s or w.near.isdisjoint(ends)]
        near = {n for end in ends if end in left.view.routers for n in (end, *left.graph[end])}
        if checks := _checks(replay, protection, left, ends, near, targets, pairs):
            running.append(_Stopwatch(failure, near, checks))
    for touched in replay.moments(before_s=math.inf):
        if not (running := [watch for watch in running if watch.is_running(replay.now, touched)]):
            return


def _checks(
    replay: Replay,
    protection: Callable[[Routes, int, int], Check],
    left: Routes,
    ends: set[int],
    near: set[int],
    targets: list[int],
    pairs: list[tuple[int, int]],
) -> list[Check]:
    """None where the links that are left allow no protection."""
    view = left.view
    paths = {
        (node, target): path
        for node in sorted(near)
        for target in targets
        if node != target and (path := left.tree(target).path(node))
    }

    def has_ways_round(path: list[int]) -> list[bool]:
        in_space = (hop for hop in pairwise(path) if max(hop) in view.satellites)
        return [bool(left.way_round(*hop)) for hop in in_space]

    # A link with no way round it can have no backup. That matters where the traffic needs the link.
    in_use = (left.tree(target).path(source) or [] for source, target in pairs)
    if not all(all(has_ways_round(path)) for path in in_use):
        return []
    if not any(any(has_ways_round(path[:3])) for path in paths.values()):
        return []
    stations = [(end, t) for end in sorted(ends) if end in view.terminals for t in targets]
    return [
        *(
            partial(_delivers, replay, end, t)
            for end, t in stations
            if _is_sent(replay, left, end, t)
        ),
        *(protection(left, *ends) for ends in paths),
    ]


def _is_sent(replay: Replay, left: Routes, station: int, target: int) -> bool:
    return target in replay.in_use.peers(station) and bool(left.tree(target).path(station))


def _delivers(replay: Replay, start: int, target: int) -> set[int]:
    journey = replay.journey(start, target)
    return set() if replay.delivers(journey) else _nodes(start, journey)


class _Protection:
    """The check of one router's path to one station, which the failures of one moment share."""

    def __init__(self, replay: Replay, left: Routes, start: int, target: int) -> None:
        self._replay, self._left, self._start, self._target = replay, left, start, target
        #: The last answer, when it was found, and the nodes that it depends on.
        self._known: tuple[set[int], int, set[int]] | None = None

    def __call__(self) -> set[int]:
        replay = self._replay
        if not self._known or replay.has_touched(self._known[2], since=self._known[1]):
            met = {self._start, *islice(replay.senders_to(self._target), _MOST_STATIONS)}
            self._known = self._check(met), replay.moment, met
        return self._known[0]

    def _check(self, met: set[int]) -> set[int]:
        replay, left, start, target = self._replay, self._left, self._start, self._target
        journey = replay.journey(start, target)
        met |= (nodes := _nodes(start, journey))
        tops = [crossing.labels[0] for crossing in journey.crossings]
        # If no switch failed over, a repair label is the relay's chosen route, and not a detour.
        detours = (top for top in tops if journey.has_failed_over or not is_repair(top))
        if journey.fate != "delivered" or any(map(is_detour, detours)):
            return nodes
        for link in journey.links[:2]:
            if link[1] in left.view.satellites and left.way_round(*link):
                detour = replay.journey(start, target, without=link)
                met |= (nodes := _nodes(start, detour))
                labels = (crossing.labels[0] for crossing in detour.crossings)
                if detour.fate != "delivered" or any(map(is_last_resort, labels)):
                    return nodes
        return set()


def _nodes(start: int, journey: Walk) -> set[int]:
    return {start, *(crossing.receiver for crossing in journey.crossings)}
