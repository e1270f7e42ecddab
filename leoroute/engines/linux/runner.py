"""The runner on the real clock, in a thread of its own."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from leoroute.playback.runner import Control, Links, ScenarioRunner
from leoroute.playback.timeline import Timeline
from leoroute.playback.tracers import Trace
from topologies.base.clock import Clock
from topologies.contacts.plan import ContactPlan


class RealTimeRunner(ScenarioRunner):
    def __init__(
        self,
        plan: ContactPlan,
        timeline: Timeline,
        links: Links,
        control: Control,
        send_tracer: Callable[[int, int], Trace],
        clock: Clock,
    ) -> None:
        self._clock = clock
        #: The run's clock at scenario time 0.
        self.origin = math.nan
        #: The longest that an orbit update or a failure has been applied after it was due.
        self.max_lag_s = 0.0
        self._turn = threading.Condition()
        self._over = False
        super().__init__(plan, timeline, links, control, send_tracer, self.clock)

    def clock(self) -> float:
        """Scenario time, by the run's clock."""
        return self._clock.now() - self.origin

    def start_clock(self, lead_s: float) -> None:
        self.origin = self._clock.now() + lead_s
        self.ports.origin = self.origin
        self._control.tell(origin=self.origin)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Holds the runner still, so that another thread, such as the prompt's or the dashboard's,
        can safely read and change its state."""
        with self._turn:
            yield
            self._turn.notify()

    def play(self, until_s: float) -> None:
        """Applies each event when it is due, until `stop` is called. Events that are due at or
        after `until_s` are not applied."""
        while not self._over:
            with self._turn:
                due_s = self.next_due
                if due_s >= until_s:
                    self._turn.wait(1)
                elif (wait_s := due_s - self.now()) > 0:
                    self._turn.wait(self._clock.real_s(wait_s))
                else:
                    self.max_lag_s = max(self.max_lag_s, -wait_s if due_s >= 0 else 0)
                    self.step()

    def stop(self) -> None:
        with self.paused():
            self._over = True
