"""What every kind of traffic has in common."""

import os
import signal
import subprocess
from abc import ABC, abstractmethod
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from leoroute.engines.linux.network import ConstellationNet
from leoroute.engines.linux.system.linux import ip
from leoroute.measure.flow_counts import Unseen, Watchable
from leoroute.results.packets import Measurement, Packets
from topologies.base.errors import LeorouteError
from topologies.scenario.traffic import Traffic

_FIRST_ROUTING_TABLE = 1000


class Generator(ABC):
    """Runs one traffic entry of the scenario, and is made before the clock starts. Its programs
    write to files, so that none blocks on a pipe."""

    #: How long before the traffic's start its program is launched.
    lead_s = 0.0

    def __init__(self, net: ConstellationNet, flow: Traffic, number: int, folder: Path) -> None:
        constellation = net.plan.constellation
        self.net, self.flow, self.number, self.hosts = net, flow, number, constellation.hosts
        if flow.source:
            self.source, self.target = constellation.ends(flow.source, flow.target)
        #: Real seconds per scenario second. The hosts' programs keep real time.
        self.slowdown = net.fabric.clock.slowdown
        #: Warnings for the result.
        self.problems: list[str] = []
        self.end_s = flow.end_s(constellation.scenario.duration_s)
        self.output = folder / f"traffic{number}.out"
        self.process: subprocess.Popen[bytes] | None = None

    @abstractmethod
    def start(self) -> None: ...

    def stop_sending(self) -> None:  # noqa: B027
        """Stops sending but keeps receiving, for a run that ends early. Ping and iperf3 cannot do
        that, so by default this does nothing."""

    def watched(self) -> Watchable:
        """How `flows()` follows this traffic. By default it cannot, since a TCP program reports
        only at its end."""
        return Unseen((self.source, self.target))

    @abstractmethod
    def finish(self, end_s: float) -> Measurement:
        """What was sent up to `end_s`. Called once those packets have had time to land."""

    def with_drops(self, packets: Packets, records: Any) -> Packets:
        """Adds where and why packets were lost. `records` has a drop log record for each loss."""
        if packets.ends is None:
            ends = np.tile((self.source, self.target), (len(records), 1))
        else:
            ends = packets.ends[packets.lost]
        return replace(packets, drops=self.net.explain(records, ends, packets.lost_s))

    def route_tcp(self, port: int, is_unpaced: bool) -> None:
        """Gives the connections to a port a route of their own, which holds their TCP settings.

        With `is_unpaced` they open under Reno. A program may set its algorithm only once it has
        connected. Where the machine's default is BBR, Linux has begun to pace by then, and would
        go on pacing under Reno or CUBIC.
        """
        settings = ["congctl reno"] * is_unpaced + ["features ecn"] * bool(self.flow.ecn)
        if not settings:
            return
        device, table = (
            self.net.host_of(self.source).defaultIntf(),
            _FIRST_ROUTING_TABLE + self.number,
        )
        route = f"route replace default dev {device} table {table} {' '.join(settings)}"
        with self.net.inside(self.source):
            try:
                ip([route, f"rule add ipproto tcp dport {port} table {table}"])
            except LeorouteError as error:
                effects = ["may be paced, if this machine's default is BBR"] * is_unpaced
                effects += ["runs without ECN"] * bool(self.flow.ecn)
                self.problems.append(
                    f"{self.flow.congestion or 'TCP'} {', and '.join(effects)}, since this kernel "
                    f"cannot choose a route by port ({error})"
                )

    def launch(self, host: Any, command: list[str], output: Path) -> "subprocess.Popen[bytes]":
        with output.open("wb") as file:
            process: subprocess.Popen[bytes] = host.popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=subprocess.STDOUT,
                env=os.environ | {"LC_ALL": "C"},
            )
        return process


def interrupt(process: "subprocess.Popen[bytes]", patience_s: float = 0) -> bool:
    """Waits `patience_s` for the program to end, then sends SIGINT so that it reports, and at last
    kills it.

    Returns whether the program ended by itself.
    """
    has_ended = True
    for wait_s, then in ((patience_s, signal.SIGINT), (5, signal.SIGKILL)):
        try:
            process.wait(wait_s)
        except subprocess.TimeoutExpired:
            process.send_signal(then)
            has_ended = False
    process.wait()
    return has_ended
