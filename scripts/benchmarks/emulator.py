"""How faithful and how quick Open vSwitch is. Traffic goes from Paris to Tokyo, on `iridium` unless
the benchmark names another shell.
"""

import subprocess
import sys
import time
from itertools import pairwise
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from benchmarks import (
    ROUTE,
    Row,
    Rows,
    cuts,
    emulated,
    judged,
    link_failures,
    lost_around,
    memory_mb,
    overload,
    silence_ms,
    span,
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
    """Times `leoroute run iridium --cli` from the command to the first ping reply. The figure is
    the median of three runs.
    """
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
    yield "From the command to the first ping", "15 s", figure


def delay() -> Rows:
    """Sends UDP, and then pings, for 20 s each. The figure is the mean delay less light time,
    divided by the hops. Light time is the propagation delay of the shortest path.
    """
    for kind, rate in (("udp", 1000), ("ping", 10)):
        result = emulated(traffic=[{"kind": kind, "rate_pps": rate, **ROUTE}])
        (flow,) = result.traffic
        excess_ms = (flow.delay_ms.mean - flow.model_delay_ms) / flow.model_hops
        yield (
            f"Delay above light time, {kind} at {rate:,}/s",
            "0.5 ms a hop",
            judged(f"{excess_ms:.2f} ms", excess_ms <= 0.5) + overload(result),
        )


def tcp() -> Rows:
    """Sends one TCP connection with no cap on its rate for 20 s, and gives its goodput."""
    mbps = (result := emulated(traffic=[{"kind": "iperf", **ROUTE}])).traffic[0].mbps
    figure = judged(f"{mbps:.0f} Mbit/s", mbps >= 25) + overload(result)
    yield "One TCP connection", "25 Mbit/s", figure


def cut() -> Rows:
    """Cuts a link on the path 12 times, under 1,000 packets a second, and mends it each time.

    A cut always loses the packets that are on the link at that moment, under any scheme. Those are
    subtracted, taking them to be evenly spaced, so a sample can be negative. Open vSwitch itself
    takes about 2 ms to act on a lost carrier.
    """

    def lost_beyond_the_link(scheme: str) -> tuple[list[float], Result]:
        keys = {"traffic": [ROUTE], "failures": cuts(12), "routing": {"scheme": scheme}}
        result = emulated(duration_s=38, **keys)
        return [lost_around(result, e.t_s) - e.link_delay_ms for e in link_failures(result)], result

    (ours, our_run), (theirs, their_run) = map(lost_beyond_the_link, ("sr", "frrouting"))
    figure = judged(spread(ours, digits=1), median(ours) <= 4) + overload(our_run)
    yield "Lost beyond the link in a cut: `sr`", "4", figure
    figure = judged(spread(theirs, digits=1), median(theirs) >= 3 * median(ours))
    yield "`frrouting`", "at least triple", figure + overload(their_run)


def silent() -> Rows:
    """Fails a link on the path 8 times with no loss of carrier, so that only BFD can notice. The
    outage is the longest gap between the sending times of packets that arrived, at 250 a second, so
    a longer path does not add to it. Each of the 8 must meet the target.

    A second run has BFD at the same interval of 45 ms, one TCP connection with no cap, and no
    failure, so any alarm is false. A switch that gets no CPU time for two intervals misses its BFD
    packets, which takes its links down for a second, and the run warns.
    """
    failures = cuts(8, every_s=5, for_s=1.5, silent=True)
    result = emulated(duration_s=42, traffic=[{**ROUTE, "rate_pps": 250}], failures=failures)
    gaps = [silence_ms(result, event.t_s) for event in link_failures(result)]
    figure = judged(spread(gaps, " ms"), max(gaps) <= 150) + overload(result)
    yield "Outage in a silent failure", "150 ms each", figure
    links = {"bfd_interval_ms": result.scenario.links.bfd_interval_ms}
    result = emulated(duration_s=300, links=links, traffic=[{"kind": "iperf", **ROUTE}])
    alarms = result.emulation.false_alarms
    figure = f"{judged(str(alarms), not alarms)}, at {result.traffic[0].mbps:.0f} Mbit/s"
    yield "False BFD alarms in 5 minutes of TCP", "0", figure


def handovers() -> Rows:
    """Sends 1,000 packets a second for 70 s, with orbits 100 times as fast and no failure. It
    counts as handovers only the planned ends of links that the traffic used in their last two
    seconds.
    """
    result = emulated(**HANDOVERS)
    (flow,) = result.traffic
    on_path = changes_on_path(result)
    polar = sum(all(name.startswith("s") for name in link) for link in on_path)
    what = f"Lost of {flow.sent:,} in {len(on_path)} planned handovers, at `time_scale = 100`"
    yield what, "0", judged(str(flow.lost), not flow.lost) + overload(result)
    yield Row("Of those handovers, ends of a polar ISL", "", str(polar), is_detail=True)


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
    """Runs one cut on Open vSwitch and in the simulator, under each scheme, with 500 packets a
    second on an 8 × 8 inclined shell at 2,000 km.

    The two must take the same first and last path. Delay is compared before the cut. The extra
    outage is the difference in lost packets, at 2 ms each.
    """
    shell = {
        "pattern": "delta",
        "altitude_km": 2000,
        "inclination_deg": 53,
        "planes": 8,
        "per_plane": 8,
    }
    keys = {"constellation": shell, "links": {"polar_cutoff_deg": 90}, "duration_s": 7}
    keys |= {"traffic": [{**ROUTE, "rate_pps": 500}], "failures": cuts(1, for_s=10)}
    cases = []
    for scheme in ("sr", "sr-central", "xy", "ospf-sur", "ospf-is", "ospf"):
        scenario = load_scenario("iridium", {**keys, "routing": {"scheme": scheme}})
        real, exact = emulate(scenario), simulate(scenario)
        same = all(real.paths[n].path == exact.paths[n].path for n in (0, -1))
        before = [np.mean(one.packets(0).delays_s[:900]) * 1e3 for one in (real, exact)]
        excess_ms = (before[0] - before[1]) / (len(real.paths[0].path) - 1)
        more_ms = 2 * (real.traffic[0].lost - exact.traffic[0].lost)
        cases.append(case := _Agreement(real, same, excess_ms, more_ms))
        figure = _verdict([case], f"{excess_ms:+.2f}") + f", {more_ms:+} ms of loss"
        what = f"Delay above the simulator's under `{scheme}`"
        yield Row(what, "0.5 ms a hop", figure, is_detail=True)
    figure = _verdict(cases, span([case.excess_ms for case in cases], ".2f"))
    yield "Delay above the simulator's, six schemes", "0.5 ms a hop", figure
    yield "Their extra outage in a cut", "", span([case.more_ms for case in cases], "d") + " ms"


class _Agreement(NamedTuple):
    real: Result
    has_same_paths: bool
    excess_ms: float
    more_ms: int


def _verdict(cases: list[_Agreement], delay: str) -> str:
    same = all(case.has_same_paths for case in cases)
    is_near = same and all(case.excess_ms <= 0.5 for case in cases)
    figure = judged(f"{delay} ms, {'same' if same else 'other'} paths", is_near)
    return figure + overload(*(case.real for case in cases))


def soak() -> Rows:
    """Pings for 20 minutes while links fail at random, each every 200 s and for 5 s on average.
    Every 5 minutes it samples the memory, as proportional set size, and counts all rules.

    The controller's caches of rules and of their encodings are bounded by the number of nodes.
    """

    def watch(net: Any) -> list[tuple[float, float, int]]:
        samples = []
        for minute in (5, 10, 15, 20):
            net.wait_until(60 * minute)
            rules = sum(len(part) for n in range(66) for part in net.fabric.rules(n).values())
            samples.append((memory_mb([net.control._process.pid]), memory_mb(), rules))
        return samples

    keys = {"traffic": [{"kind": "ping", **ROUTE}], "failures": [{"mtbf_s": 200, "mttr_s": 5}]}
    result = emulated(script=watch, duration_s=1200, **keys)
    for name, values in zip(
        ("The controller's MB", "All processes' MB", "Rules"),
        zip(*result.script_value, strict=True),
        strict=True,
    ):
        yield f"{name}, every 5 minutes", "level", ", ".join(f"{v:,.0f}" for v in values)
    dropped = result._log.count("lost its OpenFlow connection")
    (ping,) = result.traffic
    figure = f"{judged(str(dropped), not dropped)}; {ping.lost} of {ping.sent:,} pings lost"
    what = f"OpenFlow connections lost in {len(link_failures(result))} link failures"
    yield what, "0", figure + overload(result)
