"""Finds the pause at the start of a dish's slots in round trips, or says that they cannot tell.

A pause makes slow replies at the same phase of every slot, while noise makes them anywhere. So the
pings are set against the same pings with each slot's phases turned at random.
"""

from typing import NamedTuple

import numpy as np

from leoroute.experiments.fit.samples import groups
from topologies.base.arrays import Floats
from topologies.formats.measurements.series import Delays

#: The pause's length comes from the mean delay in a window this long.
WINDOW_S = 0.5
#: Delays beyond this are outages, and are clipped to it.
_LONGEST_MS = 1000
_BIN_S, _LENGTHS_MS = 0.01, (20, 40, 80, 160, 320, 640)
#: Noise passes for a pause about once in this many files.
_SHUFFLES = 200
#: Pings show that there is no pause if one this long would have been found at most phases.
_TRIED_MS, _TRIED_PHASES, _ENOUGH_FOUND = 130, 40, 0.9
_FEW_PINGS, _MOST_PINGS = 10, 50_000


class Pause(NamedTuple):
    #: The middle of its window, as a phase of the pings' clock. With no pause, the slowest
    #: window's.
    phase_s: float
    #: None if the pings cannot tell.
    length_ms: float | None
    note: str | None = None


def pause_in(pings: Delays, slot_s: float) -> Pause:
    slots, phases_s = np.divmod(pings.sent_s, slot_s)
    medians_ms = [np.full(len(own), np.median(own)) for own in groups(pings.rtt_ms, slots)]
    excess_ms = np.minimum(pings.rtt_ms - np.concatenate(medians_ms), _LONGEST_MS)
    few = slice(_MOST_PINGS)
    rows, draws = np.unique(slots[few], return_inverse=True)[1], np.random.default_rng(0)
    turns_s = draws.uniform(0, slot_s, (_SHUFFLES, rows[-1] + 1))
    by_chance = max(_best(phases_s[few] + own[rows], excess_ms[few], slot_s)[0] for own in turns_s)
    score, start_s = _best(phases_s[few], excess_ms[few], slot_s)
    if score > by_chance + 1e-6:
        return _measured(phases_s, excess_ms, start_s, slot_s)
    middles_s, _, means_ms = _windows(phases_s, excess_ms, slot_s)
    found, slowest_s = 0, float(middles_s[np.nanargmax(means_ms)])
    for tried_s in draws.uniform(0, slot_s, _TRIED_PHASES):
        held_ms = np.maximum(_TRIED_MS - 1e3 * ((phases_s[few] - tried_s) % slot_s), 0)
        found += _best(phases_s[few], excess_ms[few] + held_ms, slot_s)[0] > by_chance + 1e-6
    if found >= _ENOUGH_FOUND * _TRIED_PHASES:
        return Pause(slowest_s, 0)
    note = (
        f"cannot tell whether the dish pauses: it would show a pause of {_TRIED_MS} ms in only "
        f"{found / _TRIED_PHASES:.0%} of cases. pause_ms stays as the scenario has it; ping more "
        "often, or for longer"
    )
    return Pause(slowest_s, None, note)


def _best(phases_s: Floats, excess_ms: Floats, slot_s: float) -> tuple[float, float]:
    """How well the likeliest pause explains the delays, and its start. A pause holds the first
    packet for all its length, and each later one for less."""
    count = round(slot_s / _BIN_S)
    bins = (phases_s % slot_s / slot_s * count).astype(np.intp) % count
    sent, best = np.fft.rfft(np.bincount(bins, minlength=count)), (0.0, 0.0)
    for length_ms in _LENGTHS_MS:
        # One very slow reply must not count for more than one that the pause has held.
        clipped_ms = excess_ms.clip(-length_ms, length_ms)
        sums = np.fft.rfft(np.bincount(bins, clipped_ms - clipped_ms.mean(), count))
        held_ms = np.maximum(length_ms - 1e3 * _BIN_S * (np.arange(count) + 0.5), 0)
        # The squared error that this pause would save, for each start.
        spectrum = 2 * sums * np.fft.rfft(held_ms).conj() - sent * np.fft.rfft(held_ms**2).conj()
        saved = np.fft.irfft(spectrum, count) / (clipped_ms.var() + 1)
        best = max(best, (float(saved.max()), float(saved.argmax()) * slot_s / count))
    return best


def _apart_s(phases_s: Floats, phase_s: float, slot_s: float) -> Floats:
    return np.abs((phases_s - phase_s + slot_s / 2) % slot_s - slot_s / 2)


def _windows(
    phases_s: Floats, excess_ms: Floats, slot_s: float
) -> tuple[Floats, list[Floats], Floats]:
    """Windows that overlap, all through the slot: their middles, their delays, and the means."""
    middles_s = np.arange(0, slot_s, WINDOW_S / 5)
    windows = [
        excess_ms[_apart_s(phases_s, middle_s, slot_s) < WINDOW_S / 2] for middle_s in middles_s
    ]
    return middles_s, windows, np.array([own.mean() if len(own) else np.nan for own in windows])


def _measured(phases_s: Floats, excess_ms: Floats, start_s: float, slot_s: float) -> Pause:
    middles_s, windows, means_ms = _windows(phases_s, excess_ms, slot_s)
    is_near = (_apart_s(middles_s, start_s, slot_s) < WINDOW_S) & np.isfinite(means_ms)
    best = int(np.where(is_near, means_ms, -np.inf).argmax())
    others_ms = means_ms[
        (_apart_s(middles_s, middles_s[best], slot_s) > WINDOW_S) & np.isfinite(means_ms)
    ]
    above_ms = max(means_ms[best] - (others_ms.mean() if len(others_ms) else 0), 0)
    # A pause of P holds the packets sent in it for P / 2 on average: P² / 2 in all. Pings that keep
    # to one phase may all be in it, but none can be held for longer than it lasts.
    length_ms = min(np.sqrt(2 * above_ms * 1e3 * WINDOW_S), windows[best].max(initial=0))
    is_rough = (
        (phases_s - start_s) % slot_s < length_ms / 1e3
    ).sum() < _FEW_PINGS or length_ms == windows[best].max(initial=0)
    note = "meets only a part of the dish's pause, so pause_ms is rough; ping more often"
    return Pause(float(middles_s[best]), round(length_ms), note if is_rough else None)
