"""Real hosts on model switches: how much they carry, how exactly, and how large they go."""

import subprocess
import sys
import tempfile
import time
from typing import Any

import numpy as np

from benchmarks import ROUTE, TEN_STATIONS, Rows, available_mb, data_file, judged, overload
from leoroute import Result, emulate, load_scenario, simulate
from topologies.formats.scenario.files import as_toml

_TWO_STATIONS = {"stations": [s for s in TEN_STATIONS if s["name"] in ROUTE.values()]}


def _on_starlink(**keys: Any) -> Result:
    return emulate(load_scenario("starlink-550", keys), switches="model")


def throughput() -> Rows:
    """The queue holds about one round trip at 500 Mbit/s, as CUBIC needs."""
    for rate_mbps, target in ((500, "400 Mbit/s"), (800, ""), (10_000, "")):
        for congestion in ("bbr", "cubic"):
            result = _on_starlink(
                duration_s=20,
                links={"rate_mbps": rate_mbps, "queue_packets": 4000},
                traffic=[{"kind": "iperf", "congestion": congestion, **ROUTE}],
            )
            mbps = result.traffic[0].mbps
            hops = min(len(path.path) - 1 for path in result.paths if path.delivered)
            yield (
                f"One {congestion.upper()} connection for 20 s over {hops} hops of "
                f"{rate_mbps:,} Mbit/s",
                target,
                judged(f"{mbps:,.0f} Mbit/s", mbps >= 400 or not target) + overload(result),
            )


def round_trip() -> Rows:
    """Compares ping's round trip with light time, and with the simulator's on the same paths."""
    scenario = load_scenario("starlink-550", {"traffic": [{"kind": "ping", **ROUTE}]})
    real, exact = emulate(scenario, switches="model"), simulate(scenario)
    above_ms = 1e3 * (np.nanmean(real.packets(0).delays_s) - np.nanmean(exact.packets(0).delays_s))
    excess_ms = real.traffic[0].delay_ms.mean - real.traffic[0].model_delay_ms
    yield (
        "Ping's round trip above light time, at 10/s",
        "0.5 ms",
        judged(f"{excess_ms:.2f} ms", excess_ms <= 0.5)
        + f"; {above_ms:.2f} ms above the simulator"
        + overload(real),
    )


def first_ping() -> Rows:
    whole = {"elements": data_file("2026/starlink.tle"), "shell": "all"}
    for what, target_s, table in (
        ("`starlink-550`", 10, {"preset": "starlink-550"}),
        ("all of Starlink's elements", 60, {"constellation": whole, "ground": _TWO_STATIONS}),
    ):
        with tempfile.NamedTemporaryFile("w", suffix=".toml") as file:
            file.write(as_toml(table))
            file.flush()
            command = [sys.executable, "-m", "leoroute", "run", file.name, "--switches=model"]
            free_mb, began = available_mb(), time.monotonic()
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            with subprocess.Popen(
                [*command, "--cli"], text=True, stderr=subprocess.STDOUT, **pipes
            ) as run:
                run.stdin.write("Paris ping -c1 Tokyo\nsh sleep 1\n")
                run.stdin.close()
                ((seconds, gigabytes),) = [
                    (time.monotonic() - began, (free_mb - available_mb()) / 1e3)
                    for line in run.stdout
                    if "bytes from" in line
                ]
        figure = judged(
            f"{seconds:.1f} s, {gigabytes:.1f} GB", seconds <= target_s and gigabytes <= 4
        )
        yield f"From the command, with `--cli`, on {what}", f"{target_s} s, 4 GB", figure


def outage() -> Rows:
    """TCP through an outage longer than the 120 s after which iperf3 would give up. The run goes on
    for another 120 s, since TCP's retransmission timer may have backed off that far."""
    keys = {
        "duration_s": 252,
        "time_scale": 0,
        "ground": {"terminals": 1},
        "traffic": [{"kind": "iperf", "rate_mbps": 5, **ROUTE}],
    }
    link = simulate(load_scenario("iridium", {**keys, "duration_s": 1})).paths[0].path[:2]
    keys["failures"] = [{"at_s": 3, "for_s": 125, "link": link}]
    (flow,) = emulate(load_scenario("iridium", keys), switches="model").traffic
    again_s = next((t for t, mbps in enumerate(flow.mbps_each_second) if mbps and t > 9), None)
    yield (
        "TCP after an outage from 3 to 128 s",
        "resumes",
        judged(flow.error or f"at {again_s} s", bool(again_s)),
    )
