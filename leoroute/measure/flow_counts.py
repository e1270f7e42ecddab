"""What each flow has sent, delivered and lost between two moments of a run."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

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


class Watched(NamedTuple):
    """Traffic with a record of each packet."""

    pairs: Ints
    #: Each packet's row of `pairs`; None if there is one pair.
    rows: Ints | None
    #: How many packets have been sent by now.
    sent: Callable[[], int]
    #: For some of those packets: the delay, or NaN, and whether it seems to be lost.
    fates: Callable[[Ints], tuple[Floats, Bools]]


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


def overdue(sent_s: Floats, delays_s: Floats, now: float) -> tuple[Floats, Bools]:
    """The `fates` of real packets, of which only the arrivals are seen."""
    return delays_s, np.isnan(delays_s) & (sent_s < now - OVERDUE_S)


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
        #: The packets that may yet arrive, and since when each has counted as lost, or infinity.
        self._open, self._lost_s = np.zeros(0, np.intp), np.zeros(0)

    def read(self, now: float) -> Iterator[_Gain]:
        new = np.arange(self._sent, self._watched.sent())
        self._sent += len(new)
        packets = np.concatenate((self._open, new))
        lost_s = np.concatenate((self._lost_s, np.full(len(new), np.inf)))
        delays_s, is_lost = self._watched.fates(packets)
        has_arrived, was_lost = delays_s >= 0, lost_s < np.inf
        # A packet that was counted as lost, and has arrived after all, is taken off the losses.
        is_lost = (is_lost | was_lost) & ~has_arrived
        lost_s[is_lost & ~was_lost] = now
        is_open = ~has_arrived & (lost_s > now - _FORGOTTEN_S)
        self._open, self._lost_s = packets[is_open], lost_s[is_open]

        rows, size = self._watched.rows, len(self._pairs)
        rows = np.zeros(len(packets), np.intp) if rows is None else rows[packets]
        columns = (
            np.bincount(rows[len(packets) - len(new) :], minlength=size),
            np.bincount(rows[has_arrived], minlength=size),
            np.bincount(rows[is_lost], minlength=size)
            - np.bincount(rows[was_lost], minlength=size),
            np.bincount(rows[has_arrived], delays_s[has_arrived], minlength=size),
        )
        by_pair = zip(self._pairs, *(column.tolist() for column in columns), strict=True)
        for pair, sent, delivered, lost, total_s in by_pair:
            delay_s = total_s / delivered if delivered else None
            yield pair, sent, delivered, lost, delivered * self._payload_bytes, delay_s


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
