"""A scenario's ports: how the link that leaves each behaves, and what it has carried.

The runner writes the first and reads the second. Whatever moves the packets shares the memory, so
thousands of delays can change ten times a second, and no packet waits for that.
"""

import numpy as np

from leoroute.dataplane.link import Port, Settings
from leoroute.dataplane.tables import table_of
from topologies.contacts.plan import ContactPlan
from topologies.orbits.earth import Floats, Ints


class PortTable:
    """Methods take rows of wires, and one value for each wire or a row for each direction."""

    def __init__(self, plan: ContactPlan) -> None:
        self._plan, count = plan, len(plan.port_index)
        #: Both in the order of the plan's `port_index`.
        self.settings = table_of(Settings, count, shared=True)
        self.rows = table_of(Port, count, shared=True)
        #: What the links' clock reads at scenario time 0.
        self.origin = 0.0
        self.settings["queue_packets"][:] = plan.scenario.links.queue_packets
        draws = np.random.default_rng([plan.scenario.seed, 0, 0])
        self.rows["random"][:] = draws.integers(2**63, size=count)

    def total(self, counter: str) -> int:
        return int(self.rows[counter].sum())

    def set_delays(self, wires: Ints, delays_s: Floats) -> None:
        self.settings["delay_s"][self._plan.port_indexes(wires)] = delays_s

    def connect(self, wires: Ints, rates_mbps: Floats) -> None:
        """A satellite's port may face a terminal in one contact, and a gateway in the next."""
        ends, settings = self._plan.port_indexes(wires), self.settings
        with np.errstate(divide="ignore"):
            settings["byte_s"][ends] = 8e-6 / rates_mbps
        if access := self._plan.scenario.ground.access:
            is_access = wires[:, 2] >= self._plan.constellation.terminals.start
            settings["has_grants"][ends] = is_access
            settings["loss"][ends] = access.loss * is_access
            settings["grant_interval_s"][ends] = access.wait_ms / 1e3

    def pause_access_links(self, until_s: float) -> None:
        self.settings["paused_until_s"][self.settings["has_grants"]] = self.origin + until_s
