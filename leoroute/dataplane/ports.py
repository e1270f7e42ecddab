"""A scenario's ports: how the link that leaves each behaves, and what it has carried.

The runner writes the settings and reads the counters. The process that moves the packets shares
this memory, so thousands of delays can change ten times a second, and no packet waits for that.

A dish is simulated on two kinds of link. Its delays are on the terminal's links to satellites. Its
rate and its queues are on a *host link*, between the terminal's host and its switch, so that all
its antennas share them and a handover loses nothing that waits. Its loss is on the host link too,
if it has one, since the rate decides how many packets a burst takes.
"""

from collections import Counter
from typing import Any

import numpy as np

from leoroute.dataplane.link_state import Port, Settings
from leoroute.dataplane.queues.state import DISCIPLINES, Queue, rows_for
from leoroute.dataplane.tables import table_of
from topologies.base.arrays import Bools, Floats, Ints
from topologies.base.seeds import draws_of
from topologies.contacts.plan import ContactPlan
from topologies.scenario.access import Access
from topologies.scenario.queueing import Queueing
from topologies.state.load import PortTotals


class PortTable:
    """Methods take rows of wires, and one value for each wire or a row for each direction. The
    methods for dishes take a row for each direction, down and up, and a column for each
    terminal."""

    def __init__(self, plan: ContactPlan) -> None:
        self._plan, count = plan, len(plan.port_index)
        self._terminals, access = plan.constellation.terminals, plan.constellation.ground.access
        limited = [terminal for terminal, own in access.items() if own.limits_rate]
        #: For each terminal whose dish limits its rate: its host link's port down, and its port up.
        self.host_links = {t: (count + 2 * n, count + 2 * n + 1) for n, t in enumerate(limited)}
        self._host_ports = np.array(list(self.host_links.values()), np.intp).reshape(-1, 2).T
        self._limited = np.array(limited, np.intp) - self._terminals.start
        #: `settings` and `rows` list the ports in the order of the plan's `port_index`, followed by
        #: the host links' ports.
        self.settings = table_of(Settings, count + 2 * len(limited), shared=True)
        self.rows = table_of(Port, len(self.settings), shared=True)
        #: What the links' clock reads at scenario time 0.
        self.origin = 0.0
        self.settings["queue_packets"][:] = plan.scenario.links.queue_packets
        self.settings["is_host_link"][count:] = True
        self._queue_rows, self._seedings = 1, Counter[tuple[int, ...]]()
        self._set_queueing(np.arange(count), plan.scenario.links)
        self.rows["puts_control_first"][:] = plan.scenario.control.priority
        for terminal, ports in self.host_links.items():
            self._set_loss(list(ports), access[terminal])
            self._seed(list(ports), terminal)
            self._set_queueing(np.array(ports), access[terminal])
        self.queues = table_of(Queue, self._queue_rows, shared=True)
        #: The propagation delay from each port, without that of a dish.
        self.light_s = np.zeros(count)
        #: For each port: the direction and the terminal of the dish that it faces, or -1.
        self._dish = np.full((2, count), -1)
        self._dish_ports = np.zeros(0, np.intp)
        self._dish_delays_s = np.zeros((2, len(self._terminals)))
        #: The loss on each dish's links to satellites: outside a replayed outage, and just now.
        self._usual_loss = np.zeros((2, len(self._terminals)))
        for terminal in access.keys() - self.host_links.keys():
            losses = [each.loss for each in access[terminal].directions]
            self._usual_loss[:, terminal - self._terminals.start] = losses
        self._dish_loss = self._usual_loss

    def total(self, counter: str) -> int:
        return int(self.rows[counter].sum())

    def host_link_total(self, counter: str) -> int:
        return int(self.rows[counter][self._host_ports].sum())

    def totals_at(self, now: float, ports: Ints | slice) -> Floats:
        """For each of these ports, a row with the fields of `PortTotals`."""
        rows: Any = np.asarray(self.rows)[ports]
        # A port adds to `busy_s` only when the link's code next runs, so add the time since then.
        is_sending = (rows["sending"] != 0) & np.isfinite(rows["byte_s"])
        left_s = (rows["unsent_bytes"] + rows["waiting_bytes"]) * np.where(
            is_sending, rows["byte_s"], 0
        )
        busy_s = rows["busy_s"] + np.clip(self.origin + now - rows["since_s"], 0, left_s)
        return np.column_stack((rows["packets"], busy_s, rows["waited_s"], rows["queue_drops"]))

    def totals_of(self, node: int, now: float) -> dict[int, PortTotals]:
        own = self._plan.ports[node]
        indexes = np.array([self._plan.port_index[node, port] for port in own], np.intp)
        return dict(
            zip(own, map(PortTotals._make, self.totals_at(now, indexes).tolist()), strict=True)
        )

    def set_delays(self, wires: Ints, light_s: Floats | float) -> None:
        ends = self._plan.port_indexes(wires)
        self.light_s[ends] = light_s
        # In one write, since another process may read a delay at any moment.
        self.settings["delay_s"][ends] = self._delays_s(ends) if self._dish_ports.size else light_s

    def connect(self, wires: Ints, rates_mbps: Floats) -> None:
        """Sets up the ports of these wires. It clears any earlier dish's settings, since a
        satellite's port may face a terminal in one contact, and a gateway in the next."""
        ends, settings = self._plan.port_indexes(wires), self.settings
        with np.errstate(divide="ignore"):
            settings["byte_s"][ends] = 8e-6 / rates_mbps
        if not (access := self._plan.constellation.ground.access):
            return
        self._dish[:, ends], settings["has_grants"][ends], settings["loss"][ends] = -1, False, 0
        for row in np.flatnonzero(wires[:, 2] >= self._terminals.start).tolist():
            if own := access.get(terminal := int(wires[row, 2])):
                ports = ends[:, row]
                self._dish[:, ports] = [0, 1], [terminal - self._terminals.start] * 2
                settings["has_grants"][ports] = True
                settings["grant_interval_s"][ports] = own.wait_ms / 1e3
                self._set_loss(ports.tolist(), own)
                settings["loss"][ports] = self._dish_loss[:, terminal - self._terminals.start]
                self._seed(ports.tolist(), terminal, int(wires[row, 0]))
        self._dish_ports = np.flatnonzero(self._dish[1] >= 0)

    def set_access(self, delays_s: Floats, rates_mbps: Floats, is_out: Bools) -> None:
        self._dish_delays_s[:] = delays_s
        self._dish_loss = np.where(is_out, 1, self._usual_loss)
        self.settings["loss"][self._dish_ports] = self._dish_loss[*self._dish[:, self._dish_ports]]
        self.settings["delay_s"][self._dish_ports] = self._delays_s(self._dish_ports)
        with np.errstate(divide="ignore"):
            self.settings["byte_s"][self._host_ports] = 8e-6 / rates_mbps[:, self._limited]

    def set_access_queues(self, packets: Ints) -> None:
        self.settings["queue_packets"][self._host_ports] = packets[:, self._limited]

    def pause_access_links(self, until_s: Floats) -> None:
        """Withholds the dishes' grants until `until_s`, a scenario time for each terminal."""
        ports = self._dish_ports
        self.settings["paused_until_s"][ports] = self.origin + until_s[self._dish[1, ports]]

    def _set_queueing(self, ports: Ints, keys: Queueing) -> None:
        rows, discipline = self.rows, DISCIPLINES[keys.queue]
        rows["discipline"][ports], rows["has_priority"][ports] = discipline, keys.priority
        rows["marks_ecn"][ports] = keys.ecn
        rows["target_s"][ports] = keys.codel_target_ms / 1e3
        rows["interval_s"][ports] = keys.codel_interval_ms / 1e3
        rows["first_queue"][ports] = self._queue_rows + rows_for(discipline) * np.arange(len(ports))
        self._queue_rows += rows_for(discipline) * len(ports)

    def _seed(self, ports: list[int], *nodes: int) -> None:
        """By the names at the link's ends, since ports' numbers depend on the other stations."""
        self._seedings[nodes] += 1
        names = (self._plan.constellation.names[node] for node in nodes)
        draws = draws_of(self._plan.scenario.seed, "link", *names, self._seedings[nodes])
        self.rows["random"][ports] = draws.integers(2**63, size=len(ports))

    def _set_loss(self, ports: list[int], access: Access) -> None:
        self.settings["loss"][ports] = [each.loss for each in access.directions]
        self.settings["burst_s"][ports] = [each.burst_ms / 1e3 for each in access.directions]

    def _delays_s(self, ports: Ints) -> Floats:
        direction, terminal = self._dish[:, ports]
        delays_s: Floats = self._dish_delays_s[direction, terminal] * (terminal >= 0)
        return self.light_s[ports] + delays_s
