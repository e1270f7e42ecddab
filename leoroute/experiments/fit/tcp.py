"""Fits a direction's loss to a TCP transfer, by simulating that transfer.

TCP gets less than the link could carry, so its rate is no measure of the link's. A transfer gives
three figures: its best second, which the link at least reaches; its share of retransmissions, which
gives the loss; and its mean, which tells into how many bursts that loss is divided.
"""

from pathlib import Path
from typing import Any

import numpy as np

from leoroute.experiments.fit.bench import Bench
from leoroute.experiments.fit.samples import Comparison, Seconds, rounded
from leoroute.transport.tcp.congestion import BUILT_IN
from leoroute.transport.tcp.header import MSS
from topologies.base.arrays import Floats
from topologies.base.errors import InputError
from topologies.formats.measurements.series import TcpFacts
from topologies.scenario.access import DIRECTIONS, Access
from topologies.scenario.section import LEAST_RATE_MBPS

#: One transfer cannot show how the link's own rate varies, so the spreads of the named dish
#: "starlink-2024" are assumed.
ASSUMED_SPREADS = {"down": (0.289, 1.4), "up": (0.324, 2.0)}
_FIRST_BURST_MS, _BURSTS_MS, _MOST_LOSS = 3.0, (0.01, 300.0), 0.5
#: Each simulation has another seed, and the steps shrink, so that the noise averages out.
_GAINS = 1, 1, 0.7, 0.5, 0.35, 0.25
#: A loss-based algorithm's rate goes as about this power of the time between losses.
_POWER, _LARGEST_STEP = 0.6, 5
_CLOSE_ENOUGH, _MOST_CONNECTIONS = 0.25, 128


def require_known_algorithm(path: Path, tcp: TcpFacts) -> None:
    if (tcp.congestion or "cubic") not in BUILT_IN or tcp.connections > _MOST_CONNECTIONS:
        raise InputError(
            f"{path}: the simulator cannot repeat this transfer; measure with UDP, or with up to "
            f"{_MOST_CONNECTIONS} connections of {', '.join(BUILT_IN)}"
        )


def first_guess(seconds: Seconds, way: str) -> dict[str, Any]:
    return {
        f"{way}_mbps": max(rounded(seconds.mbps.max() * seconds.framing), LEAST_RATE_MBPS),
        f"{way}_spread": ASSUMED_SPREADS[way],
        f"{way}_loss": min(seconds.retransmitted or 0, _MOST_LOSS),
        f"{way}_burst_ms": _FIRST_BURST_MS,
    }


def fit(seconds: Seconds, way: str, access: Access, bench: Bench) -> tuple[Access, list[str]]:
    """Refines the first guess in `access`. Returns the fitted link, and notes for the user."""
    assert seconds.tcp
    guess = access.directions[DIRECTIONS.index(way)]
    assert guess.mbps
    mbps, loss, burst_ms, ratio = guess.mbps, guess.loss, guess.burst_ms, 1.0
    for seed, gain in enumerate(_GAINS, start=2):
        ours, share = _simulated(seconds, way, access, bench, seed)
        ratio = _step(float(seconds.mbps.mean()), float(ours.mean()))
        factor = _step(seconds.retransmitted or 0, share) ** gain
        loss, wanted_ms = (
            min(loss * factor, _MOST_LOSS),
            burst_ms * factor * ratio ** (gain / _POWER),
        )
        # The mean is matched through the bursts' length where that can work. Otherwise the link's
        # rate is adjusted: BBR ignores a little loss, and the length has bounds.
        heeds_loss = seconds.tcp.congestion != "bbr" and loss > guess.loss / _LARGEST_STEP
        if heeds_loss and _BURSTS_MS[0] <= wanted_ms <= _BURSTS_MS[1]:
            burst_ms = wanted_ms
        else:
            mbps = max(mbps * ratio**gain, LEAST_RATE_MBPS)
        values = {"mbps": mbps, "loss": loss, "burst_ms": burst_ms}
        access = access.model_copy(update={f"{way}_{k}": rounded(v) for k, v in values.items()})
    notes = [
        f"is a TCP transfer, which gets less than the link could carry. So {way}_mbps is only an "
        f"estimate, and {way}_spread is assumed; measure with UDP for those. The check judges a "
        "fit to half of the transfer, and the table is fitted to all of it"
    ]
    if abs(ratio - 1) > _CLOSE_ENOUGH:
        notes.append(f"could not be matched: its mean is {ratio:.2f} times the last simulation's")
    return access, notes


def compare(seconds: Seconds, way: str, access: Access, bench: Bench) -> Comparison:
    mbps, share = _simulated(seconds, way, access, bench, seed=1)
    others = {}
    # A file's total of retransmissions went into the fit, so only counts for each second can check
    # it.
    if seconds.retransmits is not None and seconds.retransmitted is not None:
        others["retransmitted_percent"] = 100 * seconds.retransmitted, 100 * share
    return Comparison(f"TCP {way}, each second (Mbit/s)", seconds.mbps, mbps, (5, 50, 95), others)


def _simulated(
    seconds: Seconds, way: str, access: Access, bench: Bench, seed: int
) -> tuple[Floats, float]:
    """The rate in each second, and the share that was retransmitted."""
    assert seconds.tcp
    congestion, connections = seconds.tcp[:2]
    flow = {"kind": "iperf", "congestion": congestion, "connections": connections}
    duration_s = bench.duration_s(float(seconds.mbps.mean()))
    (ours,) = bench.run(access, way, [flow], duration_s, seed).traffic
    segments = (ours.mbps or 0) * duration_s / 8e-6 / MSS
    return np.array(ours.mbps_each_second or [0.0]), (ours.retransmits or 0) / max(segments, 1)


def _step(wanted: float, found: float) -> float:
    ratio = wanted / found if found else _LARGEST_STEP
    return min(max(ratio, 1 / _LARGEST_STEP), _LARGEST_STEP)
