"""The simulator's TCP against a formula, and at the size of a published experiment."""

import math
import tempfile
from pathlib import Path
from statistics import fmean, median

import numpy as np

from benchmarks import ROUTE, Row, Rows, data_file, judged, span
from benchmarks.scale import timed_command
from leoroute import load_scenario, simulate
from leoroute.transport.tcp.header import MSS
from topologies.formats.common.sheet import as_csv

_SLOW_START_S = 20


def tcp_mathis() -> Rows:
    """Simulates four Reno connections for 10 minutes, at 0.01, 0.1 and 1 % random loss. Their mean
    goodput after slow start is set against MSS / RTT × √(3 / 2p). That formula is for a window that
    grows by one a round trip, and halves at each loss.
    """
    errors = []
    for loss in (0.0001, 0.001, 0.01):
        keys = {"duration_s": 600, "time_scale": 0, "links": {"rate_mbps": 1000}}
        keys["ground"] = {"access": {"loss": 1 - math.sqrt(1 - loss)}}
        keys["traffic"] = [{"kind": "iperf", "congestion": "reno", "connections": 4, **ROUTE}]
        (flow,) = simulate(load_scenario("iridium", keys)).traffic
        ours = fmean(flow.mbps_each_second[_SLOW_START_S:]) / flow.connections
        formula = 8e-6 * MSS / (fmean(flow.tcp.rtt_ms) / 1e3) * math.sqrt(1.5 / loss)
        errors.append(100 * (ours / formula - 1))
        figure = f"{ours:.2f} against {formula:.2f} Mbit/s"
        yield Row(f"Reno at {100 * loss:g} % random loss", "", figure, is_detail=True)
    figure = judged(f"{span(errors, '+.0f')} %", max(map(abs, errors)) <= 25)
    yield "Reno against Mathis's formula", "within 25 %", figure


def tcp_hypatia() -> Rows:
    """Simulates Hypatia's experiment as a whole command: 200 s of `kuiper-630`, with links of 10
    Mbit/s and queues of 100 packets. The 100 largest cities are paired at random, and each sends to
    its partner over one Reno connection.
    """
    keys = {"preset": "kuiper-630", "duration_s": 200, "links": {"rate_mbps": 10}}
    keys["ground"] = {"file": data_file("cities-100.txt")}
    names = [station.name for station in load_scenario(None, keys).ground.stations]
    pairs = np.random.default_rng(1).permutation(names).reshape(-1, 2).tolist()
    rows = [(*ends, 100) for pair in pairs for ends in (pair, pair[::-1])]
    simulate(
        load_scenario("iridium", {"duration_s": 1, "traffic": [{"kind": "iperf", **ROUTE}]})
    )  # compiles the loop
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "pairs.csv")).write_text(as_csv(["from", "to", "mbps"], rows))
        matrix = {"kind": "matrix", "transport": "tcp", "congestion": "reno", "file": str(file)}
        usage, result = timed_command(keys | {"traffic": [matrix]})
    flow, hops = result["traffic"][0], result["simulation"]["packet_hops"]
    is_met = usage.cpu_s <= 200 and usage.gigabytes <= 2
    yield (
        "Hypatia's 100 connections: CPU time",
        "200 s, 2 GB",
        judged(f"{usage.cpu_s:.0f} s, {usage.gigabytes:.1f} GB", is_met),
    )
    middle = median(demand["mbps"] for demand in flow["demands"])
    figure = f"{hops / 1e6:.0f} million; {middle:.1f} Mbit/s; {flow['fairness']:.2f}"
    yield Row("Its packet-hops, median goodput and Jain's index", "", figure, is_detail=True)
