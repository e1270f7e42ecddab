"""A scenario's traffic as an array of packets."""

from collections.abc import Callable
from typing import Any

import numpy as np

from flows.labels import MAX_TTL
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
        constellation = self._constellation
        span_s = flow.end_s(constellation.scenario.duration_s) - flow.start_s
        if flow.kind == "iperf" or span_s <= 0:
            return np.zeros(0, PACKET)
        if flow.kind == "poisson":
            draws, stations = (
                np.random.default_rng([constellation.scenario.seed, number]),
                len(constellation.terminals),
            )
            packets = np.zeros(draws.poisson(constellation.scenario.expected_packets(flow)), PACKET)
            packets["sent_s"] = flow.start_s + np.sort(draws.uniform(0, span_s, len(packets)))
            pairs = draws.integers(0, stations * (stations - 1), len(packets))
            used, which = np.unique(pairs, return_inverse=True)
            first, other = np.divmod(used, stations - 1)
            ends = (
                np.column_stack((first, other + (other >= first))) + constellation.terminals.start
            )
            entries = [self._entry(*pair) for pair in ends.tolist()]
            self._ends[number] = ends[which]
            packets["state"] = np.array(entries, dtype=int)[which]
            packets["reply_state"] = NONE
        else:
            source, target = constellation.ends(flow.source, flow.target)
            packets = np.zeros(max(1, round(constellation.scenario.expected_packets(flow))), PACKET)
            packets["sent_s"] = flow.start_s + np.arange(len(packets)) / flow.packets_per_s
            packets["state"] = self._entry(source, target)
            packets["reply_state"] = self._entry(target, source) if flow.kind == "ping" else NONE
        packets["bytes"] = flow.payload_bytes + _HEADER_BYTES
        packets["arrived_s"], packets["end"], packets["hops_left"] = np.nan, NONE, MAX_TTL
        return packets
