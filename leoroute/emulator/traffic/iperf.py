"""Runs one TCP connection with iperf3, and reads what its receiver counted."""

import json
import math
import time
from pathlib import Path
from typing import Any

from leoroute.emulator.network import ConstellationNet
from leoroute.emulator.system.linux import is_listening
from leoroute.emulator.traffic.base import Generator, interrupt
from leoroute.results.packets import Measurement, Transfer
from topologies.scenario.model import Traffic

_FIRST_PORT = 5301


class Iperf(Generator):
    def __init__(self, net: ConstellationNet, flow: Traffic, number: int, folder: Path) -> None:
        super().__init__(net, flow, number, folder)
        self._port = _FIRST_PORT + number
        self._server_output = self.output.with_suffix(".server")
        host = net.host_of(self.target)
        command = ["iperf3", "--server", "--one-off", "--json", f"--port={self._port}", "-4"]
        self._server = self.launch(host, command, self._server_output)
        while not is_listening(host.pid, self._port) and self._server.poll() is None:
            time.sleep(0.005)

    def start(self) -> None:
        seconds = math.ceil(self.end_s - self.flow.start_s)
        command = ["iperf3", "--json", f"--port={self._port}", f"--time={seconds}"]
        command.append(f"--client={self.net.host_of(self.target).IP()}")
        if self.flow.rate_mbps:
            # Small writes, or each second's share would leave as a few bursts that fill the queue.
            command += [f"--bitrate={round(self.flow.rate_mbps * 1e6)}", "--length=8K"]
        self.process = self.launch(self.net.host_of(self.source), command, self.output)

    def finish(self, end_s: float) -> Measurement:
        if self.process:
            # It starts a few round trips late, and needs a few more to exchange its counts.
            interrupt(self.process, patience_s=5 if end_s >= self.end_s else 0)
        interrupt(self._server, patience_s=0.5)
        client, server = _report(self.output), _report(self._server_output)
        intervals = [interval["sum"] for interval in server.get("intervals", [])]
        seconds = sum(interval["seconds"] for interval in intervals)
        if not seconds:
            return Transfer(0, [], None, "iperf3 made no connection")
        return Transfer(
            mbps=8e-6 * sum(interval["bytes"] for interval in intervals) / seconds,
            mbps_each_second=[i["bits_per_second"] / 1e6 for i in intervals if i["seconds"] > 0.9],
            retransmits=client.get("end", {}).get("sum_sent", {}).get("retransmits"),
            error=None,
        )


def _report(path: Path) -> dict[str, Any]:
    """iperf3 may put a warning before its JSON, and an error after it."""
    text = path.read_text(errors="replace") if path.exists() else ""
    try:
        report: dict[str, Any] = json.JSONDecoder().raw_decode(text, text.index("{"))[0]
    except ValueError:
        return {}
    return report
