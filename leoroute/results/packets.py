"""What was measured of one traffic entry."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from topologies.base.arrays import Bools, Floats, Ints

#: Why a packet was lost. docs/results.md defines each.
Cause = Literal[
    "on_link",
    "undetected",
    "no_route",
    "no_path",
    "looped",
    "queue",
    "access",
    "misdelivered",
    "unknown",
]


class Drops(NamedTuple):
    """What an engine saw of the end of each lost packet."""

    #: The data plane's fates. `IN_FLIGHT` where nothing is known.
    fates: Ints
    #: Where each packet was last seen. Negative if that is not known.
    places: Ints
    at_s: Floats
    #: Whether the packet was a ping's reply, and so on its way to the flow's source.
    is_reply: Bools


@dataclass(frozen=True)
class Packets:
    sent_s: Floats
    #: NaN for a lost packet.
    delays_s: Floats
    #: Set if the measuring tool, such as ping, reports the mean more exactly than each delay.
    mean_delay_s: float | None = None
    #: A row of source and target for each packet, if these differ from packet to packet.
    ends: Ints | None = None
    #: The lost packets' fates, with node numbers as `places`. `causes` is worked out from these,
    #: and saved results do not keep them.
    drops: Drops | None = None
    #: For each lost packet: its `Cause`, and the name of the node where it was last seen, or "".
    #: None in results that did not record them.
    causes: NDArray[np.object_] | None = None
    nodes: NDArray[np.object_] | None = None

    @classmethod
    def none(cls) -> "Packets":
        return cls(np.empty(0), np.empty(0))

    def until(self, end_s: float) -> "Packets":
        """Only the packets sent by about `end_s`. Later packets may still have been in flight when
        the counting stopped."""
        if (in_time := self.sent_s <= end_s + 0.05).all():
            return self
        ends = None if self.ends is None else self.ends[in_time]
        return Packets(self.sent_s[in_time], self.delays_s[in_time], None, ends)

    @property
    def rate_pps(self) -> float | None:
        """The rate that was really sent; None if there are too few packets to tell."""
        span_s = float(np.ptp(self.sent_s)) if len(self.sent_s) else 0
        return (len(self.sent_s) - 1) / span_s if span_s else None

    @property
    def lost(self) -> Ints:
        """The index of each lost packet."""
        return np.flatnonzero(np.isnan(self.delays_s))

    @property
    def lost_s(self) -> Floats:
        """When each lost packet was sent."""
        return self.sent_s[self.lost]


@dataclass(frozen=True)
class TcpSamples:
    """The sender's state over time. Windows and retransmissions are summed over the connections,
    and round trips are averaged."""

    t_s: list[float]
    window_kb: list[float]
    rtt_ms: list[float]
    #: The segments retransmitted since the previous sample.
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
    #: For a transfer with `size_mb` that finished: the time until the receiver had the last byte.
    completion_s: float | None = None
    demands: list[DemandCarried] | None = None


Measurement = Packets | Transfer
