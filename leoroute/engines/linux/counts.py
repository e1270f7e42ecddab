"""The counters of the process that carries real frames, in memory shared with the main process."""

from typing import Any

import numpy as np

from leoroute.dataplane.link_state import Port
from leoroute.dataplane.tables import Int64, Table, shared_zeros, table_of

# Lateness is counted in steps of 0.1 ms, up to a second.
_STEPS_PER_S = 10_000


class Tally:
    late_s: float
    max_late_s: float
    #: Frames that a switch, or a host, had no room for.
    switch_drops: Int64
    false_alarms: Int64
    #: On model switches: frames to or from the agents' process, and reports of traced or captured
    #: frames, that were lost to a full buffer.
    agent_drops: Int64
    lost_sightings: Int64


def note_lateness(tally: Tally, histogram: Any, late_s: float) -> None:
    tally.late_s += late_s
    if late_s > tally.max_late_s:
        tally.max_late_s = late_s
    histogram[int(late_s * _STEPS_PER_S) if late_s < 1 else _STEPS_PER_S] += 1


class FrameCounts:
    """Counters in shared memory. Create them before forking the process that carries the frames."""

    def __init__(self, ports: Table[Port]) -> None:
        self.tally = table_of(Tally, 1, shared=True)
        self.histogram = shared_zeros(_STEPS_PER_S + 1, np.int64)
        self._ports, self._before = ports, (0, 0)

    def __getitem__(self, name: str) -> Any:
        return self.tally[name].item()

    def reset(self) -> None:
        np.asarray(self.tally)[:] = self.histogram[:] = 0
        self._before = int(self._ports["packets"].sum()), int(self._ports["queue_drops"].sum())

    def figures(self) -> dict[str, Any]:
        """The counts since `reset`, keyed by their names in the result's `emulation`."""
        landed = np.cumsum(self.histogram)
        return {
            "frames": int(self._ports["packets"].sum()) - self._before[0],
            "queue_drops": int(self._ports["queue_drops"].sum()) - self._before[1],
            "switch_drops": self["switch_drops"],
            "false_alarms": self["false_alarms"],
            "mean_late_ms": round(1e3 * self["late_s"] / max(int(landed[-1]), 1), 3),
            "p99_late_ms": 1e3 * int(np.searchsorted(landed, 0.99 * landed[-1])) / _STEPS_PER_S,
            "max_late_ms": round(1e3 * self["max_late_s"], 3),
        }
