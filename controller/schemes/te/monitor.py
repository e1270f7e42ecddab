"""The agent that reports the load on its node's ports, for a planner that has asked for it."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from controller.runtime.agent import Address, ReadPorts, Send
from controller.runtime.state_machine import StateMachine
from topologies.state.load import MeasuredLoad, PortTotals, load_of

# Ports are read this long before the planner is called, so that a report from the far side of the
# Earth has come by then.
_AHEAD_S = 0.15


class LoadReport(NamedTuple):
    """From a monitor to the traffic engineer: the load since its last reading."""

    read_s: float
    #: By port. Idle ports are left out.
    loads: Mapping[int, MeasuredLoad]


NO_REPORT = LoadReport(-math.inf, {})


def next_multiple_s(now: float, interval_s: float) -> float:
    return (math.floor(round(now / interval_s, 6)) + 1) * interval_s


class LoadMonitor(StateMachine):
    def __init__(self, engineers: tuple[Address, ...], interval_s: float) -> None:
        super().__init__()
        self._engineers, self._interval_s = engineers, interval_s
        self._last: tuple[float, Mapping[int, PortTotals]] | None = None

    def on_start(self) -> None:
        self._read()

    def on_port_totals(self, totals: Mapping[int, PortTotals]) -> None:
        last, self._last = self._last, (self.now, totals)
        if not last or self.now <= last[0]:
            return
        ports = [port for port, own in totals.items() if own != last[1][port]]
        added = [[new - old for new, old in zip(totals[p], last[1][p], strict=True)] for p in ports]
        report = LoadReport(
            self.now, dict(zip(ports, load_of(added, self.now - last[0]), strict=True))
        )
        self.emit(*(Send(engineer, report) for engineer in self._engineers))

    def _read(self) -> None:
        self.emit(ReadPorts())
        self.call_at(next_multiple_s(self.now + _AHEAD_S, self._interval_s) - _AHEAD_S, self._read)
