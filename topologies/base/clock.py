"""The clock that every part of a run with real packets follows."""

import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Clock:
    """The machine's monotonic clock, slowed down. It reads the same in every process.

    One second on this clock is one second of the scenario. Scenario time is the clock's reading
    minus the origin, which is its reading at time 0.
    """

    #: How many real seconds one second of this clock takes.
    slowdown: float = 1

    def now(self) -> float:
        return time.monotonic() / self.slowdown

    def real_s(self, span_s: float) -> float:
        return span_s * self.slowdown
