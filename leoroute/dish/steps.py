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

    A probe's value holds until halfway to the next probe. The downward steps are shifted later by
    the probe's time on the way up, so that a replayed probe gets both halves of one round trip.
    """
    arrived, steps_s = np.isfinite(delays.rtt_ms), np.diff(delays.sent_s)
    usual_s = float(np.median(steps_s)) if steps_s.any() else 1.0
    steps_s[steps_s > max(_BREAK_S, _BREAK_STEPS * usual_s)] = usual_s
    sent_s, halves_s = np.append(0, np.cumsum(steps_s))[arrived], delays.rtt_ms[arrived] / 2e3
    starts_s = np.append(0, (sent_s[1:] + sent_s[:-1]) / 2)
    period_s = max(float(steps_s.sum()) + usual_s, _SHORTEST_STEP_S)
    later_s = np.append(0, (starts_s[1:] + (halves_s[1:] + halves_s[:-1]) / 2))
    later_s = np.minimum(np.maximum.accumulate(later_s), period_s)
    down, up = (
        Steps(own_s[kept := _thinned(own_s)], halves_s[kept], period_s)
        for own_s in (later_s, starts_s)
    )
    return down, up


def _thinned(starts_s: Floats) -> list[int]:
    """The index of the first start in each interval of `_SHORTEST_STEP_S`."""
    firsts = np.unique((starts_s / _SHORTEST_STEP_S + 1e-6).astype(np.int64), return_index=True)[1]
    return list(firsts.tolist())
