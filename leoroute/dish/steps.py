"""A measured trace as a step function, which repeats when the trace ends."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from topologies.base.arrays import Floats
from topologies.formats.measurements.series import Delays, Rates

#: A runner on the real clock cannot keep up with changes that are closer together than this.
_SHORTEST_STEP_S = 0.01
#: A gap between probes is a break in the measurements if it is longer than both this many seconds
#: and this many of the usual intervals.
_BREAK_S, _BREAK_STEPS = 10, 5


class Steps(NamedTuple):
    #: When each value begins to hold. The first time is 0.
    starts_s: Floats
    values: Floats
    period_s: float

    @property
    def is_constant(self) -> bool:
        return bool(np.allclose(self.values, self.values[0]))

    def value_before(self, t_s: float) -> float:
        return float(self.values[self.starts_s.searchsorted(t_s % self.period_s) - 1])

    def changes(self) -> Iterator[tuple[float, float]]:
        """Each time at which the value changes, with the new value."""
        is_new = np.append(True, np.diff(self.values) != 0)
        own = list(zip(self.starts_s[is_new].tolist(), self.values[is_new].tolist(), strict=True))
        for lap in range(1) if self.is_constant else itertools.count():
            yield from ((lap * self.period_s + start_s, value) for start_s, value in own)


def rate_steps(rates: Rates) -> Steps:
    """The rates, in Mbit/s of frames. Intervals shorter than `_SHORTEST_STEP_S` are merged at their
    mean rate, so that the bytes carried stay the same."""
    ends_s = np.append(0, np.cumsum(rates.length_s))
    megabits = np.append(0, np.cumsum(rates.link_mbps * rates.length_s))
    kept = np.append(_thinned(ends_s[:-1]), len(ends_s) - 1)
    mbps = np.diff(megabits[kept]) / np.diff(ends_s[kept])
    return Steps(ends_s[kept[:-1]], mbps.round(6), float(ends_s[-1]))


def delay_steps(delays: Delays) -> tuple[Steps, Steps]:
    """Half of each round trip, in seconds, down and up.

    A reply's value holds until halfway to the next. Where probes are missing, the mean of all
    holds, since the reply next to an outage is often a slow one. The downward steps are shifted
    later by the probe's time on the way up, so that a replayed probe gets both halves of one round
    trip.
    """
    sent_s, usual_s, period_s = _closed_up(delays)
    rows = np.flatnonzero(np.isfinite(delays.rtt_ms))
    sent_s, halves_s = sent_s[rows], delays.rtt_ms[rows] / 2e3
    is_gap = (np.diff(rows) > 2) | (np.diff(sent_s) > _BREAK_STEPS * usual_s)
    starts_s = np.append(
        0, np.where(is_gap, sent_s[1:] - usual_s / 2, (sent_s[1:] + sent_s[:-1]) / 2)
    )
    gaps = np.flatnonzero(np.append(is_gap, len(delays.rtt_ms) - rows[-1] > 2))
    mean_s = halves_s.mean()
    starts_s = np.insert(starts_s, gaps + 1, sent_s[gaps] + usual_s / 2)
    halves_s = np.insert(halves_s, gaps + 1, mean_s)
    if rows[0] > 1:
        starts_s, halves_s = (
            np.insert(starts_s, 1, sent_s[0] - usual_s / 2),
            np.append(mean_s, halves_s),
        )
    starts_s = np.maximum.accumulate(starts_s)
    later_s = np.append(0, (starts_s[1:] + (halves_s[1:] + halves_s[:-1]) / 2))
    return _both_ways(later_s, starts_s, halves_s, period_s)


def outage_steps(delays: Delays) -> tuple[Steps, Steps]:
    """1 around each lost probe, and otherwise 0, down and up. The downward steps are shifted later,
    so that they meet the same probes."""
    sent_s, _, period_s = _closed_up(delays)
    starts_s = np.append(0, (sent_s[1:] + sent_s[:-1]) / 2)
    later_s = np.append(0, starts_s[1:] + np.nanmedian(delays.rtt_ms) / 2e3)
    return _both_ways(later_s, starts_s, np.isnan(delays.rtt_ms).astype(float), period_s)


def _closed_up(delays: Delays) -> tuple[Floats, float, float]:
    """The probes' times from 0 and without breaks, their usual interval, and the trace's length."""
    steps_s = np.diff(delays.sent_s)
    usual_s = float(np.median(steps_s[steps_s > 0])) if steps_s.any() else 1.0
    steps_s[steps_s > max(_BREAK_S, _BREAK_STEPS * usual_s)] = usual_s
    return (
        np.append(0, np.cumsum(steps_s)),
        usual_s,
        max(float(steps_s.sum()) + usual_s, _SHORTEST_STEP_S),
    )


def _both_ways(
    down_s: Floats, up_s: Floats, values: Floats, period_s: float
) -> tuple[Steps, Steps]:
    down_s = np.minimum(np.maximum.accumulate(down_s), period_s)
    down, up = (
        Steps(own_s[kept := _thinned(own_s)], values[kept], period_s) for own_s in (down_s, up_s)
    )
    return down, up


def _thinned(starts_s: Floats) -> list[int]:
    """The index of the first start in each interval of `_SHORTEST_STEP_S`."""
    firsts = np.unique((starts_s / _SHORTEST_STEP_S + 1e-6).astype(np.int64), return_index=True)[1]
    return list(firsts.tolist())
