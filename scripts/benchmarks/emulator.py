"""How faithful and how quick the emulator is, on `iridium`."""

import subprocess
import sys
import time
from statistics import median

from benchmarks import ROUTE, Rows, cuts, emulated, lost_around


def startup() -> Rows:
    times = []
    for _ in range(3):
        began = time.monotonic()
        command = [sys.executable, "-m", "leoroute", "run", "iridium", "--cli"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        with subprocess.Popen(command, text=True, **pipes) as run:
            run.stdin.write("Paris ping -c1 Tokyo\n")
            run.stdin.close()
            times += [time.monotonic() - began for line in run.stdout if "bytes from" in line]
    yield "Command to first ping reply (median of 3)", "15 s", f"{median(times):.1f} s"


def delay() -> Rows:
    for kind, rate in (("udp", 1000), ("ping", 10)):
        (flow,) = emulated(traffic=[{"kind": kind, "rate_pps": rate, **ROUTE}]).traffic
        excess_ms = (flow.delay_ms.mean - flow.model_delay_ms) / flow.model_hops
        yield (
            f"Mean delay above the geometry, {kind} at {rate}/s",
            "0.5 ms a hop",
            f"{excess_ms:.2f} ms a hop",
        )


def tcp() -> Rows:
    (flow,) = emulated(traffic=[{"kind": "iperf", **ROUTE}]).traffic
    yield "One TCP connection, 20 s", "25 Mbit/s", f"{flow.mbps:.0f} Mbit/s"


def cut() -> Rows:
    for scheme, target in (("sr", "10"), ("sr-central", "")):
        result = emulated(
            duration_s=32, traffic=[ROUTE], failures=cuts(10), routing={"scheme": scheme}
        )
        events = [event for event in result.events if event.kind == "link_down"]
        beyond = [lost_around(result, event.t_s) - event.link_delay_ms for event in events]
        yield (
            f"`{scheme}`: packets lost at 1,000/s beyond those on the cut link (median of 10 cuts)",
            target,
            f"{median(beyond):.0f} (from {min(beyond):.0f} to {max(beyond):.0f})",
        )
