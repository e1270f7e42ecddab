"""One row for each port: how the link that leaves it behaves, and what it has carried.

The runner writes the first and reads the second. Whatever moves the packets shares the memory, so
thousands of delays can change ten times a second, and no packet waits for that.
"""

import mmap
from typing import Any

import numpy as np

from topologies.contacts.plan import ContactPlan
from topologies.orbits.earth import Floats, Ints

PORT = np.dtype(
    [
        ("delay_s", "f8"),
        ("byte_s", "f8"),
        ("free_s", "f8"),  # when the last packet in its queue will have left
        ("last_due_s", "f8"),
        ("cuts", "i4"),
        ("slot", "i4"),  # in its queue
        ("captured", "?"),  # whether all that arrives by it is reported, as a tracer is
        ("is_access", "?"),
        # Totals so far.
        ("packets", "f8"),
        ("busy_s", "f8"),
        ("queued_s", "f8"),
        ("drops", "f8"),
        # An access link sends only at its grants, which come `wait_s` apart on average.
        ("wait_s", "f8"),
        ("grant_s", "f8"),
        ("loss", "f8"),
        ("access_drops", "f8"),
        ("random", "u8"),
    ],
    align=True,
)


def shared_zeros(count: int, dtype: Any) -> Any:
    """An array that a forked process shares."""
    return np.frombuffer(mmap.mmap(-1, max(count, 1) * np.dtype(dtype).itemsize), dtype)[:count]


class PortTable:
    """Methods take rows of wires, and set both directions."""

    def __init__(self, plan: ContactPlan) -> None:
        self._plan = plan
        #: In the order of the plan's `port_index`.
        self.rows = shared_zeros(len(plan.port_index), PORT)
        #: What the packets' clock reads at scenario time 0.
        self.origin = 0.0
        if plan.scenario.ground.access:
            draws = np.random.default_rng([plan.scenario.seed, 0, 0])
            self.rows["random"] = draws.integers(2**63, size=len(self.rows))

    @property
    def access_drops(self) -> int:
        return int(self.rows["access_drops"].sum())

    def set_delays(self, wires: Ints, delays_s: Floats) -> None:
        self.rows["delay_s"][self._plan.port_indexes(wires)] = delays_s

    def connect(self, wires: Ints, rates_mbps: Floats) -> None:
        """A satellite's port may face a terminal in one contact, and a gateway in the next."""
        ends = self._plan.port_indexes(wires)
        self.rows["byte_s"][ends] = 8e-6 / rates_mbps
        if access := self._plan.scenario.ground.access:
            self.rows["is_access"][ends] = wires[:, 2] >= self._plan.constellation.terminals.start
            self.rows["wait_s"][ends], self.rows["loss"][ends] = access.wait_ms / 1e3, access.loss

    def pause_access_links(self, until_s: float) -> None:
        grants_s = self.rows["grant_s"]
        np.maximum(grants_s, self.origin + until_s, out=grants_s, where=self.rows["is_access"])
