"""The runner on the real clock, in a thread of its own."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from leoroute.playback.runner import Control, Links, ScenarioRunner
from leoroute.playback.timeline import Timeline
from leoroute.playback.tracers import SendTracer
from topologies.base.clock import Clock
from topologies.contacts.plan import ContactPlan


class RealTimeRunner(ScenarioRunner):
    def __init__(
        self,
        plan: ContactPlan,
        timeline: Timeline,
        links: Links,
        control: Control,
        send_tracer: SendTracer,
        clock: Clock,
    ) -> None:
        self._clock = clock
        #: The run's clock at scenario time 0.
        self.origin = math.nan
        #: The longest that an orbit update or a failure has been applied after it was due.
        self.max_lag_s = 0.0
        self._turn = threading.Condition()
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
        with self._turn:
            yield
            self._turn.notify()

    def play(self) -> None:
        """Applies each event when it is due, until `stop` is called."""
        while self.until_s > -math.inf:
            with self._turn:
                due_s = self.next_due
                if (wait_s := due_s - self.now()) > 0:
                    self._turn.wait(min(self._clock.real_s(wait_s), 1))
                else:
                    self.max_lag_s = max(self.max_lag_s, -wait_s if due_s >= 0 else 0)
                    self.step()
