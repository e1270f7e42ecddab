"""The clock that every part of a run with real packets follows."""

import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Clock:
    """The machine's monotonic clock, slowed down. It reads the same in every process.

    Its seconds are the scenario's. Scenario time is its reading, less that at time 0: the origin.
    """

    #: The real seconds in one of its own.
    slowdown: float = 1

    def now(self) -> float:
        return time.monotonic() / self.slowdown

    def real_s(self, span_s: float) -> float:
        return span_s * self.slowdown
