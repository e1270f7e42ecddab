"""Fits a dish's delays, its wait for a grant and its pause in each slot to round-trip times."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import least_squares
from scipy.special import ndtr, ndtri

from leoroute.experiments.fit.bench import Bench
from leoroute.experiments.fit.pause import WINDOW_S, Pause
from leoroute.experiments.fit.samples import Comparison, groups, rounded
from topologies.base.arrays import Bools, Floats
from topologies.formats.measurements.series import Delays
from topologies.scenario.access import Access

#: A round trip has two exponential waits. The quartiles of their sum are this many means apart.
_QUARTILES_APART = 1.731
_LEAST_IN_A_SLOT = 8
_MOST_MS, _MOST_SIGMA = 10_000, 3
#: Losses count as regular if over this share of the gaps between them is within a quarter of the
#: median gap. Random losses would give 0.17.
_REGULAR, _LEAST_LOSSES = 0.4, 20
_SIMULATED_SLOTS, _SIMULATED_PPS = 160, 23


def only(pings: Delays, chosen: Bools) -> Delays:
    """The chosen pings, apart from those that were lost."""
    chosen = chosen & np.isfinite(pings.rtt_ms)
    return Delays(pings.sent_s[chosen], pings.rtt_ms[chosen])


def fit(pings: Delays, bench: Bench, pause: Pause) -> dict[str, float]:
    """The access link's delay keys that best match the pings. They leave out the route's own light
    time."""
    start_s, pause_ms, _ = pause
    slots, phases_s = np.divmod(pings.sent_s - start_s + WINDOW_S / 2, bench.slot_s)
    is_steady = phases_s > (WINDOW_S if pause_ms else 0)
    steady_ms = pings.rtt_ms[is_steady]
    within = [own for own in groups(steady_ms, slots[is_steady]) if len(own) >= _LEAST_IN_A_SLOT]
    apart_ms = [np.ptp(np.percentile(own, (25, 75))) for own in within or [steady_ms]]
    wait_ms = float(np.median(apart_ms)) / _QUARTILES_APART

    # From the 1st percentile to the 99th in equal steps of a normal score, so that tails count.
    draws, percents = np.random.default_rng(0), 100 * ndtr(np.linspace(-1, 1, 50) * ndtri(0.99))
    waits_ms, normal = draws.gamma(2, 1, 100_000) * wait_ms, ndtri(draws.random(100_000))
    wanted_ms = np.maximum(np.percentile(steady_ms, percents), 1e-3)

    def errors(values: Floats) -> Floats:
        delay_ms, slot_ms, sigma = values
        rtt_ms = bench.light_ms + 2 * (delay_ms + slot_ms * np.exp(sigma * normal)) + waits_ms
        ratios: Floats = np.log(np.percentile(rtt_ms, percents) / wanted_ms)
        return ratios

    values = least_squares(errors, [4, 5, 1], bounds=(0, [_MOST_MS, _MOST_MS, _MOST_SIGMA])).x
    found = dict(zip(("delay_ms", "slot_ms", "slot_sigma"), values.tolist(), strict=True))
    found |= {"wait_ms": min(wait_ms, _MOST_MS)}
    found |= {} if pause_ms is None else {"pause_ms": pause_ms}
    return {key: rounded(round(value, 2)) for key, value in found.items()}


def compare(pings: Delays, access: Access, bench: Bench) -> Comparison:
    flow = {"kind": "ping", "rate_pps": _SIMULATED_PPS}
    result = bench.run(access, "up", [flow], _SIMULATED_SLOTS * bench.slot_s, seed=1)
    ours_ms = 1e3 * result.packets(0).delays_s
    return Comparison("Round trip (ms)", pings.rtt_ms, ours_ms[ours_ms > 0], (1, 5, 50, 95), {})


def regular_share(pings: Delays) -> float | None:
    """The share of the gaps between lost pings that are within a quarter of their median. None if
    there are few gaps."""
    gaps = np.diff(np.flatnonzero(np.isnan(pings.rtt_ms)))
    if len(gaps := gaps[gaps > 1]) < _LEAST_LOSSES:
        return None
    return float(np.mean(abs(gaps / np.median(gaps) - 1) <= 0.25))


def notes(pings: Delays, light_ms: float) -> Iterator[str]:
    if lost := np.isnan(pings.rtt_ms).mean():
        why = "routers limit and queue pings apart from other traffic"
        if (regular_share(pings) or 0) > _REGULAR:
            why = "they come at regular intervals, as from a limit on the rate of replies"
        yield f"has {lost:.1%} lost pings, which the fit does not take for the link's loss: {why}"
    if np.nanpercentile(pings.rtt_ms, 5) < light_ms:
        yield (
            f"has round trips below the {light_ms:.1f} ms that light needs in this scenario; put "
            "its stations where you measured"
        )
