"""A scenario's traffic as an array of packets."""

from collections.abc import Callable
from typing import Any

import numpy as np

from flows.labels import MAX_TTL
from flows.switch.rules import SELECT_BUCKETS
from leoroute.engine.schedule import schedule_of
from leoroute.results.packets import Measurement, Packets, Transfer
from leoroute.simulator.kernel import LOST_BY_LINK, NONE, PACKET
from topologies.constellation import Constellation
from topologies.orbits.earth import Ints
from topologies.scenario.traffic import Traffic

NO_TCP = "the simulator does not model TCP; use `leoroute run` for iperf"
# Ethernet, IP, and UDP or ICMP.
_HEADER_BYTES = 42


class PlannedTraffic:
    def __init__(self, constellation: Constellation, entry: Callable[[int, int], int]) -> None:
        """`entry` gives the state in which a packet between two stations starts."""
        self._constellation, self._entry = constellation, entry
        self._ends: dict[int, Ints] = {}
        parts = [
            self._packets(number, flow)
            for number, flow in enumerate(constellation.scenario.traffic)
        ]
        self._sizes = [len(part) for part in parts]
        unsorted = np.concatenate([np.zeros(0, PACKET), *parts])
        self._order = np.argsort(unsorted["sent_s"], kind="stable")
        self.packets = unsorted[self._order]

    def measurements(self, packets: Any) -> list[Measurement]:
        sent_s, arrived_s = np.empty((2, count := len(self._order)))
        sent_s[self._order] = packets["sent_s"][:count]
        arrived_s[self._order] = packets["arrived_s"][:count]
        is_full = np.empty(count, dtype=bool)
        is_full[self._order] = packets["end"][:count] == LOST_BY_LINK
        stops = np.cumsum(self._sizes).tolist()
        own = (slice(stop - size, stop) for stop, size in zip(stops, self._sizes, strict=True))
        return [
            Transfer(None, [], None, NO_TCP)
            if flow.kind == "iperf"
            else Packets(
                sent_s[part],
                arrived_s[part] - sent_s[part],
                None,
                self._ends.get(number),
                is_full[part],
            )
            for number, (flow, part) in enumerate(
                zip(self._constellation.scenario.traffic, own, strict=True)
            )
        ]

    def _packets(self, number: int, flow: Traffic) -> Any:
        if flow.kind == "iperf":
            return np.zeros(0, PACKET)
        schedule = schedule_of(self._constellation, number)
        packets, pairs = np.zeros(len(schedule.sent_s), PACKET), schedule.pairs.tolist()
        packets["sent_s"], packets["bucket"] = schedule.sent_s, schedule.flows % SELECT_BUCKETS
        packets["state"] = np.array([self._entry(*pair) for pair in pairs], int)[schedule.rows]
        packets["reply_state"] = self._entry(*pairs[0][::-1]) if flow.kind == "ping" else NONE
        if not flow.source:
            self._ends[number] = schedule.ends
        packets["bytes"] = flow.payload_bytes + _HEADER_BYTES
        packets["arrived_s"], packets["end"], packets["hops_left"] = np.nan, NONE, MAX_TTL
        return packets
