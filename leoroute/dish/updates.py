"""Keeps the access links' delays and rates in step with their slots and their traces."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from leoroute.dataplane.ports import PortTable
from leoroute.dish.draws import SlotDraws
from leoroute.dish.replays import DelayReplay, RateReplay, replays_of
from topologies.base.arrays import Bools, Floats
from topologies.contacts.plan import ContactPlan
from topologies.formats.measurements.series import FRAME_BYTES
from topologies.ground.slots import Slots
from topologies.scenario.access import Access

#: By default a queue holds this long at the link's usual rate, which outlasts a pause.
_QUEUE_S, _LEAST_QUEUE = 0.2, 100


class AccessPlayer:
    """Sets the dishes' delays and rates as time passes. Its arrays have a row for each direction,
    and a column for each terminal."""

    def __init__(
        self,
        plan: ContactPlan,
        ports: PortTable,
        at: Callable[[float, Callable[[], None]], None],
        apply_settings: Callable[[], None],
    ) -> None:
        self._plan, self._ports, self._at, self._apply = plan, ports, at, apply_settings
        self._first, access = plan.constellation.terminals.start, plan.constellation.ground.access
        own = [access.get(terminal, Access()) for terminal in plan.constellation.terminals]
        self._slots, self._draws = (
            Slots.of(plan.scenario.ground),
            SlotDraws(plan.scenario.seed, own),
        )
        self._pauses_s = np.array([one.pause_ms / 1e3 for one in own])
        self._has_delay_model = np.array([not one.delay_trace for one in own])
        self._has_rate_model = np.array([[not d.trace for d in a.directions] for a in own]).T
        self._delays_s, self._mbps = np.zeros((2, len(own))), np.zeros((2, len(own)))
        #: For each terminal, the route's light time that its trace of delays already includes.
        self._light_s = np.zeros(len(own))
        self._usual_mbps = np.array([[d.mbps or np.inf for d in a.directions] for a in own]).T
        self._queues = np.array([[d.queue_packets or 0 for d in a.directions] for a in own]).T

    def start(self) -> None:
        self._enter_slot(0)
        replays = replays_of(self._plan)
        for rates in replays.rates:
            starts_s, mbps, period_s = rates.steps
            mean_mbps = np.average(mbps, weights=np.diff(starts_s, append=period_s))
            self._usual_mbps[rates.direction, self._columns(rates.terminals)] = mean_mbps
            self._follow(rates.steps.changes(), partial(self._set_rate, rates))
        for delays in replays.delays:
            for direction, steps in enumerate(delays.steps):
                self._follow(steps.changes(), partial(self._set_delay, delays, direction))
            self._follow_route(delays, 0)
        packets = np.clip(self._usual_mbps * _QUEUE_S / 8e-6 / FRAME_BYTES, _LEAST_QUEUE, 1e6)
        self._ports.set_access_queues(np.where(self._queues, self._queues, packets).astype(int))
        self._at(math.nextafter(self._plan.scenario.duration_s, 0), self._let_packets_land)
        self._publish()

    def _enter_slot(self, slot: int) -> None:
        start_s, mbps = self._slots.start_s(slot), self._draws.rates_mbps(slot)
        self._delays_s[:, self._has_delay_model] = self._draws.delays_s(slot)[self._has_delay_model]
        pauses_s = self._pauses_s if slot > 0 else np.zeros_like(self._pauses_s)
        self._ports.pause_access_links(start_s + pauses_s)
        is_paused = self._has_rate_model & (pauses_s > 0) & np.isfinite(mbps)
        np.copyto(self._mbps, np.where(is_paused, 0, mbps), where=self._has_rate_model)
        for pause_s in np.unique(pauses_s[is_paused.any(axis=0)]).tolist():
            if pause_s < self._slots.length_s:
                resuming = is_paused & (pauses_s == pause_s)
                self._at(start_s + pause_s, partial(self._resume, resuming, mbps))
        self._at(self._slots.start_s(slot + 1), partial(self._enter_slot, slot + 1))
        self._publish()

    def _resume(self, chosen: Bools, mbps: Floats) -> None:
        np.copyto(self._mbps, mbps, where=chosen)
        self._publish()

    def _let_packets_land(self) -> None:
        """Gives links at a rate of 0 their usual rate. Links stay as they are once the run ends, so
        such a link would hold its last packets for ever."""
        np.copyto(self._mbps, self._usual_mbps, where=self._mbps == 0)
        self._publish()

    def _follow(
        self, changes: Iterator[tuple[float, float]], take: Callable[[float], None]
    ) -> None:
        def step(value: float) -> None:
            take(value)
            self._publish()
            if following := next(changes, None):
                self._at(following[0], partial(step, following[1]))

        step(next(changes)[1])

    def _set_rate(self, replay: RateReplay, mbps: float) -> None:
        self._mbps[replay.direction, self._columns(replay.terminals)] = mbps

    def _set_delay(self, replay: DelayReplay, direction: int, delay_s: float) -> None:
        self._delays_s[direction, self._columns(replay.terminals)] = delay_s

    def _follow_route(self, replay: DelayReplay, step: int) -> None:
        routes = replay.routes
        self._light_s[self._columns(replay.terminals)] = routes.light_s[step]
        if step + 1 < len(routes.light_s):
            self._at((step + 1) * routes.step_s, partial(self._follow_route, replay, step + 1))
        self._publish()

    def _columns(self, terminals: list[int]) -> list[int]:
        return [terminal - self._first for terminal in terminals]

    def _publish(self) -> None:
        self._ports.set_access(np.maximum(self._delays_s - self._light_s, 0), self._mbps)
        self._apply()
