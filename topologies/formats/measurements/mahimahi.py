"""Reads two formats with one whole number a line: Mahimahi's rates and LeoReplayer's delays."""

import re

import numpy as np

from topologies.base.arrays import Floats
from topologies.base.errors import InputError
from topologies.formats.common import bulk
from topologies.formats.common.text import content_lines
from topologies.formats.measurements import columns
from topologies.formats.measurements.file import MeasuredFile
from topologies.formats.measurements.series import Delays, Rates, evenly_s

NAME = "a Mahimahi or LeoReplayer trace"
_WHOLE_NUMBERS = re.compile(r"[0-9\n]+")
#: Mahimahi's packet, and LeoReplayer's step. Rates are counted over such steps too.
_PACKET_BYTES, _STEP_MS = 1500, 10
_LONGEST_MS = 86_400_000
#: The largest median one-way delay. A larger one means another unit, or a file of another kind.
_MOST_USUAL_DELAY_MS = 1000


def recognises(file: MeasuredFile) -> bool:
    has_keys = file.trace.unit or file.trace.interval_ms or file.trace.column
    top = content_lines(file.text[:10_000])[:-1]
    if has_keys or not all(line.isdecimal() for _, line in top):
        return False
    return bool(_WHOLE_NUMBERS.fullmatch(_content(file).strip()))


def read_rates(file: MeasuredFile, direction: str) -> Rates:
    """Each line is the millisecond of one chance to send a packet."""
    chances_ms = _numbers(file)
    if (np.diff(chances_ms) < 0).any():  # times never fall, so this is a column of rates
        return columns.read_rates(file, direction)
    if not 0 < (end_ms := chances_ms[-1]) <= _LONGEST_MS:
        raise InputError(
            f"{file.path}: ends at {end_ms:.0f} ms, and a Mahimahi trace lasts from 1 ms to a day"
        )
    counts = np.bincount((np.maximum(chances_ms - 1, 0) // _STEP_MS).astype(np.intp))
    length_s = np.diff(np.minimum(np.arange(len(counts) + 1) * _STEP_MS, end_ms)) / 1e3
    return Rates(length_s, 8e-6 * _PACKET_BYTES * counts / length_s, _PACKET_BYTES)


def read_delays(file: MeasuredFile) -> Delays:
    """Each line is the one-way delay during one step of 10 ms. Other numbers go to `columns`."""
    delays_ms = _numbers(file)
    if file.trace.one_way is False or np.median(delays_ms) > _MOST_USUAL_DELAY_MS:
        return columns.read_delays(file)
    note = (
        "is read as LeoReplayer's, with a one-way delay for every 10 ms; if it has round trips, "
        "give their interval_ms"
    )
    sent_s = evenly_s(len(delays_ms), _STEP_MS)
    return Delays(sent_s, 2 * delays_ms, () if file.trace.one_way else (note,))


def _numbers(file: MeasuredFile) -> Floats:
    blocks = bulk.blocks(_content(file), 0)
    return np.concatenate([np.fromiter(map(float, block.split()), float) for block in blocks])


def _content(file: MeasuredFile) -> str:
    """The text without comments. Most traces have none, and are too long to go through by line."""
    if _WHOLE_NUMBERS.fullmatch(file.text):
        return file.text
    return "\n".join(line for _, line in content_lines(file.text))
