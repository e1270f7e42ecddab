"""How faithful and how quick the emulator is, on `iridium`."""

import subprocess
import sys
import time
from itertools import pairwise
from statistics import median
from typing import Any

import numpy as np

from benchmarks import (
    ROUTE,
    Rows,
    cuts,
    emulated,
    judged,
    link_failures,
    lost_around,
    memory_mb,
    overload,
    silence_ms,
    spread,
)
from leoroute import Result, emulate, load_scenario, simulate

HANDOVERS = {
    "duration_s": 70,
    "time_scale": 100,
    "traffic": [ROUTE],
    "ground": {"min_elevation_deg": 0},
}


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
    figure = judged(f"{median(times):.1f} s", median(times) <= 15)
    yield "From the command, with `--cli`, to the first ping reply; median of 3", "15 s", figure


def delay() -> Rows:
    for kind, rate in (("udp", 1000), ("ping", 10)):
        result = emulated(traffic=[{"kind": kind, "rate_pps": rate, **ROUTE}])
        (flow,) = result.traffic
        excess_ms = (flow.delay_ms.mean - flow.model_delay_ms) / flow.model_hops
        yield (
            f"Mean delay above light time, {kind} at {rate:,}/s",
            "0.5 ms a hop",
            judged(f"{excess_ms:.2f} ms", excess_ms <= 0.5) + overload(result),
        )


def tcp() -> Rows:
    mbps = (result := emulated(traffic=[{"kind": "iperf", **ROUTE}])).traffic[0].mbps
    figure = judged(f"{mbps:.0f} Mbit/s", mbps >= 25) + overload(result)
    yield "One unlimited TCP connection, for 20 s", "25 Mbit/s", figure


def cut() -> Rows:
    def lost_beyond_the_link(scheme: str) -> tuple[list[float], Result]:
        keys = {"traffic": [ROUTE], "failures": cuts(12), "routing": {"scheme": scheme}}
        result = emulated(duration_s=38, **keys)
        return [lost_around(result, e.t_s) - e.link_delay_ms for e in link_failures(result)], result

    (ours, our_run), (theirs, their_run) = map(lost_beyond_the_link, ("sr", "frrouting"))
    figure = judged(spread(ours, digits=1), median(ours) <= 4) + overload(our_run)
    yield "Packets lost at 1,000/s beyond those on the link, 12 cuts under `sr`", "4", figure
    figure = judged(spread(theirs, digits=1), median(theirs) >= 3 * median(ours))
    yield "The same under `frrouting`", "three times that or more", figure + overload(their_run)


def silent() -> Rows:
    failures = cuts(8, every_s=5, for_s=1.5, silent=True)
    result = emulated(duration_s=42, traffic=[{**ROUTE, "rate_pps": 250}], failures=failures)
    gaps = [silence_ms(result, event.t_s) for event in link_failures(result)]
    figure = judged(spread(gaps, " ms"), max(gaps) <= 150) + overload(result)
    yield "Outage beyond the change in delay, 8 silent failures", "150 ms each", figure
    links = {"bfd_interval_ms": result.scenario.links.bfd_interval_ms}
    result = emulated(duration_s=300, links=links, traffic=[{"kind": "iperf", **ROUTE}])
    alarms = result.emulation.false_alarms
    figure = f"{judged(str(alarms), not alarms)}, at {result.traffic[0].mbps:.0f} Mbit/s"
    yield "False BFD alarms in 5 minutes of unlimited iperf", "0", figure


def handovers() -> Rows:
    result = emulated(**HANDOVERS)
    (flow,) = result.traffic
    on_path = changes_on_path(result)
    polar = sum(all(name.startswith("s") for name in link) for link in on_path)
    what = f"Lost of {flow.sent:,} while {len(on_path)} links in use ended ({polar} polar)"
    yield (
        what + ", at `time_scale = 100`",
        "0",
        judged(str(flow.lost), not flow.lost) + overload(result),
    )


def changes_on_path(result: Result) -> list[list[str]]:
    """The links that traffic used in the last two seconds before their planned end."""
    ends = [event for event in result.events if event.kind == "handover" and not event.up]
    spans = [
        (path, after.t_s)
        for source in {path.source for path in result.paths}
        for path, after in pairwise(path for path in result.paths if path.source == source)
    ]
    return [
        event.link
        for event in ends
        if any(
            set(event.link) in map(set, pairwise(path.path))
            for path, until_s in spans
            if path.t_s < event.t_s < until_s + 2
        )
    ]


def agreement() -> Rows:
    shell = {
        "pattern": "delta",
        "altitude_km": 2000,
        "inclination_deg": 53,
        "planes": 8,
        "per_plane": 8,
    }
    keys = {"constellation": shell, "links": {"polar_cutoff_deg": 90}, "duration_s": 7}
    keys |= {"traffic": [{**ROUTE, "rate_pps": 500}], "failures": cuts(1, for_s=10)}
    for scheme in ("sr", "sr-central", "xy", "ospf-sur", "ospf-is", "ospf"):
        scenario = load_scenario("iridium", {**keys, "routing": {"scheme": scheme}})
        real, exact = emulate(scenario), simulate(scenario)
        same = all(real.paths[n].path == exact.paths[n].path for n in (0, -1))
        before = [np.mean(one.packets(0).delays_s[:900]) * 1e3 for one in (real, exact)]
        excess_ms = (before[0] - before[1]) / (len(real.paths[0].path) - 1)
        more_ms = 2 * (real.traffic[0].lost - exact.traffic[0].lost)
        is_near = same and excess_ms <= 0.5
        yield (
            f"One cut under `{scheme}`: Open vSwitch against the simulator",
            "0.5 ms a hop",
            judged(f"{'same' if same else 'other'} paths, {excess_ms:+.2f} ms a hop", is_near)
            + f", {more_ms:+} ms of loss"
            + overload(real),
        )


def soak() -> Rows:
    def watch(net: Any) -> list[tuple[float, float, int]]:
        samples = []
        for minute in (5, 10, 15, 20):
            net.wait_until(60 * minute)
            rules = sum(len(part) for n in range(66) for part in net.fabric.rules(n).values())
            samples.append((memory_mb([net.control._process.pid]), memory_mb(), rules))
        return samples

    keys = {"traffic": [{"kind": "ping", **ROUTE}], "failures": [{"mtbf_s": 200, "mttr_s": 5}]}
    result = emulated(script=watch, duration_s=1200, **keys)
    yield "Link failures in 20 minutes", "", str(len(link_failures(result)))
    for name, values in zip(
        ("The controller's MB", "All processes' MB", "Rules"),
        zip(*result.script_value, strict=True),
        strict=True,
    ):
        yield f"{name}, every 5 minutes", "level", ", ".join(f"{v:,.0f}" for v in values)
    dropped = result._log.count("lost its OpenFlow connection")
    (ping,) = result.traffic
    figure = f"{judged(str(dropped), not dropped)}; {ping.lost} of {ping.sent:,} pings lost"
    yield "OpenFlow connections lost", "0", figure + overload(result)
