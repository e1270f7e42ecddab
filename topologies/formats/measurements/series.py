"""What a file of measurements holds, whatever its form."""

from typing import NamedTuple

import numpy as np

from topologies.base.arrays import Floats

#: A full frame, as links count it, and the payload of a UDP packet in one.
FRAME_BYTES, UDP_BYTES = 1514, 1472


class Delays(NamedTuple):
    #: When each probe was sent: in order, and from any origin.
    sent_s: Floats
    #: NaN for a lost probe.
    rtt_ms: Floats
    #: What had to be assumed, for the user.
    notes: tuple[str, ...] = ()


class TcpFacts(NamedTuple):
    congestion: str | None
    connections: int
    segment_bytes: int
    #: Retransmissions in all, and in each interval. None where the file does not give them.
    retransmits: int | None
    interval_retransmits: Floats | None


class Rates(NamedTuple):
    """Measured rates, over intervals that follow one another without gaps."""

    length_s: Floats
    #: The rates as the file counts them: `payload_bytes` for each full frame.
    mbps: Floats
    payload_bytes: float
    #: Set if the rates are a TCP transfer's, which are lower than the link could carry.
    tcp: TcpFacts | None = None
    notes: tuple[str, ...] = ()

    @property
    def link_mbps(self) -> Floats:
        return self.mbps * (FRAME_BYTES / self.payload_bytes)

    def each_second(self, amounts: Floats | None = None) -> Floats:
        """The rate in each whole second.

        Given `amounts`, one for each interval, it returns how much of them falls in each second.
        """
        amounts = self.mbps * self.length_s if amounts is None else amounts
        ends_s, totals = (np.append(0, np.cumsum(each)) for each in (self.length_s, amounts))
        own: Floats = np.diff(np.interp(np.arange(int(ends_s[-1] + 0.01) + 1), ends_s, totals))
        return own


def evenly_s(count: int, interval_ms: float) -> Floats:
    return np.linspace(0, count * interval_ms / 1e3, count, endpoint=False, dtype=np.float64)
