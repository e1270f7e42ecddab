"""Fits a direction's rate to what a full link delivered each second."""

import math
from typing import Any

import numpy as np

from leoroute.experiments.fit.bench import Bench
from leoroute.experiments.fit.samples import Comparison, Seconds, rounded
from topologies.formats.measurements.series import FRAME_BYTES, UDP_BYTES
from topologies.scenario.access import DIRECTIONS, Access
from topologies.scenario.section import LEAST_RATE_MBPS

_WIDEST = 0.01, 100
#: `compare` scales the link down to about this rate, and its results back up, to run faster.
_SCALED_MBPS, _SIMULATED_SLOTS = 2, 160


def fit(seconds: Seconds, way: str) -> dict[str, Any]:
    low, median, high = np.percentile(seconds.mbps * seconds.framing, (5, 50, 95)).tolist()
    median = max(median, high / _WIDEST[1], LEAST_RATE_MBPS)
    spread = rounded(max(low / median, _WIDEST[0])), rounded(max(high / median, 1))
    return {f"{way}_mbps": rounded(median), f"{way}_spread": spread}


def compare(seconds: Seconds, way: str, access: Access, bench: Bench) -> Comparison:
    own = access.directions[DIRECTIONS.index(way)]
    assert own.mbps
    median_mbps = _SCALED_MBPS / math.sqrt(own.spread[1])
    scaled = access.model_copy(update={f"{way}_mbps": median_mbps, f"{way}_queue_packets": 10})
    offered_pps = 3 * median_mbps * own.spread[1] / 8e-6 / FRAME_BYTES
    flow = {"rate_pps": offered_pps, "size_bytes": UDP_BYTES}
    packets = bench.run(scaled, way, [flow], end_s := _SIMULATED_SLOTS * bench.slot_s, 1).packets(0)
    counts = np.histogram(packets.sent_s + packets.delays_s, np.arange(1, end_s))[0]
    mbps = counts * 8e-6 * FRAME_BYTES / seconds.framing * own.mbps / median_mbps
    return Comparison(f"UDP {way}, each second (Mbit/s)", seconds.mbps, mbps, (5, 50, 95), {})
