"""A trace as values that each hold for a while, and start again at its end."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from topologies.base.arrays import Floats
from topologies.formats.measurements.series import Delays, Rates

#: A runner on the real clock can keep up with this many changes, and no more.
_SHORTEST_STEP_S = 0.01
#: A silence that is longer than both of these is a break in the measurements.
_BREAK_S, _BREAK_STEPS = 10, 5


class Steps(NamedTuple):
    #: The first is 0.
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
    """In Mbit/s of frames. Shorter intervals are joined, so that every byte keeps its time."""
    ends_s = np.append(0, np.cumsum(rates.length_s))
    megabits = np.append(0, np.cumsum(rates.link_mbps * rates.length_s))
    kept = np.append(_thinned(ends_s[:-1]), len(ends_s) - 1)
    mbps = np.diff(megabits[kept]) / np.diff(ends_s[kept])
    return Steps(ends_s[kept[:-1]], mbps.round(6), float(ends_s[-1]))


def delay_steps(delays: Delays) -> tuple[Steps, Steps]:
    """Half of each round trip, in seconds, down and up.

    A probe's value holds until halfway to the next probe. On the way down it holds that much later
    as the probe took to get there, so that one probe's two halves meet.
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
    """The first that starts in each shortest step."""
    firsts = np.unique((starts_s / _SHORTEST_STEP_S + 1e-6).astype(np.int64), return_index=True)[1]
    return list(firsts.tolist())
