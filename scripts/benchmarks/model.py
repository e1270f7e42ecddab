"""Real hosts on model switches: how much they carry, how exactly, and how large they go. These run
as root, and so with real-time priority.
"""

import subprocess
import sys
import tempfile
import time
from typing import Any

import numpy as np

from benchmarks import ROUTE, TEN_STATIONS, Row, Rows, available_mb, data_file, judged, overload
from leoroute import Result, emulate, load_scenario, simulate
from topologies.formats.scenario.files import as_toml

_TWO_STATIONS = {"stations": [s for s in TEN_STATIONS if s["name"] in ROUTE.values()]}


def _on_starlink(**keys: Any) -> Result:
    return emulate(load_scenario("starlink-550", keys), switches="model")


def throughput() -> Rows:
    """Sends one TCP connection from Paris to Tokyo across `starlink-550`, with moving orbits, for
    20 s that include slow start. Queues hold 4,000 packets, which is about one round trip at 500
    Mbit/s, as CUBIC needs.
    """
    for rate_mbps, target in ((500, "400 Mbit/s"), (800, ""), (10_000, "")):
        runs = [
            _on_starlink(
                duration_s=20,
                links={"rate_mbps": rate_mbps, "queue_packets": 4000},
                traffic=[{"kind": "iperf", "congestion": congestion, **ROUTE}],
            )
            for congestion in ("bbr", "cubic")
        ]
        bbr, cubic = (run.traffic[0].mbps for run in runs)
        hops = min(len(path.path) - 1 for run in runs for path in run.paths if path.delivered)
        figure = judged(f"{bbr:,.0f} and {cubic:,.0f} Mbit/s", min(bbr, cubic) >= 400 or not target)
        what = f"BBR and CUBIC, over {hops} hops of {rate_mbps:,} Mbit/s"
        yield Row(what, target, figure + overload(*runs), is_detail=rate_mbps == 800)


def round_trip() -> Rows:
    """Pings ten times a second from Paris to Tokyo across `starlink-550`, with moving orbits. The
    mean round trip is compared with light time, and with the simulator's on the same paths. It
    includes the time to send the ping on each link.
    """
    scenario = load_scenario("starlink-550", {"traffic": [{"kind": "ping", **ROUTE}]})
    real, exact = emulate(scenario, switches="model"), simulate(scenario)
    above_ms = 1e3 * (np.nanmean(real.packets(0).delays_s) - np.nanmean(exact.packets(0).delays_s))
    excess_ms = real.traffic[0].delay_ms.mean - real.traffic[0].model_delay_ms
    figure = judged(f"{excess_ms:.2f} ms", excess_ms <= 0.5) + overload(real)
    yield "Round trip above light time", "0.5 ms", figure
    yield Row("Round trip above the simulator's", "", f"{above_ms:.2f} ms", is_detail=True)


def first_ping() -> Rows:
    """Times `leoroute run --switches model --cli` from the command to the first ping reply, and
    gives the memory that the machine has given up by then. "All of Starlink" is CelesTrak's file of
    2026 with `shell = "all"`, and two stations.
    """
    whole = {"elements": data_file("2026/starlink.tle"), "shell": "all"}
    for what, target_s, table in (
        ("`starlink-550`", 10, {"preset": "starlink-550"}),
        ("all of Starlink", 60, {"constellation": whole, "ground": _TWO_STATIONS}),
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
        yield f"Starting {what}", f"{target_s} s, 4 GB", figure


def outage() -> Rows:
    """Sends TCP across `iridium` through an outage longer than the 120 s after which iperf3 would
    give up. Afterwards TCP waits for its own backed-off retransmission timer, so the run goes on
    for another 120 s.
    """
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
