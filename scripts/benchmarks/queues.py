"""CoDel and FQ-CoDel in the simulator, beside ns-3's, and beside Linux's TCP on model switches.

Four TCP connections share a link of 4, 12 or 40 Mbit/s, with a round trip of about 25, 80 or 190
ms. CoDel has its default 5 ms and 100 ms. The figures are the goodput, and the mean wait in that
link's queue, from 10 s to 40 s. Nothing was fitted.
"""

import subprocess
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from statistics import fmean
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from benchmarks import Row, Rows, judged, overload
from benchmarks.ns3 import built
from leoroute import Result, Scenario, emulate, load_scenario, simulate, snapshot
from leoroute.transport.tcp.header import MSS

_QUEUES = {"codel": "CoDel", "fq-codel": "FQ-CoDel"}
_NS3_TYPES = {
    "codel": "ns3::CoDelQueueDisc",
    "fq-codel": "ns3::FqCoDelQueueDisc",
    "reno": "ns3::TcpLinuxReno",
}
_SOURCE = {"lat": 48.85, "lon": 2.35}
#: By the rough round trip in ms.
_TARGETS = {
    25: {"lat": 45, "lon": 5},
    80: {"lat": -8.84, "lon": 13.23},
    190: {"lat": -33.87, "lon": 151.21},
}
CASES = list(product((4, 12, 40), _TARGETS))
_CONNECTIONS, _QUEUE_PACKETS, _WARM_UP_S, _DURATION_S = 4, 1000, 10, 40
_ALTITUDES_KM = 780, 805, 830, 855
_GOODPUT_SHARE, _WAIT_SHARE = 0.1, 0.2


class Figures(NamedTuple):
    mbps: float
    wait_ms: float


def scenario(queue: str, congestion: str, ecn: bool = False, altitude_km: float = 780) -> Scenario:
    """Each case has its own two stations. The sender's one link is the bottleneck."""
    stations: list[dict[str, Any]] = []
    for n, (rate_mbps, rtt_ms) in enumerate(CASES):
        stations += [{"name": f"a{n}", "rate_mbps": rate_mbps, **_SOURCE}]
        stations += [{"name": f"b{n}", **_TARGETS[rtt_ms]}]
    flow = {"kind": "iperf", "congestion": congestion, "connections": _CONNECTIONS, "ecn": ecn}
    keys = {
        "duration_s": _DURATION_S,
        "time_scale": 0,
        "constellation": {"altitude_km": altitude_km},
        "links": {"rate_mbps": 10_000, "queue_packets": _QUEUE_PACKETS, "queue": queue, "ecn": ecn},
        "ground": {"stations": stations, "policy": "highest"},
        "traffic": [flow | {"from": f"a{n}", "to": f"b{n}"} for n in range(len(CASES))],
    }
    return load_scenario("iridium", keys)


def figures_of(result: Result, case: int) -> Figures:
    (link,) = (link for link in result.load.links if link.source == f"a{case}")
    seconds = slice(_WARM_UP_S, _DURATION_S)
    waits_ms, weights = link.queue_ms[seconds], link.utilisation[seconds]
    return Figures(fmean(result.traffic[case].mbps_each_second[seconds]), fmean(waits_ms, weights))


def _round_trip_ms(result: Result, case: int) -> float:
    graph = snapshot(result.scenario)
    return 2 * nx.shortest_path_length(graph, f"a{case}", f"b{case}", "delay_ms")


def queues_ns3() -> Rows:
    """Needs g++ and Debian's libns3-dev. ns-3 gets one link with the same rate and round trip,
    no buffer below the queue, and Linux's shortest timeout and delay of ACKs.

    The congestion control is Reno. ns-3 3.37's CUBIC lacks the Reno-friendly region, in which all
    of these cases lie, and so would hide what the queues do.

    In either simulator the connections can lock into step, so that a slight change of the round
    trip moves a figure much. Each is therefore the mean over four altitudes, 25 km apart.
    """
    runs = defaultdict(list)
    with built("ns3_queue.cc") as program:
        for queue, altitude_km in product(_QUEUES, _ALTITUDES_KM):
            ours = simulate(scenario(queue, "reno", altitude_km=altitude_km))
            for case, (rate_mbps, _) in enumerate(CASES):
                arguments = _NS3_TYPES[queue], _NS3_TYPES["reno"], _CONNECTIONS, MSS
                arguments += rate_mbps * 10**6, round(1e3 * _round_trip_ms(ours, case))
                command = map(str, (program, *arguments, _QUEUE_PACKETS, _WARM_UP_S, _DURATION_S))
                theirs = [*map(float, subprocess.check_output([*command]).split())]
                runs[_name(_QUEUES[queue], case)].append((figures_of(ours, case), theirs))
    means = {name: [Figures(*one) for one in np.mean(own, axis=0)] for name, own in runs.items()}
    return _compared("ns-3's", means)


def queues_linux() -> Rows:
    """Runs CUBIC once in each engine, with and without ECN."""
    cases, runs = {}, []
    for queue, ecn in product(_QUEUES, (False, True)):
        ours = simulate(same := scenario(queue, "cubic", ecn))
        runs.append(linux := emulate(same, switches="model"))
        for case in range(len(CASES)):
            name = _name(f"{_QUEUES[queue]} with ECN" if ecn else _QUEUES[queue], case)
            cases[name] = figures_of(ours, case), figures_of(linux, case)
    return _compared("Linux's", cases, overload(*runs))


def _name(title: str, case: int) -> str:
    rate_mbps, rtt_ms = CASES[case]
    return f"{title}, {rate_mbps} Mbit/s, {rtt_ms} ms"


def _compared(whose: str, cases: Mapping[str, Sequence[Figures]], mark: str = "") -> Iterator[Row]:
    for field, word, share in (
        ("mbps", "goodput", _GOODPUT_SHARE),
        ("wait_ms", "wait", _WAIT_SHARE),
    ):
        pairs = {name: [getattr(one, field) for one in both] for name, both in cases.items()}
        errors = [ours / theirs - 1 for ours, theirs in pairs.values()]
        close = sum(abs(error) <= share for error in errors)
        figure = f"{close} of {len(errors)}; {100 * min(errors):+.0f} to {100 * max(errors):+.0f} %"
        target = f"within {100 * share:.0f} %"
        yield Row(f"Cases with {whose} {word}", target, judged(figure, close == len(errors)) + mark)
        for name, (ours, theirs) in pairs.items():
            yield Row(f"{name}: {word}", "", f"{ours:.2f} against {theirs:.2f}", is_detail=True)
