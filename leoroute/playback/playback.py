"""One run of a scenario, in any engine: it is started, advanced to a time, and finished."""

import time
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import ClassVar, Protocol

from controller.runtime.agent import Note
from controller.runtime.journal import Entry
from controller.runtime.signalling import SignallingLog
from leoroute.playback.outcome import ControlRecord, DataRecord, assemble
from leoroute.playback.runner import ScenarioRunner
from leoroute.preflight.study import Study
from leoroute.results.schema import Result

#: How long after a run's end its last packets may still arrive.
LONGEST_LANDING_S = 60


class ControlReports(Protocol):
    notes: list[tuple[float, Note]]
    signalling: SignallingLog

    @property
    def is_running(self) -> bool: ...
    def counted(self) -> dict[str, int]: ...
    def recorded(self) -> Iterable[Entry]: ...


class Playback(ABC):
    engine: ClassVar[str]

    def __init__(
        self, study: Study, runner: ScenarioRunner, control: ControlReports, began: float
    ) -> None:
        """The network is up by now. `began` is the `time.monotonic` at which it was asked for."""
        self.study, self.runner, self._control = study, runner, control
        self.startup_s = time.monotonic() - began

    def start(self, until_s: float) -> None:
        """Schedules the traffic and the failures. Links follow the scenario until `until_s`."""
        self._schedule_traffic()
        self.runner.prepare(self.study.outages)
        self.runner.until_s = until_s

    @abstractmethod
    def advance(self, t_s: float) -> None:
        """Returns when the scenario has reached `t_s`."""

    def finish(self, end_s: float) -> Result:
        """Ends the run at `end_s`, which has been reached. Packets in flight may still arrive."""
        self.runner.stop()
        with self.runner.paused():
            counters, signalling = self._control.counted(), self._control.signalling.copy()
            self.runner.load.end_run(end_s)
        data = self._land(end_s)
        # Control traffic counts until the run's end, and drops until its last packet has landed.
        with self.runner.paused():
            counters |= {k: n for k, n in self._control.counted().items() if k.endswith("_drops")}
        control = ControlRecord(counters, self._control.notes, self._control.recorded(), signalling)
        return assemble(self.engine, self.study, self.runner, control, data, self.startup_s, end_s)

    @abstractmethod
    def _schedule_traffic(self) -> None: ...

    @abstractmethod
    def _land(self, end_s: float) -> DataRecord:
        """Waits for the last packets, and gives what became of the traffic."""


def still_queued(packets: int, after_s: float) -> str:
    """The warning for packets that had not landed in time."""
    return (
        f"{packets:,} packets were still in queues {after_s:.2g} s after the end, and count as "
        "lost; raise the links' rates, or lower queue_packets"
    )
