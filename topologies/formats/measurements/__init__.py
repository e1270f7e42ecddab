"""Reads measurements of a real link: round trips, or rates.

This file tells the forms apart by their content, and each is read into the types of `series.py`.
"""

import zlib
from functools import lru_cache
from pathlib import Path

import numpy as np

from topologies.base.errors import InputError
from topologies.formats.common.documents import parse_json
from topologies.formats.common.text import MAX_FILE_BYTES, as_text, read_bytes
from topologies.formats.measurements import columns, iperf3, irtt, mahimahi, ping
from topologies.formats.measurements.series import Delays, Rates
from topologies.scenario.access import TraceFile

_GZIP_MARK, _GZIP_BITS = b"\x1f\x8b", 31
_LONGEST_ROUND_TRIP_MS, _MOST_MBPS = 600_000, 1e6


def read_delays(trace: TraceFile) -> Delays:
    return _delays(trace, read_bytes(trace.file))


def read_rates(trace: TraceFile, direction: str) -> Rates:
    """The file's rates. If it has both directions, `direction` says which to take."""
    return _rates(trace, direction, read_bytes(trace.file))


@lru_cache(maxsize=16)
def _delays(trace: TraceFile, data: bytes) -> Delays:
    text = _text(trace.file, data)
    if (document := _document(trace.file, text)) is not None:
        found = irtt.read(trace.file, document)
    elif ping.is_output(text):
        found = ping.read(trace, text)
    else:
        found = mahimahi.read_delays(trace, text) or columns.read_delays(trace, text)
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
    text = _text(trace.file, data)
    if (document := _document(trace.file, text)) is not None:
        found = iperf3.read(trace.file, document, direction)
    elif ping.is_output(text):
        raise InputError(f"{trace.file}: is ping's output, which has delays and no rates")
    else:
        found = mahimahi.read_rates(trace, text) or columns.read_rates(trace, text, direction)
    if not found.mbps.any():
        raise InputError(f"{trace.file}: has no rate above 0")
    if not found.mbps.max() <= _MOST_MBPS:
        raise InputError(
            f"{trace.file}: has a rate of {found.mbps.max():,.0f} Mbit/s; correct it, or its unit"
        )
    return found


def _text(path: Path, data: bytes) -> str:
    """The file's text, unpacked first if it is gzip, as irtt's output is by default."""
    if data.startswith(_GZIP_MARK):
        try:
            data = (stream := zlib.decompressobj(_GZIP_BITS)).decompress(data, MAX_FILE_BYTES)
        except zlib.error as error:
            raise InputError(f"{path}: cannot unpack it: {error}") from None
        if not stream.eof:
            raise InputError(f"{path}: is cut short, or unpacks to over {MAX_FILE_BYTES >> 20} MiB")
    return as_text(path, data)


def _document(path: Path, text: str) -> object:
    """The parsed JSON, or None if the text is not JSON.

    iperf3 may put a warning before its JSON, and an error after it.
    """
    lines = text.strip().split("\n")
    first = next((n for n, line in enumerate(lines[:5]) if line.lstrip().startswith("{")), None)
    if first is None:
        return None
    last = len(lines) - lines[-1].startswith("iperf3: ")
    return parse_json(path, "\n".join(lines[first:last]), first)
