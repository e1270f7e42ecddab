"""The simulator's TCP against a formula, and at the size of a published experiment."""

import math
import tempfile
from pathlib import Path
from statistics import fmean, median

import numpy as np

from benchmarks import ROUTE, Rows, data_file, judged
from benchmarks.scale import timed_command
from leoroute import load_scenario, simulate
from leoroute.transport.tcp.header import MSS
from topologies.formats.common.sheet import as_csv

_SLOW_START_S = 20


def tcp_mathis() -> Rows:
    """Mathis's formula is for a window that grows by one a round trip, and halves at each loss."""
    for loss in (0.0001, 0.001, 0.01):
        keys = {"duration_s": 600, "time_scale": 0, "links": {"rate_mbps": 1000}}
        keys["ground"] = {"access": {"loss": 1 - math.sqrt(1 - loss)}}
        keys["traffic"] = [{"kind": "iperf", "congestion": "reno", "connections": 4, **ROUTE}]
        (flow,) = simulate(load_scenario("iridium", keys)).traffic
        ours = fmean(flow.mbps_each_second[_SLOW_START_S:]) / flow.connections
        formula = 8e-6 * MSS / (fmean(flow.tcp.rtt_ms) / 1e3) * math.sqrt(1.5 / loss)
        figure = f"{ours:.2f} against {formula:.2f} Mbit/s: {100 * (ours / formula - 1):+.0f} %"
        what = f"Reno at {100 * loss:g} % random loss, against Mathis's formula"
        yield what, "within 25 %", judged(figure, abs(ours / formula - 1) <= 0.25)


def tcp_hypatia() -> Rows:
    """Each city sends to its partner, and receives from it."""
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
        "Hypatia's experiment: `kuiper-630`, 100 Reno connections, 10 Mbit/s, 200 s",
        "200 s of CPU time, 2 GB",
        judged(f"{usage.cpu_s:.0f} s, {usage.gigabytes:.1f} GB", is_met),
    )
    middle = median(demand["mbps"] for demand in flow["demands"])
    figure = f"{hops / 1e6:.0f} million; {middle:.1f} Mbit/s; {flow['fairness']:.2f}"
    yield "Its packet-hops, median goodput and Jain's index", "", figure
