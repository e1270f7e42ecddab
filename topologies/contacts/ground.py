"""Which of the satellites in view a station's antennas follow."""

import heapq
import math
from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from topologies.constellation import Constellation
from topologies.contacts.contact import DRAIN_S, REPOINT_S, PortBook, settle_s
from topologies.contacts.windows import PRECISION_S, SAMPLE_S, Window
from topologies.ground.slots import Slots
from topologies.scenario.schema import Scenario

# Time for the old link to drain, and some to spare.
_OVERLAP_MARGIN_S = 1.3


class Pointing(NamedTuple):
    """A stretch of time in which one antenna follows one satellite."""

    start_s: float
    end_s: float
    satellite: int
    station: int
    antenna: int


def overlap_s(scenario: Scenario, min_epoch_s: float) -> float:
    """For how long a station that makes before it breaks has both links."""
    return min_epoch_s + _OVERLAP_MARGIN_S + settle_s(scenario)


class AntennaPlanner:
    """One station's choices among its passes."""

    def __init__(
        self,
        constellation: Constellation,
        passes: list[Window],
        horizon_s: float,
        min_epoch_s: float,
    ) -> None:
        self._overlap_s = overlap_s(constellation.scenario, min_epoch_s)
        self._constellation, self._horizon_s = constellation, horizon_s
        self._station = passes[0].link[1]
        self._waiting = sorted(passes, key=lambda window: window.start_s)
        self._ground = constellation.scenario.ground
        self._antennas = constellation.ground.antennas(self._station)
        self._is_gateway = self._station in constellation.ground.gateways

    def pointings(self) -> Iterator[Pointing]:
        if self._ground.reassign_s and not self._is_gateway:
            return self._slot_by_slot(Slots.of(self._ground))
        several = self._is_gateway or self._ground.uses_every_antenna
        return self._with_every_antenna() if several else self._one_at_a_time()

    def _with_every_antenna(self) -> Iterator[Pointing]:
        """Each idle antenna follows the highest satellite not yet taken, until that pass ends."""
        waiting, held = self._waiting, list[Window]()
        free = [(-math.inf, n + 1) for n in range(self._antennas)]
        while waiting and free[0][0] < self._horizon_s:
            free_at, antenna = heapq.heappop(free)
            while waiting:
                now = max(free_at, waiting[0].start_s)
                choices = self._risen(now)
                if self._ground.policy == "spread" and not self._is_gateway:
                    held = [window for window in held if window.end_s > now]
                    choices = self._least_like(held, choices, now)
                waiting.remove(chosen := self._highest(choices, now))
                start_s = now + self._constellation.acquisition_s
                if start_s < min(chosen.end_s, self._horizon_s):
                    yield Pointing(start_s, chosen.end_s, chosen.link[0], self._station, antenna)
                    heapq.heappush(free, (chosen.end_s + REPOINT_S, antenna))
                    held.append(chosen)
                    break

    def _least_like(self, held: list[Window], choices: list[Window], t_s: float) -> list[Window]:
        """The choices that are least like the satellites that the station holds: first by shell and
        heading, and then by the distance between planes. Satellites that pass one another are many
        hops apart, and so are a shell's outer planes."""
        if have_set := [window for window in choices if window.end_s <= t_s]:
            return have_set  # for the caller to discard
        constellation = self._constellation
        satellites = np.array([window.link[0] for window in (*held, *choices)])
        old, new = slice(len(held)), (slice(len(held), None), None)
        shell, plane = constellation.shell_of[satellites], constellation.plane_of[satellites]
        north = constellation.is_northbound(satellites, max(t_s, 0))
        same_shell, same_way = shell[new] == shell[old], north[new] == north[old]
        around = np.array([len(each.planes) for each in constellation.fleet.shells])[shell[new]]
        apart = np.minimum(offset := abs(plane[new] - plane[old]), around - offset)
        nearest = np.where(same_shell & same_way, apart, np.inf).min(axis=1, initial=np.inf)
        counts = (alike.sum(axis=1) for alike in (same_shell & same_way, same_way, same_shell))
        likeness = np.column_stack((*counts, -nearest)).tolist()
        least = min(likeness)
        return [window for window, own in zip(choices, likeness, strict=True) if own == least]

    def _slot_by_slot(self, slots: Slots) -> Iterator[Pointing]:
        """Chooses, for each slot, satellites that stay in view throughout the slot.

        A link is up from just before its first slot until the packets of its last slot have
        arrived.
        """
        constellation, count = self._constellation, self._antennas
        lead_s, ports = settle_s(constellation.scenario), PortBook()
        pointings, held = list[Pointing](), dict[Window, int]()
        for slot in slots.before(self._horizon_s + lead_s):
            from_s = round(slots.start_s(slot) - lead_s, 3) if slot else -math.inf
            until_s = round(slots.start_s(slot + 1) + DRAIN_S, 3)
            self._waiting = [window for window in self._waiting if window.end_s >= until_s]
            choices, chosen = self._risen(from_s - constellation.acquisition_s), list[Window]()
            while choices and len(chosen) < (count if self._ground.uses_every_antenna else 1):
                choices.remove(best := self._best(chosen, choices, slots.start_s(slot + 0.5)))
                chosen.append(best)
            for window in chosen:
                if window not in held:
                    held[window] = len(pointings)
                    pointings.append(Pointing(from_s, until_s, *window.link, 0))
                pointings[held[window]] = pointings[held[window]]._replace(end_s=until_s)
            held = {window: held[window] for window in chosen}
        for pointing in pointings:
            yield pointing._replace(antenna=ports.take_free(self._station, 1, *pointing[:2]))

    def _best(self, chosen: list[Window], choices: list[Window], t_s: float) -> Window:
        if self._ground.policy == "longest":
            return max(choices, key=lambda window: window.end_s)
        if self._ground.policy == "spread":
            choices = self._least_like(chosen, choices, t_s)
        return self._highest(choices, t_s)

    def _one_at_a_time(self) -> Iterator[Pointing]:
        """Two antennas take turns, so that the station makes before it breaks."""
        lead_s = self._constellation.acquisition_s
        usable = (w._replace(start_s=w.start_s + lead_s) for w in self._waiting)
        self._waiting = [window for window in usable if window.start_s < window.end_s]
        turns = min(self._antennas, 2)
        both_s = self._overlap_s if turns == 2 else -REPOINT_S
        now, end_s, count = -math.inf, -math.inf, 0
        held: Window | None = None
        while True:
            self._waiting = [window for window in self._waiting if window.end_s > now + both_s]
            if not (others := [window for window in self._waiting if window != held]):
                return
            if (now := max(now, others[0].start_s)) >= self._horizon_s:
                return
            choices = [window for window in self._risen(now) if window != held]
            if self._ground.policy == "longest":
                held = max(choices, key=lambda window: window.end_s)
                leave_s = held.end_s - both_s
            else:
                held = self._highest(choices, now)
                leave_s = self._outranked_at(held, max(now, 0), held.end_s - both_s)
            # The next handover needs the other antenna, so it waits until the overlap is over, or
            # until both links have ended if that is sooner.
            busy_s = min(now + abs(both_s), max(end_s, held.end_s))
            leave_s = round(max(leave_s, busy_s + REPOINT_S), 3)
            end_s = min(round(leave_s + both_s, 3), held.end_s)
            yield Pointing(now, end_s, held.link[0], self._station, count % turns + 1)
            now, count = leave_s, count + 1

    def _outranked_at(self, held: Window, from_s: float, until_s: float) -> float:
        def is_outranked(t_s: float) -> bool:
            in_view = [window for window in self._risen(t_s) if window.end_s > t_s]
            return in_view != [held] and self._highest([held, *in_view], t_s) != held

        if not (scale := self._constellation.scenario.time_scale):
            return until_s
        early, last = from_s, min(until_s, self._horizon_s)
        while not is_outranked(late := min(early + SAMPLE_S / scale, last)):
            if late >= last:
                return until_s
            early = late
        while late - early > PRECISION_S:
            middle = (early + late) / 2
            early, late = (early, middle) if is_outranked(middle) else (middle, late)
        return late

    def _risen(self, t_s: float) -> list[Window]:
        return self._waiting[: bisect_right(self._waiting, t_s, key=lambda window: window.start_s)]

    def _highest(self, windows: list[Window], t_s: float) -> Window:
        satellites = np.array([window.link[0] for window in windows])
        heights = self._constellation.elevations_deg(self._station, satellites, max(t_s, 0))
        return windows[int(np.argmax(heights))]
