"""Reads what ping prints on Linux, BSD, macOS and Windows."""

import re

import numpy as np

from topologies.base.arrays import Floats
from topologies.base.errors import InputError
from topologies.formats.measurements.file import MeasuredFile
from topologies.formats.measurements.series import Delays, evenly_s

NAME = "ping's output"
_MARK = re.compile(r"^\W*PING\b|^Pinging |icmp_[sr]eq=|\bttl=\d+", re.IGNORECASE | re.MULTILINE)
_STAMP, _NUMBER = re.compile(r"\[(\d+\.\d+)\]"), re.compile(r"seq=(\d+)|icmp_req=(\d+)")
_TIME = re.compile(r"\w[=<](\d+(?:[.,]\d+)?) ?ms\b")
_WINDOWS_LOSS = re.compile(r"timed out|unreachable", re.IGNORECASE)
_SUMMARY = re.compile(r"^(\d+) packets transmitted.* time (\d+)ms", re.MULTILINE)
_WRAP, _MOST_PINGS = 1 << 16, 10_000_000


def recognises(file: MeasuredFile) -> bool:
    return bool(_MARK.search(file.text[:4000]))


def read_delays(file: MeasuredFile) -> Delays:
    replies: dict[int, tuple[float, float]] = {}
    number, runs = -1, 0
    for line in file.text.split("\n"):
        runs += line.startswith(("PING ", "Pinging "))
        time, sequence, stamp = _TIME.search(line), _NUMBER.search(line), _STAMP.search(line)
        if time and sequence:
            # The sequence number wraps at 16 bits, and replies may come out of order.
            step = (int(sequence[1] or sequence[2]) - number + _WRAP // 2) % _WRAP - _WRAP // 2
            number += step
        elif (time and "ttl=" in line.lower()) or (not sequence and _WINDOWS_LOSS.search(line)):
            number += 1
        else:
            continue
        if time:
            rtt_ms = float(time[1].replace(",", "."))
            replies.setdefault(
                number, (rtt_ms, float(stamp[1]) - rtt_ms / 1e3 if stamp else np.nan)
            )
    if runs > 1:
        raise InputError(f"{file.path}: holds {runs} runs of ping; keep one in each file")
    if not replies or max(replies) - min(replies) > _MOST_PINGS:
        raise InputError(f"{file.path}: is ping's output, but has no run of replies")
    numbers = np.array(sorted(replies))
    rtts_ms, stamps_s = np.array([replies[n] for n in numbers.tolist()]).T
    places, everyone = numbers - numbers[0], np.arange(numbers[-1] - numbers[0] + 1)
    with_losses_ms = np.full(len(everyone), np.nan)
    with_losses_ms[places] = rtts_ms
    if np.isfinite(stamps_s).all() and not file.trace.interval_ms:
        return Delays(np.interp(everyone, places, stamps_s), with_losses_ms)
    return _evenly(file, with_losses_ms)


def _evenly(file: MeasuredFile, rtts_ms: Floats) -> Delays:
    """Spreads pings evenly in time. Without -D, only ping's summary tells how far apart they
    were."""
    interval_ms, notes = file.trace.interval_ms, tuple[str, ...]()
    if not interval_ms and (summary := _SUMMARY.search(file.text)) and int(summary[1]) > 1:
        interval_ms = int(summary[2]) / (int(summary[1]) - 1)
    if not interval_ms:
        interval_ms = 1000
        notes = ("has no times, so its pings are taken to be 1 s apart; if not, give interval_ms",)
    return Delays(evenly_s(len(rtts_ms), interval_ms), rtts_ms, notes)
