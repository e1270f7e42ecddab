"""A scenario's traces, read and made ready, each with the terminals that replay it."""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from leoroute.dish.route import MeasuredRoutes
from leoroute.dish.steps import Steps, delay_steps, outage_steps, rate_steps
from topologies.contacts.plan import ContactPlan
from topologies.formats.measurements import read_delays, read_rates
from topologies.scenario.access import DIRECTIONS, TRACE_KEYS, TraceFile

#: The share of a trace's round trips that may be shorter than light allows, before the run warns.
_FEW = 0.01


class Replay(NamedTuple):
    terminals: list[int]
    direction: int
    steps: Steps


class DelayReplay(NamedTuple):
    terminals: list[int]
    #: The delays down and up. They still include the routes' light time.
    steps: tuple[Steps, Steps]
    routes: MeasuredRoutes


class Replays:
    def __init__(self, plan: ContactPlan) -> None:
        self._plan, self.rates, self.delays = plan, list[Replay](), list[DelayReplay]()
        self.outages = list[Replay]()
        self._rate_steps = dict[str, Steps]()
        self._notes, self._periods_s = list[str](), dict[str, float]()
        users = defaultdict[tuple[str, TraceFile], list[int]](list)
        for terminal, access in plan.constellation.ground.access.items():
            for key in TRACE_KEYS:
                if trace := getattr(access, key):
                    users[key, trace].append(terminal)
        for (key, trace), terminals in users.items():
            title = f"{key} {trace.file.name}"
            if key == "delay_trace":
                steps = self._add_delays(title, trace, terminals)
            else:
                steps = self._add_rates(title, trace, terminals, key.removesuffix("_trace"))
                self._rate_steps[title] = steps
            if not steps.is_constant:
                self._periods_s[title] = steps.period_s

    def warnings(self, end_s: float) -> Iterator[str]:
        yield from self._notes
        for title, steps in self._rate_steps.items():
            if not steps.value_before(end_s):
                yield (
                    f"{title} is at a rate of 0 when the run ends. The packets that wait then "
                    "leave "
                    "at once, so their delays are too short; make the run longer or shorter"
                )
        for title, period_s in self._periods_s.items():
            if period_s < end_s - 0.05:
                yield f"{title} ends after {period_s:.4g} s, and then starts again"

    def _add_rates(self, title: str, trace: TraceFile, terminals: list[int], way: str) -> Steps:
        rates = read_rates(trace, way)
        self._notes += [f"{title} {note}" for note in rates.notes]
        if rates.tcp:
            self._notes.append(
                f"{title} shows what TCP got, and not what the link could carry, so TCP on its "
                "replay gets less than the real one did; measure with UDP, or use `leoroute fit`"
            )
        self.rates.append(Replay(terminals, DIRECTIONS.index(way), rate_steps(rates)))
        return self.rates[-1].steps

    def _add_delays(self, title: str, trace: TraceFile, terminals: list[int]) -> Steps:
        delays, routes = read_delays(trace), MeasuredRoutes(self._plan, terminals)
        self._notes += [f"{title} {note}" for note in delays.notes]
        access = self._plan.constellation.ground.access
        lossy = [terminal for terminal in terminals if access[terminal].replay_loss]
        if lossy:
            self.outages += (Replay(lossy, *own) for own in enumerate(outage_steps(delays)))
        if (lost := int(np.isnan(delays.rtt_ms).sum())) and lossy != terminals:
            self._notes.append(
                f"{title} has {lost:,} lost probes, and its replay loses none; replay_loss = true "
                "replays them as outages"
            )
        elif lossy and not lost:
            self._notes.append(f"{title} lists no lost probe, so replay_loss has no effect")
        light_ms, farthest = 2e3 * routes.mean_s.max(), terminals[int(routes.mean_s.argmax())]
        if (share := (delays.rtt_ms < light_ms).mean()) > _FEW:
            self._notes.append(
                f"{title}: {share:.0%} of its round trips are shorter than the {light_ms:.1f} ms "
                f"that light needs for the route of {self._plan.constellation.names[farthest]}, "
                "and take that long instead; put the stations where it was measured"
            )
        self.delays.append(DelayReplay(terminals, delay_steps(delays), routes))
        return self.delays[-1].steps[1]


@lru_cache(maxsize=1)
def replays_of(plan: ContactPlan) -> Replays:
    """Cached, since both the preflight checks and the run need the traces."""
    return Replays(plan)
