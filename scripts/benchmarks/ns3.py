"""The simulator's CPU time beside ns-3's. These benchmarks need g++ and Debian's libns3-dev, which
is ns-3 3.37 on Debian 12.

Our time includes starting, routing and measuring the whole shell, while ns-3 has only one path.
"""

import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any

from benchmarks import ROUTE, Row, Rows, judged
from leoroute import Result, load_scenario, simulate, snapshot
from leoroute.transport.tcp.header import MSS

_LIBRARIES = ("core", "network", "internet", "point-to-point", "applications", "traffic-control")


def ns3() -> Rows:
    """Sends UDP for 20 s from Paris to Tokyo across `teledesic`. ns-3 gets a chain of links with
    the delays of that path's 9 hops. The target is judged before the ratio is rounded.
    """
    for rate_pps in (5000, 20_000):
        result, seconds = _ours("teledesic", 20, {**ROUTE, "rate_pps": rate_pps})
        size, hops = result.scenario.traffic[0].payload_bytes, len(result.paths[0].path) - 1
        received, their_seconds = _theirs(result, rate_pps, size)
        ours, theirs = (
            result.simulation.packet_hops / seconds,
            received / size * hops / their_seconds,
        )
        figure = f"{ours / 1e6:.1f} million against {theirs:,.0f}: {ours / theirs:.0f} times"
        what = f"Packet-hops a second against ns-3, {rate_pps:,} packets/s"
        yield what, "30 times", judged(figure, ours >= 30 * theirs)


def tcp_ns3() -> Rows:
    """Sends CUBIC for 60 s from Paris to Tokyo across `iridium`, over 6 hops of 100 Mbit/s with
    queues of 1,000 packets. ns-3 gets a chain of links with the same delays.
    """
    result, ours = _ours("iridium", 60, {**ROUTE, "kind": "iperf"}, links={"queue_packets": 1000})
    received, theirs = _theirs(result, 0, MSS)
    figure = judged(f"{ours:.1f} s against {theirs:.0f} s", ours <= theirs / 10)
    yield "CPU time against ns-3", "a tenth", figure
    figure = f"{result.traffic[0].mbps:.0f} against {8e-6 * received / 60:.0f} Mbit/s"
    yield Row("Goodput against ns-3", "", figure, is_detail=True)


def _ours(preset: str, duration_s: float, flow: Any, **keys: Any) -> tuple[Result, float]:
    simulate(load_scenario("iridium", {"duration_s": 1, "traffic": [flow]}))  # compiles the loop
    scenario = load_scenario(preset, {"duration_s": duration_s, "traffic": [flow], **keys})
    began = time.process_time()
    return simulate(scenario), time.process_time() - began


def _theirs(result: Result, rate_pps: int, payload_bytes: int) -> tuple[int, float]:
    """Runs ns-3 over the result's first path. Returns the bytes received, and ns-3's CPU time."""
    scenario, links = result.scenario, snapshot(result.scenario).edges
    delays_us = [round(links[hop]["delay_ms"] * 1e3) for hop in pairwise(result.paths[0].path)]
    arguments = rate_pps, payload_bytes, scenario.links.queue_packets, scenario.duration_s
    with built("ns3_chain.cc") as program:
        answer = subprocess.check_output([program, *map(str, (*arguments, *delays_us))])
    return int(answer.split()[0]), float(answer.split()[1])


@contextmanager
def built(name: str) -> Iterator[Path]:
    """Compiles one of this folder's ns-3 programs."""
    with tempfile.TemporaryDirectory() as folder:
        source, program = Path(__file__).with_name(name), Path(folder, "program")
        libraries = (f"-lns3-{name}" for name in _LIBRARIES)
        subprocess.run(["g++", "-O2", "-std=c++17", source, "-o", program, *libraries], check=True)
        yield program
