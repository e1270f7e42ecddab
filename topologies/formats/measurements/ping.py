"""Reads what ping prints on Linux, BSD, macOS and Windows, in any language.

Words are translated, and come in code pages that cannot be told apart. So it goes by the shape of
the lines.
"""

import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from topologies.base.arrays import Floats, Ints
from topologies.base.errors import InputError
from topologies.formats.common.text import NotText
from topologies.formats.measurements.file import MeasuredFile
from topologies.formats.measurements.series import Delays, evenly_s

NAME = "ping's output"
_TIME = re.compile(r"[=<] ?(\d+(?:[.,]\d+)?) ?(?:ms\b|[^\0-\x7f]{2,6}(?= TTL| ?$))")
_NUMBER = re.compile(r"(?:seq[= ]|icmp_req=|=(?=\d+ (?i:ttl|hlim)=))(\d+)")
_HEADER = re.compile(r"^\W*PING6?[ (].*\d(?:\(\d+\))? \D.*", re.MULTILINE)
_MARK = re.compile(r"^Pinging |icmp_[sr]eq=|\b(?i:ttl)=\d|: \S+ ?[=<] ?\d+ ?ms *$", re.MULTILINE)
_SUMMARY = re.compile(r"^(?:\^C)?--- .* ---\n\D*(\d+)(?:.*%\D*(\d+))?", re.MULTILINE)
#: A prompt, or Windows's word for Ctrl-C or Ctrl-Break.
_NO_PROBE = re.compile(r"\s|\^C|(?:PS )?[A-Z]:\\|(?P<key>(?i:control|ctrl|strg))")
_WRAP, _MOST_OVERTAKEN, _MOST_PINGS = 1 << 16, 2048, 10_000_000


def recognises(file: MeasuredFile) -> bool:
    return bool(_MARK.search(top := _text(file)[:20_000]) or _HEADER.search(top))


def read_delays(file: MeasuredFile) -> Delays:
    text = _text(file)
    if (runs := len(_HEADER.findall(text)) or text.count("Pinging ")) > 1:
        raise _several_runs(file, runs)
    rows = np.fromiter(_numbered(text), (float, 3))
    is_windows = not len(rows)
    if is_windows:
        rows = np.array([(n, *row) for n, row in enumerate(_windows(file, text))]).reshape(-1, 3)
    numbers, rtts_ms, stamps_s = rows.T
    if not (is_reply := np.isfinite(rtts_ms)).any():
        raise InputError(f"{file.path}: is ping's output, but has no run of replies")
    stamps_s = stamps_s - rtts_ms / 1e3
    places = unwrapped(numbers.astype(np.int64), stamps_s)
    first, count = _extent(text, int(places.min()), int(places.max()))
    if count > _MOST_PINGS:
        raise InputError(f"{file.path}: is ping's output, but has no run of replies")
    places, kept = np.unique(places[is_reply] - first, return_index=True)
    with_losses_ms, stamps_s = np.full(count, np.nan), stamps_s[is_reply][kept]
    with_losses_ms[places] = rtts_ms[is_reply][kept]
    if np.isfinite(stamps_s).all() and len(places) > 1 and not file.trace.interval_ms:
        everyone, step_s = np.arange(count), np.ptp(stamps_s) / np.ptp(places)
        beyond = everyone - everyone.clip(places[0], places[-1])
        return Delays(np.interp(everyone, places, stamps_s) + beyond * step_s, with_losses_ms)
    return _evenly(file, text, with_losses_ms, is_windows)


def unwrapped(numbers: Ints, sent_s: Floats) -> Ints:
    """Sequence numbers have 16 bits, and a reply may overtake a few others. Where the times are
    known, they tell how often the numbers have wrapped during an outage."""
    steps = (np.diff(numbers) + _MOST_OVERTAKEN) % _WRAP - _MOST_OVERTAKEN
    timed = np.flatnonzero(np.isfinite(sent_s))
    counts, gaps_s = np.diff(np.append(0, steps.cumsum())[timed]), np.diff(sent_s[timed])
    if (counts > 0).any() and (step_s := np.median(gaps_s[counts > 0] / counts[counts > 0])) > 0:
        wraps = ((gaps_s / step_s - counts) / _WRAP).round().clip(0, _MOST_PINGS)
        steps[timed[1:] - 1] += _WRAP * wraps.astype(np.int64)
    return np.append(numbers[:1], numbers[:1] + steps.cumsum())


def _text(file: MeasuredFile) -> str:
    with suppress(NotText):
        return file.text
    # A byte of a double-byte letter may look like a letter of ASCII, but never like a digit.
    return re.sub(r"\r+\n?", "\n", file.data.decode("latin-1").replace("\xff", " "))


def _numbered(text: str) -> Iterator[tuple[int, float, float]]:
    """For each line that names a probe: its number, its round trip, and when that ended."""
    for line in text.split("\n"):
        if number := _NUMBER.search(line):
            yield int(number[1]) % _WRAP, *_measured(line, number.end())


def _measured(line: str, start: int = 0) -> tuple[float, float]:
    time, stamp_s = _TIME.search(line, start), np.nan
    if stamp := re.search(r"\[(\d+\.\d+)\]", line) if "[" in line else None:
        stamp_s = float(stamp[1])
    return float(time[1].replace(",", ".")) if time else np.nan, stamp_s


def _windows(file: MeasuredFile, text: str) -> Iterator[tuple[float, float]]:
    """Each line from the heading to the statistics is a probe. Both start with a line that ends in
    a colon."""
    heading, has_probes, is_probing = None, False, None
    for line in filter(None, map(str.rstrip, text.split("\n"))):
        if len(_TIME.findall(line)) == 1:
            has_probes = is_probing = True
            yield _measured(line)
        elif line.endswith((":", "\N{FULLWIDTH COLON}")):
            if (shape := re.sub(r"\S*\d\S*", "", line)) == heading:
                raise _several_runs(file, 2)
            heading, is_probing = heading if has_probes else shape, not has_probes
        elif other := _NO_PROBE.match(line):
            is_probing = is_probing or bool(other["key"])
        elif is_probing or (is_probing is None and line.endswith(".")):
            has_probes = True
            yield np.nan, np.nan


def _extent(text: str, lowest: int, highest: int) -> tuple[int, int]:
    """The first probe's number, and how many were sent. Lost ones at either end leave no line."""
    if not (header := _HEADER.search(text)):
        return lowest, highest - lowest + 1
    # Linux counts from 1, and the others from 0.
    first = min(lowest, 0 if "): " in header[0] or "PING6" in header[0] else 1)
    return first, max(highest - first + 1, int(sent[1]) if (sent := _SUMMARY.search(text)) else 0)


def _several_runs(file: MeasuredFile, count: int) -> InputError:
    return InputError(f"{file.path}: holds {count} runs of ping; keep one in each file")


def _evenly(file: MeasuredFile, text: str, rtts_ms: Floats, is_windows: bool) -> Delays:
    """Spreads pings evenly in time. Without -D, only ping's summary tells how far apart they
    were."""
    interval_ms, notes = file.trace.interval_ms, tuple[str, ...]()
    if (
        not interval_ms
        and (summary := _SUMMARY.search(text))
        and summary[2]
        and int(summary[1]) > 1
    ):
        interval_ms = int(summary[2]) / (int(summary[1]) - 1)
    if not interval_ms:
        interval_ms = 1000
        notes = ("has no times, so its pings are taken to be 1 s apart; if not, give interval_ms",)
    if is_windows and np.isnan(rtts_ms).any():
        notes += (
            "has outages that were longer than it shows, since Windows waits 4 s for a lost ping",
        )
    return Delays(evenly_s(len(rtts_ms), interval_ms), rtts_ms, notes)
