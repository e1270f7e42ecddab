"""Actions that are due at times."""

import heapq
import itertools
import math
from collections.abc import Callable
from typing import Protocol


class EventSource(Protocol):
    @property
    def next_due(self) -> float: ...
    def step(self) -> None:
        """Carries out the event that is due first."""


class EventQueue:
    def __init__(self) -> None:
        #: Actions that are due at or after this time are left undone.
        self.until_s = math.inf
        self._heap: list[tuple[float, tuple[int, ...], int, Callable[[], None]]] = []
        self._order = itertools.count()

    def at(self, t_s: float, action: Callable[[], None], rank: tuple[int, ...] = ()) -> None:
        """Actions with one time go by `rank`, and then in the order in which they were added."""
        if t_s < math.inf:
            heapq.heappush(self._heap, (t_s, rank, next(self._order), action))

    @property
    def next_due(self) -> float:
        return self._heap[0][0] if self._heap and self._heap[0][0] < self.until_s else math.inf

    def step(self) -> None:
        heapq.heappop(self._heap)[-1]()
