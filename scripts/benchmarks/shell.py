"""Whole shells on Open vSwitch."""

import itertools
import time
from statistics import median
from typing import Any

import networkx as nx

from benchmarks import (
    ROUTE,
    TEN_STATIONS,
    Row,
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
    """Runs `starlink-1600` with moving orbits, and ten stations that all have last-resort trees.
    Traffic goes from Paris to Tokyo. Five cuts come under 1,000 packets a second, and later 20 % of
    all links fail at once.

    Memory includes the kernel's. Rules are flows and groups, with the trees to each of a station's
    four satellites, and the repairs.

    The delay at 1,000/s is a mean over a few seconds, with packets sent on time however busy the
    switches are. That rate is at the edge of what two cores can take, so the delay and the cuts'
    loss vary widely.

    The recovery is the time until the tables deliver every connected pair of stations with no
    agent's help. It is found by replaying the rules that the switches confirmed, and real packets
    then check every pair. Until then, agents' detours carry the traffic. That failure overloads two
    cores, so packets are lost for some seconds although a path exists, and the run warns.
    """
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
    figure = judged(f"{first_ping_s:.0f} s", first_ping_s <= 120)
    yield "1,600 satellites: first ping", "120 s", figure
    yield "Memory", "10 GB", judged(f"{all_mb / 1e3:.1f} GB", all_mb <= 1e4)
    yield Row("Of that, in processes", "", f"{own_mb / 1e3:.1f} GB", is_detail=True)
    for index, rate in ((1, "20"), (0, "1,000")):
        flow, packets = result.traffic[index], result.packets(index)
        delay_ms = 1e3 * packets.delays_s[(packets.sent_s < 14) & (packets.delays_s > 0)].mean()
        excess_ms = (delay_ms - flow.model_delay_ms) / flow.model_hops
        figure = judged(f"{excess_ms:.2f} ms", excess_ms <= 1)
        yield f"Delay above light time at {rate}/s", "1 ms a hop", figure
    beyond = [lost_around(result, e.t_s) - e.link_delay_ms for e in link_failures(result)[:5]]
    figure = judged(spread(beyond), median(beyond) <= 30)
    yield "Lost beyond the link in a cut", "30", figure
    recovery = f"{recovered_s:.1f} s" if recovered_s < float("inf") else "not confirmed"
    figure = judged(recovery, recovered_s <= 5) + overload(result)
    yield "Recovery after 20 % of links fail", "5 s", figure
    yield Row("Pairs whose probe was sent twice", "", f"{retried} of {pairs}", is_detail=True)
    rules = result.emulation.most_rules
    yield "Rules on the fullest switch", "500", judged(str(rules), rules <= 500)
    dropped = result._log.count("lost its OpenFlow connection")
    yield Row("OpenFlow connections lost", "", str(dropped), is_detail=True)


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
    """Starts a 60 × 70 shell, and pings across it for 10 s. That is about the most satellites that
    20,000 file descriptors and 24 GB allow. Memory includes the kernel's.
    """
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
