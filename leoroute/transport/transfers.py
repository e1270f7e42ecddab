"""How a TCP transfer is written and sampled. It is the same in every engine."""

import math

import numpy as np

from topologies.base.arrays import Floats
from topologies.scenario.traffic import Traffic

#: In bytes. With a `rate_mbps`, larger writes would leave as bursts that fill the queue.
_LARGEST_WRITE = 8192
#: A slow transfer writes smaller blocks, so that each of its seconds has several.
_SMALLEST_WRITE, _WRITES_PER_S, _WRITES_PER_FULL_S = 128, 10, 100
NO_CONNECTION = "made no connection"
_SHORTEST_SAMPLE_S, _MOST_SAMPLES = 0.1, 1000


def write_bytes(flow: Traffic, link_mbps: float = math.inf) -> int:
    """The size of the blocks that each connection writes, if its slowest link has `link_mbps`."""
    megabits = min(flow.mbps / _WRITES_PER_S, link_mbps / _WRITES_PER_FULL_S)
    size = min(megabits / 8e-6 / (flow.connections or 1), _LARGEST_WRITE)
    return max(int(size), _SMALLEST_WRITE)


def sample_interval_s(span_s: float) -> float:
    return max(_SHORTEST_SAMPLE_S, span_s / _MOST_SAMPLES)


def sample_times_s(span_s: float) -> tuple[Floats, Floats]:
    """Two series of times, counted from the transfer's start: the end of each whole second, and the
    moments at which the senders' state is sampled."""
    return _steps(span_s, 1), _steps(span_s, sample_interval_s(span_s))


def _steps(span_s: float, step_s: float) -> Floats:
    count = int(span_s / step_s + 1e-9)
    times_s: Floats = np.round(step_s * np.arange(1, count + 1, dtype=np.float64), 9)
    return times_s
