"""What each flow has sent, delivered and lost between two moments of a run."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from topologies.base.arrays import Bools, Floats, Ints
from topologies.constellation import Constellation
from topologies.scenario.traffic import Traffic

#: A packet whose end nobody has seen counts as lost after this long.
OVERDUE_S = 1.0
# Such a packet is looked at again until then, in case it was only late.
_FORGOTTEN_S = 10.0

Pair = tuple[int, int]


class FlowCounts(NamedTuple):
    """One pair of one traffic entry. For TCP, the packets are segments, `lost` counts those that
    were sent again, and `delay_ms` is the smoothed round trip. None stands for unknown."""

    #: The entry's index in the scenario's `traffic`.
    traffic: int
    kind: str
    source: str
    target: str
    sent: int | None
    delivered: int | None
    lost: int | None
    #: The payload that was delivered.
    mbps: float | None
    #: The mean delay of the delivered packets; for ping, the round trip.
    delay_ms: float | None


class Fates(NamedTuple):
    #: NaN for a packet that has not arrived.
    delays_s: Floats
    is_lost: Bools
    #: Which of the lost packets are only overdue; None if none is.
    is_missing: Bools | None = None


class Watched(NamedTuple):
    """Traffic with a record of each packet."""

    pairs: Ints
    #: Each packet's row of `pairs`; None if there is one pair.
    rows: Ints | None
    #: How many packets have been sent by now.
    sent: Callable[[], int]
    #: Takes the numbers of some of those packets.
    fates: Callable[[Ints], Fates]


class StreamTotals(NamedTuple):
    pair: Pair
    sent: int
    delivered: int
    retransmits: int
    payload_bytes: int
    srtt_s: float


class Streams(NamedTuple):
    """TCP traffic, whose connections can be read."""

    totals: Callable[[], Iterable[StreamTotals]]


class Unseen(NamedTuple):
    pair: Pair


Watchable = Watched | Streams | Unseen
#: A pair, and its packets sent, delivered and lost, its bytes of payload, and its delay in seconds.
_Gain = tuple[Pair, int | None, int | None, int | None, int | None, float | None]


def overdue(sent_s: Floats, delays_s: Floats, now: float) -> Fates:
    """The `fates` of real packets, of which only the arrivals are seen."""
    is_overdue = np.isnan(delays_s) & (sent_s < now - OVERDUE_S)
    return Fates(delays_s, is_overdue, is_overdue)


class FlowMeter:
    def __init__(self, constellation: Constellation, watched: Sequence[Watchable]) -> None:
        self._names, self._traffic = constellation.names, constellation.scenario.traffic
        self._tallies = list(map(_tally_of, self._traffic, watched))
        self._read_s = 0.0

    def read(self, now: float) -> list[FlowCounts]:
        """The counts since the last reading."""
        span_s, self._read_s = now - self._read_s, now
        names, mbps_a_byte = self._names, 8e-6 / span_s if span_s > 0 else 0
        return [
            FlowCounts(
                number,
                self._traffic[number].kind,
                names[source],
                names[target],
                sent,
                delivered,
                lost,
                None if size_bytes is None else size_bytes * mbps_a_byte,
                None if delay_s is None else 1e3 * delay_s,
            )
            for number, tally in enumerate(self._tallies)
            for (source, target), sent, delivered, lost, size_bytes, delay_s in tally(now)
        ]


def _tally_of(flow: Traffic, watched: Watchable) -> Callable[[float], Iterable[_Gain]]:
    if isinstance(watched, Watched):
        return _PacketTally(watched, flow.payload_bytes).read
    if isinstance(watched, Streams):
        return _StreamTally(watched).read
    return lambda now: [(watched.pair, None, None, None, None, None)]


class _PacketTally:
    def __init__(self, watched: Watched, payload_bytes: int) -> None:
        self._watched, self._payload_bytes, self._sent = watched, payload_bytes, 0
        self._pairs: list[Pair] = [(a, b) for a, b in watched.pairs.tolist()]
        #: The packets that are on their way.
        self._open = np.zeros(0, np.intp)
        #: The packets that count as lost although nobody saw their end, and since when.
        self._missing, self._missed_s = np.zeros(0, np.intp), np.zeros(0)

    def read(self, now: float) -> Iterator[_Gain]:
        new = np.arange(self._sent, self._watched.sent())
        self._sent += len(new)
        packets = np.concatenate((self._open, new))
        delays_s, is_lost, is_missing = self._watched.fates(packets)
        has_arrived = delays_s >= 0
        self._open = packets[~(has_arrived | is_lost)]
        delivered, delays_s = packets[has_arrived], delays_s[has_arrived]
        lost = self._by_pair(packets[is_lost])
        if len(self._missing):
            # A packet that has arrived after all is taken off the losses.
            late_s = self._watched.fates(self._missing).delays_s
            late = self._missing[is_late := late_s >= 0]
            delivered, delays_s = np.append(delivered, late), np.append(delays_s, late_s[is_late])
            lost = np.subtract(lost, self._by_pair(late)).tolist()
            stays = ~is_late & (self._missed_s > now - _FORGOTTEN_S)
            self._missing, self._missed_s = self._missing[stays], self._missed_s[stays]
        if is_missing is not None:
            self._missing = np.append(self._missing, packets[is_missing])
            self._missed_s = np.append(self._missed_s, np.full(is_missing.sum(), now))
        columns = self._by_pair(new), self._by_pair(delivered), lost
        for pair, sent, arrived, gone, total_s in zip(
            self._pairs, *columns, self._by_pair(delivered, delays_s), strict=True
        ):
            delay_s = total_s / arrived if arrived else None
            yield pair, sent, arrived, gone, arrived * self._payload_bytes, delay_s

    def _by_pair(self, packets: Ints, values: Floats | None = None) -> list[Any]:
        """For each pair, how many of the packets are its own, or the sum of their values."""
        if (rows := self._watched.rows) is None:
            return [len(packets) if values is None else float(values.sum())]
        return list(np.bincount(rows[packets], values, len(self._pairs)).tolist())


class _StreamTally:
    def __init__(self, streams: Streams) -> None:
        self._streams, self._before = streams, dict[Pair, list[int]]()

    def read(self, now: float) -> Iterator[_Gain]:
        by_pair: dict[Pair, list[StreamTotals]] = {}
        for stream in self._streams.totals():
            by_pair.setdefault(stream.pair, []).append(stream)
        for pair, own in by_pair.items():
            totals = [sum(column) for column in zip(*(one[1:5] for one in own), strict=True)]
            before, self._before[pair] = self._before.get(pair, [0] * 4), totals
            sent, delivered, lost, size_bytes = np.subtract(totals, before).tolist()
            rtts_s = [one.srtt_s for one in own if one.srtt_s]
            delay_s = sum(rtts_s) / len(rtts_s) if delivered and rtts_s else None
            yield pair, sent, delivered, lost, size_bytes, delay_s
