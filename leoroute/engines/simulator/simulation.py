"""A simulation that its caller steps, looks at and changes."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from numbers import Real
from typing import Any, NamedTuple, Self

from flows.switch.ovs_text import format_rules
from leoroute.engines.simulator.playback import SimulatedPlayback
from leoroute.playback.controls import Controls
from leoroute.playback.tracers import Trace
from leoroute.results.schema import Result
from topologies.base.errors import InputError, LeorouteError
from topologies.base.garbage_collector import rare_collections
from topologies.base.interrupts import deferred_interrupt
from topologies.scenario.schema import Scenario

_TRACE_STEP_S = 0.001
_LATEST_S = 14 * 86_400
_PROGRESS_STEPS = 100


class _ControllerNode(NamedTuple):
    start: Callable[[], None]
    stop: Callable[[], None]


class Simulation(Controls):
    """A scenario on a virtual clock, which stands still between calls.

    It has the methods of the network that a script gets on real switches, and `finish`.

    Args:
        scenario: From `load_scenario`.

    Raises:
        InputError: The scenario cannot be run, or not by the simulator, which has no FRRouting.
    """

    def __init__(self, scenario: Scenario) -> None:
        if not isinstance(scenario, Scenario):
            raise InputError(f"{scenario!r:.80} is no scenario; make one with load_scenario")
        with rare_collections():
            self._playback = playback = SimulatedPlayback(scenario)
            playback.start(scenario.duration_s)
        super().__init__(playback.study.plan)
        self._net = self.control = net = playback.net
        self.runner, self.pacing = playback.runner, playback.study.pacing
        numbers = range(len(scenario.traffic))
        self.watch_traffic = lambda: [net.data.watched(n, playback.moved_until_s) for n in numbers]
        self._now_s = 0.0
        #: Why the simulation cannot go on, once it cannot.
        self._end: str | None = None
        self._result: Result | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._end = self._end or "its `with` block has ended"

    def __getitem__(self, name: str) -> _ControllerNode:
        """`net["c0"]` has `stop` and `start`, which kill and restart the controller."""
        if name != "c0":
            raise InputError(f"a simulation has no host {name!r} to run programs; use emulate")
        return _ControllerNode(*(partial(self._do, v) for v in (self._net.start, self._net.kill)))

    def now(self) -> float:
        """Scenario time, in seconds."""
        return self._now_s

    def wait_until(self, t_s: float) -> None:
        """Runs until a scenario time. What is due exactly then has yet to happen.

        Traffic ends at the scenario's `duration_s`, and the orbits stand still from then on. After
        Ctrl-C, `now` says how far the simulation came, and it can go on.
        """
        if not (isinstance(t_s, Real) and -math.inf <= t_s <= _LATEST_S):
            raise InputError(f"wait_until: the time is {t_s!r}; give seconds, up to two weeks")
        with self._changing():
            if t_s > self._now_s:
                if t_s > self.plan.scenario.duration_s:
                    self.runner.until_s = math.inf
                self._playback.advance(float(t_s))
                reached_s = self._net.now if self._net.is_interrupted else float(t_s)
                self._now_s = max(self._now_s, reached_s)

    def finish(self) -> Result:
        """Ends the run now, and returns its result. Packets in flight still land."""
        if not self._result:
            with self._changing(may_pause=False):
                self._result = self._playback.finish(self._now_s)
                self._end = "it has finished"
        return self._result

    def _await_tracer(self, trace: Trace, timeout_s: float) -> None:
        until_s = self._now_s + timeout_s
        while not trace.arrived.is_set() and self._now_s < until_s:
            self.wait_until(min(self._now_s + _TRACE_STEP_S, until_s))

    def _rules_of(self, node: int) -> dict[str, list[str]]:
        return format_rules(self._net.data.switches[node].rules)

    def _instruct_engineers(self, order: object) -> None:
        self._net.instruct_engineers(order)

    def _do(self, action: Callable[[], None]) -> None:
        with self._acting():
            action()

    @contextmanager
    def _looking(self) -> Iterator[None]:
        self._require_running()
        yield

    @contextmanager
    def _acting(self) -> Iterator[None]:
        with self._changing(may_pause=False):
            self._net.move_packets_to(self._now_s)
            yield

    @contextmanager
    def _changing(self, may_pause: bool = True) -> Iterator[None]:
        """An exception in the middle of an event would leave the state half changed. So Ctrl-C
        waits for the event's end, and any other exception ends the simulation."""
        self._require_running()

        def pause() -> None:
            self._net.is_interrupted = may_pause

        with deferred_interrupt(pause), rare_collections():
            try:
                yield
            except BaseException as error:
                self._end = f"it was cut short by {error!r:.200}"
                raise
            finally:
                self._net.is_interrupted = False

    def _require_running(self) -> None:
        if self._end:
            raise LeorouteError(f"this simulation cannot go on, since {self._end}; make a new one")


def simulate(
    scenario: Scenario,
    *,
    script: Callable[[Any], object] | None = None,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """Runs a scenario on a virtual clock. The same scenario always gives the same figures.

    Args:
        scenario: From `load_scenario`.
        script: Called with the `Simulation` at time 0. The run ends when it returns, and its value
            becomes `script_value`.
        progress: Called with the share that is done, from 0 to 1.

    Returns:
        The result. Read its `warnings` before you use a figure.

    Raises:
        InputError: The scenario cannot be run, or not by the simulator, which has no FRRouting.
    """
    with rare_collections(), Simulation(scenario) as net:
        value = script(net) if script else None
        for step in range(_PROGRESS_STEPS if script else 1, _PROGRESS_STEPS + 1):
            if not script:
                net.wait_until(scenario.duration_s * (step / _PROGRESS_STEPS))
            if progress:
                progress(step / _PROGRESS_STEPS)
        result = net.finish()
    result._script_value = value
    return result
