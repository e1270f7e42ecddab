"""Turns stations' byte counters into rates that stay constant while the traffic is steady."""

import math
from collections import defaultdict, deque

from controller.schemes.sr.messages import CounterReport
from flows.te.allocation import Pair

_MOST_READINGS, _PACKET_BYTES = 9, 1500
# A reading marks a new rate if it misses the expected bytes by `_DEVIATIONS` standard deviations
# plus the share `_STEP` of those bytes. Real switches update their counters only every 0.1 s.
_DEVIATIONS, _STEP = 3, 0.25
# A rate that drifts by less than this share is not updated, so that the drift moves no path.
_DRIFT = 0.03


class DemandMeter:
    def __init__(self) -> None:
        #: Each pair's rate in Mbit/s, counting whole frames.
        self.demands: dict[Pair, float] = {}
        #: Each pair's latest readings (time and byte count) since its rate last changed.
        self._readings: dict[Pair, deque[tuple[float, int]]] = defaultdict(
            lambda: deque(maxlen=_MOST_READINGS)
        )

    def take(self, source: int, report: CounterReport) -> None:
        for target, count in report.sent_bytes.items():
            self._take_reading((source, target), report.read_s, count)

    def _take_reading(self, pair: Pair, t_s: float, count: int) -> None:
        readings = self._readings[pair]
        if readings and t_s <= readings[-1][0]:  # a later report has overtaken this one
            return
        if readings and count < readings[-1][1]:  # the switch has a new rule
            readings.clear()
        if len(readings) > 1:
            (first_s, first), (last_s, last) = readings[0], readings[-1]
            expected = (last - first) / (last_s - first_s) * (t_s - last_s)
            if abs(count - last - expected) > _DEVIATIONS * _noise(expected) + _STEP * expected:
                readings = self._readings[pair] = deque([readings[-1]], _MOST_READINGS)
        readings.append((t_s, count))
        span_s, sent = t_s - readings[0][0], count - readings[0][1]
        known = self.demands.get(pair, 0) * span_s / 8e-6
        if span_s and abs(sent - known) > _DRIFT * sent + 2 * _noise(sent):
            self.demands[pair] = 8e-6 * sent / span_s


def _noise(sent_bytes: float) -> float:
    """The standard deviation of a byte count, if packets come at random."""
    return math.sqrt(sent_bytes * _PACKET_BYTES)
