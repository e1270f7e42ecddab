"""Reads two formats with one whole number a line: Mahimahi's rates and LeoReplayer's delays."""

import re

import numpy as np

from topologies.base.arrays import Floats
from topologies.base.errors import InputError
from topologies.formats.common.text import content_lines
from topologies.formats.measurements.series import Delays, Rates, evenly_s
from topologies.scenario.access import TraceFile

_WHOLE_NUMBERS = re.compile(r"[0-9\n]+")
#: Mahimahi's packet, and LeoReplayer's step. Rates are counted over such steps too.
_PACKET_BYTES, _STEP_MS = 1500, 10
_LONGEST_MS = 86_400_000
#: The largest median one-way delay. A larger one means another unit, or a file of another kind.
_MOST_USUAL_DELAY_MS = 1000


def read_rates(trace: TraceFile, text: str) -> Rates | None:
    """The rates of a Mahimahi trace, or None for any other file.

    Each line is the millisecond of one chance to send a packet.
    """
    chances_ms = _numbers(trace, text)
    if chances_ms is None or (np.diff(chances_ms) < 0).any():
        return None
    if not 0 < (end_ms := chances_ms[-1]) <= _LONGEST_MS:
        raise InputError(
            f"{trace.file}: ends at {end_ms:.0f} ms, and a Mahimahi trace lasts from 1 ms to a day"
        )
    counts = np.bincount((np.maximum(chances_ms - 1, 0) // _STEP_MS).astype(np.intp))
    length_s = np.diff(np.minimum(np.arange(len(counts) + 1) * _STEP_MS, end_ms)) / 1e3
    return Rates(length_s, 8e-6 * _PACKET_BYTES * counts / length_s, _PACKET_BYTES)


def read_delays(trace: TraceFile, text: str) -> Delays | None:
    """The round trips of a LeoReplayer trace, or None for any other file.

    Each line is the one-way delay during one step of 10 ms.
    """
    delays_ms = _numbers(trace, text)
    if delays_ms is None or trace.one_way is False or np.median(delays_ms) > _MOST_USUAL_DELAY_MS:
        return None
    note = (
        "is read as LeoReplayer's, with a one-way delay for every 10 ms; if it has round trips, "
        "give their interval_ms"
    )
    sent_s = evenly_s(len(delays_ms), _STEP_MS)
    return Delays(sent_s, 2 * delays_ms, () if trace.one_way else (note,))


def _numbers(trace: TraceFile, text: str) -> Floats | None:
    if trace.unit or trace.interval_ms or trace.column:
        return None
    if not _WHOLE_NUMBERS.fullmatch(text):
        text = "\n".join(line for _, line in content_lines(text))
    words = text.split()
    return np.array(words, dtype=float) if words and _WHOLE_NUMBERS.fullmatch(text) else None
