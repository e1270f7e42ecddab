"""Runs TCP connections with iperf3, and reads what its receiver and its sender counted."""

import json
import math
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean
from typing import Any

from leoroute.engines.linux.network import ConstellationNet
from leoroute.engines.linux.system.linux import call, is_listening
from leoroute.engines.linux.traffic.base import Generator, interrupt
from leoroute.results.packets import Measurement, TcpSamples, Transfer
from leoroute.transport.transfers import sample_interval_s, write_bytes
from topologies.scenario.traffic import Traffic

_FIRST_PORT, _HANDSHAKE_ROUND_TRIPS = 5301, 4
_LONGEST_INTERVAL_S, _LONGEST_TIME_S = 60, 86_400
_TIMER_SLACK_S = 0.1
# From iperf3 3.10, the receiver gives up after 120 s of silence. A day is the longest timeout that
# it accepts.
_SILENCE_OPTION, _DAY_MS = "--rcv-timeout", 86_400_000


class Iperf(Generator):
    def __init__(self, net: ConstellationNet, flow: Traffic, number: int, folder: Path) -> None:
        super().__init__(net, flow, number, folder)
        self._port, self._started_s = _FIRST_PORT + number, flow.start_s
        self._server_output = self.output.with_suffix(".server")
        host = net.host_of(self.target)
        command = ["iperf3", "--server", "--one-off", "--json", f"--port={self._port}", "-4"]
        self._reports_per_s = math.ceil(self.slowdown / _LONGEST_INTERVAL_S)
        command += [f"--interval={self.slowdown / self._reports_per_s:f}"]
        if _SILENCE_OPTION in call(["iperf3", "--help"]):
            command += [f"{_SILENCE_OPTION}={_DAY_MS}"]
        self._real_s = math.ceil((self.end_s - flow.start_s) * self.slowdown)
        self.route_tcp(self._port, is_unpaced=bool(flow.congestion))
        self._server = self.launch(host, command, self._server_output)
        while not is_listening(host.pid, self._port) and self._server.poll() is None:
            time.sleep(0.005)

    def start(self) -> None:
        flow, seconds = self.flow, self._real_s
        connections = flow.connections or 1
        sample_s = sample_interval_s(seconds / self.slowdown) * self.slowdown
        command = ["iperf3", "--json", f"--port={self._port}", f"--time={seconds}"]
        if seconds > _LONGEST_TIME_S:
            command = ["timeout", "--signal=INT", str(seconds), *command[:-1], "--time=0"]
        command += [f"--client={self.hosts[self.target].address}", f"--parallel={connections}"]
        command += [f"--interval={min(sample_s, _LONGEST_INTERVAL_S):.1f}"]
        if flow.congestion:
            command += [f"--congestion={flow.congestion}"]
        if flow.tos:
            command += [f"--tos={flow.tos}"]
        # From version 3.16 the receiver counts only whole blocks, of 128 KiB by default.
        command += [f"--length={write_bytes(flow, self._slowest_link_mbps())}"]
        if flow.rate_mbps:
            bits_per_s = max(round(flow.rate_mbps * 1e6 / connections / self.slowdown), 1)
            command += [f"--bitrate={bits_per_s}"]
        self._started_s = self.net.now()
        self.process = self.launch(self.net.host_of(self.source), command, self.output)

    def _slowest_link_mbps(self) -> float:
        plan = self.net.plan
        ground = plan.constellation.ground
        ends = (end for end in (self.source, self.target) if end in plan.constellation.stations)
        rates_mbps = map(ground.rate_mbps, (*ends, *ground.gateways))
        return min([plan.scenario.links.rate_mbps, *rates_mbps])

    def finish(self, end_s: float) -> Measurement:
        has_ended = False
        if self.process:
            # iperf3 starts a few round trips late, and needs a few more to exchange its counts.
            has_ended = interrupt(self.process, 5 * self.slowdown if end_s >= self.end_s else 0)
        interrupt(self._server, patience_s=0.5 * self.slowdown)
        client, server = _report(self.output), _report(self._server_output)
        # The receiver keeps reporting until the sender's end-of-test message arrives, which a long
        # queue may delay. Those extra intervals are left out.
        intervals = [interval["sum"] for interval in server.get("intervals", [])]
        intervals = [one for one in intervals if one["start"] < self._real_s - _TIMER_SLACK_S]
        seconds = sum(interval["seconds"] for interval in intervals) / self.slowdown
        # iperf3 reports an interruption as an error, and `timeout` interrupts a very long transfer.
        has_ended &= self._real_s <= _LONGEST_TIME_S
        error = f"iperf3: {client['error']}" if has_ended and "error" in client else None
        if not seconds:
            return Transfer(0, [], None, error or "iperf3 made no connection")
        ending = client.get("end", {})
        return Transfer(
            mbps=8e-6 * sum(interval["bytes"] for interval in intervals) / seconds,
            mbps_each_second=list(self._each_second(intervals)),
            retransmits=ending.get("sum_sent", {}).get("retransmits"),
            error=error,
            congestion=ending.get("sender_tcp_congestion") or self._asked_or_default(),
            samples=self._samples(client.get("intervals", [])),
        )

    def _each_second(self, intervals: list[Any]) -> Iterator[float]:
        for first in range(0, len(intervals), self._reports_per_s):
            own = intervals[first : first + self._reports_per_s]
            if (seconds := sum(interval["seconds"] for interval in own) / self.slowdown) > 0.9:
                yield 8e-6 * sum(interval["bytes"] for interval in own) / seconds

    def _asked_or_default(self) -> str:
        """The congestion control's name, for a transfer that ended before iperf3 reported it."""
        setting = "/proc/sys/net/ipv4/tcp_congestion_control"
        return (
            self.flow.congestion
            or str(self.net.host_of(self.source).pexec(["cat", setting])[0]).strip()
        )

    def _samples(self, intervals: list[Any]) -> TcpSamples:
        """The sender's samples, in scenario time. iperf3's clock starts after its own handshake,
        which takes a few round trips, and one more for each connection. That offset is estimated,
        so the times are right to about one round trip."""
        streams = [interval["streams"] for interval in intervals if interval["streams"]]
        real_us = (fmean(s.get("rtt", 0) for s in each) for each in streams)
        rtt_ms = [round(us / 1e3 / self.slowdown, 2) for us in real_us]
        round_trips = _HANDSHAKE_ROUND_TRIPS + (self.flow.connections or 1)
        from_s = self._started_s + round_trips * min(rtt_ms[:3], default=0) / 1e3
        return TcpSamples(
            t_s=[round(from_s + each[0]["end"] / self.slowdown, 2) for each in streams],
            window_kb=[round(sum(s.get("snd_cwnd", 0) for s in each) / 1e3, 1) for each in streams],
            rtt_ms=rtt_ms,
            retransmits=[sum(s.get("retransmits", 0) for s in each) for each in streams],
        )


def _report(path: Path) -> dict[str, Any]:
    """iperf3 may put a warning before its JSON, and an error after it."""
    text = path.read_text(errors="replace") if path.exists() else ""
    try:
        report: dict[str, Any] = json.JSONDecoder().raw_decode(text, text.index("{"))[0]
    except ValueError:
        return {"error": text.strip()[:200]} if text.strip() else {}
    return report
