"""What was measured of one traffic entry."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from topologies.orbits.earth import Bools, Floats, Ints


@dataclass(frozen=True)
class Packets:
    sent_s: Floats
    #: NaN for a lost packet.
    delays_s: Floats
    #: Where the tool knows the mean more exactly than it prints each delay.
    mean_delay_s: float | None = None
    #: Where they differ from packet to packet: a row with its source and its target.
    ends: Ints | None = None
    #: Whether a full queue or random loss took each. Saved results do not keep it.
    lost_by_link: Bools | bool = False

    @classmethod
    def none(cls) -> "Packets":
        return cls(np.empty(0), np.empty(0))

    def until(self, end_s: float) -> "Packets":
        """Later ones may still have been in flight when the counting stopped."""
        if (in_time := self.sent_s <= end_s + 0.05).all():
            return self
        ends = None if self.ends is None else self.ends[in_time]
        by_link = np.broadcast_to(self.lost_by_link, in_time.shape)[in_time]
        return Packets(self.sent_s[in_time], self.delays_s[in_time], None, ends, by_link)

    @property
    def rate_pps(self) -> float | None:
        """The rate that was really sent; None if there are too few packets to tell."""
        span_s = float(np.ptp(self.sent_s)) if len(self.sent_s) else 0
        return (len(self.sent_s) - 1) / span_s if span_s else None

    @property
    def lost_s(self) -> Floats:
        """When each lost packet was sent."""
        return self.sent_s[np.isnan(self.delays_s)]


@dataclass(frozen=True)
class TcpSamples:
    """What the sender had at each time, over all connections."""

    t_s: list[float]
    window_kb: list[float]
    rtt_ms: list[float]
    #: Since the sample before.
    retransmits: list[int]


class DemandCarried(NamedTuple):
    """What one connection of a TCP matrix carried."""

    source: str
    target: str
    offered_mbps: float
    mbps: float
    retransmits: int
    completion_s: float | None


@dataclass(frozen=True)
class Transfer:
    mbps: float
    mbps_each_second: list[float]
    retransmits: int | None
    error: str | None
    congestion: str | None = None
    samples: TcpSamples | None = None
    #: With `size_mb`, if it all arrived: from the start until the receiver had the last byte.
    completion_s: float | None = None
    demands: list[DemandCarried] | None = None


Measurement = Packets | Transfer
