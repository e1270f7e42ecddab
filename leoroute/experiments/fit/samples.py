"""Splits measurements into a half to fit and a half to compare with a simulation."""

from typing import Any, NamedTuple

import numpy as np

from topologies.base.arrays import Bools, Floats
from topologies.formats.measurements.series import FRAME_BYTES, Rates, TcpFacts

#: Halves alternate in blocks this long, which outlast a slot and TCP's memory of a loss.
_BLOCK_S, _LEAST_BLOCKS = 60, 4


def first_half(times_s: Floats) -> Bools:
    """Marks every other minute, starting with the first; in a short file, every other quarter of
    the file."""
    block_s = min(_BLOCK_S, (np.ptp(times_s) + 1e-6) / _LEAST_BLOCKS)
    chosen: Bools = (times_s - times_s[0]) // block_s % 2 == 0
    return chosen


class Seconds(NamedTuple):
    """The rate in each second of a measurement file, or of one half of it."""

    mbps: Floats
    #: The factor from the measured payload rate to the rate of the link's frames.
    framing: float
    tcp: TcpFacts | None
    #: TCP's retransmissions: the count in each second, and the share of all segments. Each is None
    #: if the file does not give it.
    retransmits: Floats | None
    retransmitted: float | None
    notes: tuple[str, ...]

    @classmethod
    def of(cls, rates: Rates) -> "Seconds":
        mbps, tcp, counts, share = rates.each_second(), rates.tcp, None, None
        if tcp and tcp.interval_retransmits is not None:
            counts = rates.each_second(tcp.interval_retransmits)
        if tcp and tcp.retransmits is not None:
            share = tcp.retransmits / float(rates.mbps @ rates.length_s / 8e-6 / tcp.segment_bytes)
        return cls(mbps, FRAME_BYTES / rates.payload_bytes, tcp, counts, share, rates.notes)

    def halves(self) -> tuple["Seconds", "Seconds"]:
        chosen = first_half(np.arange(len(self.mbps), dtype=float))
        return self._only(chosen), self._only(~chosen)

    def _only(self, chosen: Bools) -> "Seconds":
        own = self._replace(mbps=self.mbps[chosen])
        if self.retransmits is None or not (self.tcp and own.mbps.any()):
            return own
        counts, segments = self.retransmits[chosen], own.mbps.sum() / 8e-6 / self.tcp.segment_bytes
        return own._replace(retransmits=counts, retransmitted=float(counts.sum() / segments))


class Comparison(NamedTuple):
    #: What was measured, with its unit.
    measure: str
    real: Floats
    simulated: Floats
    percentiles: tuple[int, ...]
    #: Further figures by name, each as (measured, simulated).
    others: dict[str, tuple[float, float]]

    def figures(self) -> dict[str, Any]:
        both = self.real, self.simulated
        pairs = {f"p{p}": [np.percentile(own, p) for own in both] for p in self.percentiles}
        rows: dict[str, Any] = pairs | {"mean": [own.mean() for own in both]} | self.others
        return {
            name: {"real": round(float(real), 3), "simulated": round(float(simulated), 3)}
            for name, (real, simulated) in rows.items()
        }


def rounded(value: float) -> float:
    """Rounds to three significant digits, since no fit is more exact than that."""
    return float(f"{value:.3g}")


def groups(values: Floats, keys: Floats) -> list[Floats]:
    """Splits `values` into one group for each key. `keys` must be sorted."""
    return np.split(values, np.flatnonzero(np.diff(keys)) + 1)
