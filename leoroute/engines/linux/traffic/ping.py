"""Runs the system's ping, and reads its output."""

import re
import time

import numpy as np

from leoroute.engines.linux.traffic.base import Generator, interrupt
from leoroute.measure.flow_counts import Fates, Watched, overdue
from leoroute.results.packets import Measurement, Packets
from topologies.base.arrays import Ints
from topologies.formats.measurements.ping import unwrapped

_REPLY = re.compile(r"^\[([\d.]+)\] \d+ bytes from .*icmp_seq=(\d+) .*time=([\d.]+) ms$", re.M)
_SENT = re.compile(r"^(\d+) packets transmitted", re.M)
_MEAN = re.compile(r"^rtt min/avg/max/mdev = [\d.]+/([\d.]+)/", re.M)
_SHORTEST_INTERVAL_MS = 50


def can_hold(rate_pps: float) -> bool:
    """ping takes its interval in whole milliseconds, and never makes up for waking late."""
    interval_ms = 1e3 / rate_pps
    return interval_ms >= _SHORTEST_INTERVAL_MS and abs(interval_ms - round(interval_ms)) < 0.01


class Ping(Generator):
    def start(self) -> None:
        rate = self.flow.packets_per_s
        interval_s = self.slowdown / rate
        self._started_s = self.net.now() * self.slowdown
        self._wall_origin = time.time() - self._started_s
        count = self._count = max(1, round((self.end_s - self.flow.start_s) * rate))
        command = [
            "ping",
            "-n",
            "-D",
            f"-i{interval_s:.3f}",
            f"-c{count}",
            f"-s{self.flow.payload_bytes}",
            f"-Q{self.flow.tos}",
        ]
        command.append(self.hosts[self.target].address)
        self.process = self.launch(self.net.host_of(self.source), command, self.output)

    def finish(self, end_s: float) -> Measurement:
        if not self.process:
            return Packets.none()
        interrupt(self.process)
        real = self._read()
        ends = self.hosts[self.source].address, self.hosts[self.target].address
        sent_s, delays_s = real.sent_s / self.slowdown, real.delays_s / self.slowdown
        mean_s = real.mean_delay_s and real.mean_delay_s / self.slowdown
        packets = Packets(sent_s, delays_s, mean_s).until(end_s)
        sent_wall_s = self._wall_origin + packets.sent_s * self.slowdown
        records = self.net.fabric.drop_log.of_pings(self.flow, *ends, sent_wall_s, packets.lost)
        return self.with_drops(packets, records)

    def watched(self) -> Watched:
        """Until it ends, ping reports only replies. So the requests since the last reply are
        counted from its rate."""
        seen = Packets.none()

        def count() -> int:
            nonlocal seen
            if self.process:
                real = self._read(self._count)
                seen = Packets(real.sent_s / self.slowdown, real.delays_s / self.slowdown)
            return int(seen.sent_s.searchsorted(self.net.now()))

        def fates(rows: Ints) -> Fates:
            return overdue(seen.sent_s[rows], seen.delays_s[rows], self.net.now())

        return Watched(np.array([(self.source, self.target)]), None, count, fates)

    def _read(self, least: int = 0) -> Packets:
        text, interval_s = self.output.read_text(), self.slowdown / self.flow.packets_per_s
        return read_ping(text, self._wall_origin, self._started_s, interval_s, least)


def read_ping(
    text: str, wall_origin: float, started_s: float, interval_s: float, least: int = 0
) -> Packets:
    """`least` is the number of requests, if the output lacks its summary."""
    replies: dict[int, tuple[float, float]] = {}
    stamps_s, numbers, delays_ms = np.array(_REPLY.findall(text), float).reshape(-1, 3).T
    times_s = stamps_s - wall_origin - delays_ms / 1e3
    # Sequence numbers start at 1.
    indexes = (
        unwrapped(np.append(1, numbers).astype(np.int64), np.append(started_s, times_s))[1:] - 1
    )
    for index, at_s, delay_ms in zip(
        indexes.tolist(), times_s.tolist(), delays_ms.tolist(), strict=True
    ):
        replies.setdefault(index, (at_s, delay_ms / 1e3))
    count = max(
        int(sent[1]) if (sent := _SENT.search(text)) else least, max(replies, default=-1) + 1
    )
    # ping does not say when it sent a lost packet; those are placed between their neighbours.
    known = {0: started_s} | {index: replies[index][0] for index in sorted(replies)}
    last = max(known)
    if last:  # ping may not have held the rate that it was asked for
        interval_s = (known[last] - known[0]) / last
    known[count] = known[last] + (count - last) * interval_s
    sent_s = np.interp(np.arange(count), list(known), list(known.values()))
    delays_s = np.full(count, np.nan)
    delays_s[list(replies)] = [delay_s for _, delay_s in replies.values()]
    # ping rounds each reply's time to three digits, so its own mean is the more exact.
    mean = _MEAN.search(text)
    return Packets(sent_s, delays_s, float(mean[1]) / 1e3 if mean else None)
