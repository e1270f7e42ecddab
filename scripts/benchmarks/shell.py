"""Whole shells on real switches."""

import itertools
import time
from statistics import median
from typing import Any

import networkx as nx

from benchmarks import (
    ROUTE,
    TEN_STATIONS,
    Rows,
    available_mb,
    cuts,
    emulated,
    judged,
    link_failures,
    lost_around,
    memory_mb,
    overload,
    spread,
)
from controller.runtime.journal import Journal
from leoroute.engines.linux.system.sandbox import SCRATCH
from leoroute.measure.replay import Replay

_STORM_S = 34
_SETTINGS = {"ground": {"stations": TEN_STATIONS}, "routing": {"sr": {"last_resort": "all"}}}


def starlink() -> Rows:
    free_mb, began = available_mb(), time.monotonic()

    def script(net: Any) -> tuple[float, ...]:
        assert " 0% packet loss" in net["Paris"].cmd("ping -c1", net["Tokyo"].IP())
        first_ping_s = time.monotonic() - began
        net.wait_until(_STORM_S + 24)
        memory = memory_mb(), free_mb - available_mb()
        return first_ping_s, *_recovery(net), *memory

    storm = {"at_s": _STORM_S, "fraction": 0.2}
    quiet, busy = {"rate_pps": 20, "for_s": 10}, {"start_s": 10, "for_s": 20}
    result = emulated(
        "starlink-1600",
        script,
        duration_s=70,
        traffic=[ROUTE | busy, ROUTE | quiet],
        failures=[*({**cut, "at_s": cut["at_s"] + 13} for cut in cuts(5)), storm],
        **_SETTINGS,
    )
    first_ping_s, pairs, retried, recovered_s, own_mb, all_mb = result.script_value
    yield "First ping", "120 s", judged(f"{first_ping_s:.0f} s", first_ping_s <= 120)
    yield (
        "Memory, the kernel's included",
        "10 GB",
        judged(f"{all_mb / 1e3:.1f} GB", all_mb <= 1e4) + f"; {own_mb / 1e3:.1f} GB in processes",
    )
    for index, rate in ((1, "20"), (0, "1,000")):
        flow, packets = result.traffic[index], result.packets(index)
        delay_ms = 1e3 * packets.delays_s[(packets.sent_s < 14) & (packets.delays_s > 0)].mean()
        excess_ms = (delay_ms - flow.model_delay_ms) / flow.model_hops
        figure = judged(f"{excess_ms:.2f} ms", excess_ms <= 1)
        yield f"Delay above light time at {rate}/s", "1 ms a hop", figure
    beyond = [lost_around(result, e.t_s) - e.link_delay_ms for e in link_failures(result)[:5]]
    figure = judged(spread(beyond), median(beyond) <= 30)
    yield "Packets lost at 1,000/s beyond those on the link, 5 cuts", "30", figure
    recovery = f"{recovered_s:.1f} s" if recovered_s < float("inf") else "not confirmed"
    yield (
        f"20 % of links fail: the tables deliver all {pairs} connected pairs",
        "5 s",
        judged(recovery, recovered_s <= 5)
        + f"; {retried} probes were sent twice"
        + overload(result),
    )
    rules = result.emulation.most_rules
    yield "Flows and groups on the fullest switch", "500", judged(str(rules), rules <= 500)
    yield "OpenFlow connections lost", "", str(result._log.count("lost its OpenFlow connection"))


def _recovery(net: Any) -> tuple[int, int, float]:
    """The connected pairs, the pairs whose tracer had to be sent twice, and the recovery time.

    Tracing every pair all the time would take both cores. So the journal of confirmed rules is
    replayed to find from when on the rules deliver every pair. One round of tracers checks that.
    """
    with net.runner.paused():
        timeline = net.runner.timeline
        faults = list(timeline.faults)
        working = nx.Graph(timeline.planned.keys() - timeline.health.broken.keys())
    stations, names = net.plan.constellation.stations, net.plan.constellation.names
    pairs = [
        pair
        for pair in itertools.permutations(stations, 2)
        if nx.has_path(nx.restricted_view(working, set(stations) - set(pair), []), *pair)
    ]
    lost = [(a, b) for a, b in pairs if not net.trace(names[a], names[b])]
    if not all(net.trace(names[a], names[b]) for a, b in lost):
        return len(pairs), len(lost), float("inf")
    replay, look_s, good_s = Replay(net.plan, faults, Journal(SCRATCH)), _STORM_S, _STORM_S
    for _ in replay.moments(before_s=_STORM_S + 24):
        if replay.now > look_s:
            look_s = replay.now + 0.1
            if any(replay.journey(*pair).fate != "delivered" for pair in pairs):
                good_s = look_s
    return len(pairs), len(lost), good_s - _STORM_S


def largest() -> Rows:
    """About the most satellites that 20,000 descriptors and 24 GB allow."""
    free_mb = available_mb()
    shell = {"planes": 60, "per_plane": 70}
    result = emulated(
        "starlink-1600",
        lambda net: (net.wait_until(10), free_mb - available_mb())[1],
        constellation=shell,
        duration_s=10,
        traffic=[{"kind": "ping", **ROUTE}],
    )
    (ping,) = result.traffic
    yield (
        f"{result.satellites:,} satellites",
        "",
        f"up in {result.startup_s:.0f} s; {result.script_value / 1e3:.1f} GB; "
        f"{ping.received} of {ping.sent} pings" + overload(result),
    )
