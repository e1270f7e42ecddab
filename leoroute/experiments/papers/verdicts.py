"""The one rule by which claims are judged.

A claim allows a range of values. It holds if the whole 95 % confidence interval of our measurement
lies in that range, and fails if none of it does. Otherwise it is unclear.
"""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import Literal, NamedTuple

from leoroute.results.statistics import half_width

Verdict = Literal["holds", "fails", "unclear"]
#: As shares: `NEAR` is how far our figure may be from a published one, and `ALIKE` is how far apart
#: two figures may be that a paper calls alike.
NEAR, ALIKE = 0.25, 0.1


class Estimate(NamedTuple):
    mean: float
    #: Half the width of the confidence interval. Infinite for one sample.
    half: float

    def __format__(self, style: str) -> str:
        return f"{self.mean:{style}} ± {self.half:{style}}"


def estimate(samples: Sequence[float]) -> Estimate:
    return Estimate(fmean(samples), half_width(samples) if samples[1:] else math.inf)


def difference(ours: Sequence[float], theirs: Sequence[float]) -> Estimate:
    """The mean difference of samples that are paired by their seeds."""
    return estimate([a - b for a, b in zip(ours, theirs, strict=True)])


def ratio(ours: Sequence[float], theirs: Sequence[float]) -> Estimate:
    """The ratio of the two means, with the interval that the delta method gives."""
    if not (base := fmean(theirs)):
        return Estimate(1, math.inf)
    share = fmean(ours) / base
    return estimate([share + (a - share * b) / base for a, b in zip(ours, theirs, strict=True)])


def percent_less(ours: Sequence[float], theirs: Sequence[float]) -> Estimate:
    mean, half = ratio(ours, theirs)
    return Estimate(100 * (1 - mean), 100 * half)


def within(measured: Estimate, low: float, high: float) -> Verdict:
    """Judges the measurement against an open range, so that `lower` fails for equal values."""
    least, most = measured.mean - measured.half, measured.mean + measured.half
    if low < least and most < high:
        return "holds"
    return "fails" if most <= low or least >= high else "unclear"


def near(measured: Estimate, published: float) -> Verdict:
    return within(measured, (1 - NEAR) * published, (1 + NEAR) * published)


def gains_as_much(measured: Estimate, published: float) -> Verdict:
    """Like `near`, but a gain that is larger than the published one also supports the claim."""
    return within(measured, (1 - NEAR) * published, math.inf)


def lower(ours: Sequence[float], theirs: Sequence[float]) -> Verdict:
    return within(difference(theirs, ours), 0, math.inf)


def alike(ours: Sequence[float], theirs: Sequence[float]) -> Verdict:
    return within(ratio(ours, theirs), 1 - ALIKE, 1 + ALIKE)


def all_of(*verdicts: Verdict) -> Verdict:
    return "fails" if "fails" in verdicts else "unclear" if "unclear" in verdicts else "holds"
