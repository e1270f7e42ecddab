"""Packets on paths that are known beforehand, through the usual links, with no rules or agents."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

import numpy as np

from leoroute.dataplane.link_state import Port, Settings
from leoroute.dataplane.loop import END, FORWARD, Answer
from leoroute.dataplane.packet import DELIVERED, DROPPED
from leoroute.dataplane.queues.state import Queue
from leoroute.dataplane.tables import table_of
from leoroute.engines.simulator.simulator import Probes, Simulator
from leoroute.results.packets import Packets
from topologies.base.arrays import Floats, Ints

_LONGEST_FLIGHT_S = 3600


class FixedPaths:
    def __init__(
        self,
        paths: Iterable[Sequence[int]],
        delay_s: Callable[[int, int], float],
        rate_mbps: float,
        queue_packets: int,
    ) -> None:
        """Each path is a list of nodes. Packets on an empty path are dropped."""
        ports: dict[tuple[int, int], int] = {}
        self._answers, self._entries = list[Answer](), list[int]()
        for path in paths:
            self._entries.append(len(self._answers))
            for hop in pairwise(path):
                port = ports.setdefault(hop, len(ports))
                self._answers.append(Answer(FORWARD, len(self._answers) + 1, port, ttl=1))
            self._answers.append(Answer(END, fate=DELIVERED if path else DROPPED))
        self._settings = settings = table_of(Settings, len(ports))
        settings["byte_s"][:], settings["queue_packets"][:] = 8e-6 / rate_mbps, queue_packets
        settings["delay_s"][:] = [delay_s(*hop) for hop in ports]

    def send(self, sent_s: Floats, paths: Ints, size_bytes: int) -> Packets:
        """Sends packet n at `sent_s[n]` along path number `paths[n]`. All queues start empty."""
        ports = table_of(Port, len(self._settings))
        ports["first_queue"][:] = 1 + np.arange(len(ports))  # all packets are in the lowest band
        simulator = Simulator(self._settings, ports, table_of(Queue, 1 + len(ports)), 0)
        simulator.make_room_for(len(self._answers))
        for state, answer in enumerate(self._answers):
            simulator.plane.answers[state] = answer
        simulator.load([Probes(sent_s, np.array(self._entries)[paths], size_bytes)])
        simulator.run(sent_s.max(initial=0) + _LONGEST_FLIGHT_S)
        return simulator.record_of(0)
