"""The simulator's CPU time beside ns-3's. These benchmarks need g++ and Debian's libns3-dev.

Our time includes starting, routing and measuring the whole shell, while ns-3 has only one path.
"""

import subprocess
import tempfile
import time
from itertools import pairwise
from pathlib import Path
from typing import Any

from benchmarks import ROUTE, Rows, judged
from leoroute import Result, load_scenario, simulate, snapshot
from leoroute.transport.tcp.header import MSS

_LIBRARIES = ("core", "network", "internet", "point-to-point", "applications", "traffic-control")


def ns3() -> Rows:
    for rate_pps in (5000, 20_000):
        result, seconds = _ours("teledesic", 20, {**ROUTE, "rate_pps": rate_pps})
        size, hops = result.scenario.traffic[0].payload_bytes, len(result.paths[0].path) - 1
        received, their_seconds = _theirs(result, rate_pps, size)
        ours, theirs = (
            result.simulation.packet_hops / seconds,
            received / size * hops / their_seconds,
        )
        figure = f"{ours / 1e6:.1f} million against {theirs:,.0f}: {ours / theirs:.0f} times"
        what = f"Packet-hops a second beside ns-3: {rate_pps:,} packets/s over {hops} hops"
        yield what, "30 times", judged(figure, ours >= 30 * theirs)


def tcp_ns3() -> Rows:
    result, ours = _ours("iridium", 60, {**ROUTE, "kind": "iperf"}, links={"queue_packets": 1000})
    received, theirs = _theirs(result, 0, MSS)
    hops, mbps = len(result.paths[0].path) - 1, result.traffic[0].mbps
    yield (
        f"CPU time beside ns-3: CUBIC for 60 s over {hops} hops of 100 Mbit/s",
        "a tenth",
        judged(f"{ours:.1f} s against {theirs:.0f} s", ours <= theirs / 10)
        + f"; {mbps:.0f} against {8e-6 * received / 60:.0f} Mbit/s",
    )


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
    with tempfile.TemporaryDirectory() as folder:
        source, program = Path(__file__).with_name("ns3_chain.cc"), Path(folder, "chain")
        libraries = (f"-lns3-{name}" for name in _LIBRARIES)
        subprocess.run(["g++", "-O2", "-std=c++17", source, "-o", program, *libraries], check=True)
        answer = subprocess.check_output([program, *map(str, (*arguments, *delays_us))])
    return int(answer.split()[0]), float(answer.split()[1])
