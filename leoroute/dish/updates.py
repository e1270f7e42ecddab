"""Keeps the access links' delays and rates in step with their slots and their traces."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from leoroute.dataplane.ports import PortTable
from leoroute.dish.draws import SlotDraws
from leoroute.dish.replays import replays_of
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
        self._slots = Slots.of(plan.scenario.ground)
        names = plan.constellation.names[self._first :]
        self._draws = SlotDraws(plan.scenario.seed, dict(zip(names, own, strict=True)))
        self._pauses_s = np.array([one.pause_ms / 1e3 for one in own])
        self._has_delay_model = np.array([not one.delay_trace for one in own])
        self._has_rate_model = np.array([[not d.trace for d in a.directions] for a in own]).T
        self._delays_s, self._mbps = np.zeros((2, len(own))), np.zeros((2, len(own)))
        #: 1 while a replayed outage lasts.
        self._is_out = np.zeros((2, len(own)))
        #: For each terminal, the route's light time that its trace of delays already includes.
        self._light_s = np.zeros(len(own))
        self._usual_mbps = np.array([[d.mbps or np.inf for d in a.directions] for a in own]).T
        self._queues = np.array([[d.queue_packets or 0 for d in a.directions] for a in own]).T

    def start(self) -> None:
        self._enter_slot(0)
        replays = replays_of(self._plan)
        for terminals, direction, steps in replays.rates:
            columns = self._columns(terminals)
            lengths_s = np.diff(steps.starts_s, append=steps.period_s)
            self._usual_mbps[direction, columns] = np.average(steps.values, weights=lengths_s)
            self._follow(steps.changes(), self._mbps[direction], columns)
        for terminals, both_ways, routes in replays.delays:
            columns = self._columns(terminals)
            for delays_s, steps in zip(self._delays_s, both_ways, strict=True):
                self._follow(steps.changes(), delays_s, columns)
            light_s = ((n * routes.step_s, row) for n, row in enumerate(routes.light_s))
            self._follow(light_s, self._light_s, columns)
        for terminals, direction, steps in replays.outages:
            self._follow(steps.changes(), self._is_out[direction], self._columns(terminals))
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
        self, changes: Iterator[tuple[float, Any]], row: Floats, columns: list[int]
    ) -> None:
        """Writes the first value into `row[columns]` now, and each later value at its time."""

        def step(value: Any) -> None:
            row[columns] = value
            self._publish()
            if following := next(changes, None):
                self._at(following[0], partial(step, following[1]))

        step(next(changes)[1])

    def _columns(self, terminals: list[int]) -> list[int]:
        return [terminal - self._first for terminal in terminals]

    def _publish(self) -> None:
        self._ports.set_access(
            np.maximum(self._delays_s - self._light_s, 0), self._mbps, self._is_out > 0
        )
        self._apply()
