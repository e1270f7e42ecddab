"""Reads measurements of a real link: round trips, or rates.

In place of `read`, a format here has `read_delays(file)`, `read_rates(file, direction)` or both.
They take a `file.MeasuredFile`, and return the types of `series.py`.
"""

from functools import lru_cache

import numpy as np

from topologies.base.errors import InputError
from topologies.formats.common.recognition import Formats
from topologies.formats.common.text import read_bytes
from topologies.formats.measurements.file import MeasuredFile
from topologies.formats.measurements.series import Delays, Rates
from topologies.scenario.access import TraceFile

FORMATS = Formats(__name__, "irtt", "iperf3", "iperf3_text", "ping", "mahimahi", "columns")
_LONGEST_ROUND_TRIP_MS, _MOST_MBPS = 600_000, 1e6


def read_delays(trace: TraceFile) -> Delays:
    return _delays(trace, read_bytes(trace.file))


def read_rates(trace: TraceFile, direction: str) -> Rates:
    """The file's rates. If it has both directions, `direction` says which to take."""
    return _rates(trace, direction, read_bytes(trace.file))


@lru_cache(maxsize=16)
def _delays(trace: TraceFile, data: bytes) -> Delays:
    with FORMATS.recognise(file := MeasuredFile(trace, data)) as form:
        if not hasattr(form, "read_delays"):
            others = ", or ".join(each.NAME for each in FORMATS if hasattr(each, "read_delays"))
            raise InputError(f"{trace.file}: is {form.NAME}, which has rates; give {others}")
        found: Delays = form.read_delays(file)
    if not np.isfinite(found.rtt_ms).any():
        raise InputError(f"{trace.file}: has no round trips; every probe in it was lost")
    if (longest_ms := np.nanmax(found.rtt_ms)) > _LONGEST_ROUND_TRIP_MS:
        raise InputError(
            f"{trace.file}: has a round trip of {longest_ms / 1e3:,.0f} s; correct it, or its unit"
        )
    order = np.argsort(found.sent_s, kind="stable")
    return found._replace(sent_s=found.sent_s[order], rtt_ms=found.rtt_ms[order])


@lru_cache(maxsize=16)
def _rates(trace: TraceFile, direction: str, data: bytes) -> Rates:
    with FORMATS.recognise(file := MeasuredFile(trace, data)) as form:
        if not hasattr(form, "read_rates"):
            raise InputError(f"{trace.file}: is {form.NAME}, which has delays and no rates")
        found: Rates = form.read_rates(file, direction)
    if not found.mbps.any():
        raise InputError(f"{trace.file}: has no rate above 0")
    if not found.mbps.max() <= _MOST_MBPS:
        raise InputError(
            f"{trace.file}: has a rate of {found.mbps.max():,.0f} Mbit/s; correct it, or its unit"
        )
    return found
