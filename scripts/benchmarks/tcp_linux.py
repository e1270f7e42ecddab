"""The simulator's TCP beside Linux's, which runs the same scenarios on model switches."""

from collections.abc import Sequence
from statistics import fmean
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from benchmarks import DOCS, TEN_STATIONS, Row, Rows, judged, overload
from leoroute import Result, Scenario, emulate, load_scenario, simulate

ALGORITHMS = {"reno": "Reno", "cubic": "CUBIC", "bbr": "BBR"}
_ENDS = ("Paris", "Luanda")
#: The link in the middle of the path. The round trip is 79 ms with this link, and 105 ms without.
_LINK = ["s4_10", "s4_9"]
_ROUND_TRIP_S, _PACKET_BITS = 0.08, 1522 * 8
_FLOW_KEYS = {"connections", "start_s", "size_mb"}
_RATE_MBPS, _DURATION_S, _RUNS = 10, 30, 5
_GRID_MBPS, _GRID_TARGETS = (2, 8, 25), ((45.76, 4.84), (-8.84, 13.23), (-33.87, 151.21))
_PERCENT, _FACTOR = "within 10 %", "factor of 2"


class Figures(NamedTuple):
    mbps: float
    rtt_ms: float
    retransmits: float


def cases(rate_mbps: float, duration_s: float) -> dict[str, dict[str, Any]]:
    """The cases by name. Each differs from the first case in one respect."""
    queue, at_s = round(rate_mbps * 1e6 * _ROUND_TRIP_S / _PACKET_BITS), 0.4 * duration_s
    silence = {"link": _LINK, "at_s": at_s, "for_s": 2, "silent": True}
    changes: dict[str, dict[str, Any]] = {
        "A queue of one round trip": {},
        "A quarter of that": {"queue": queue // 4},
        "0.1 % random loss": {"access": {"loss": 0.0005}},  # on the way up, and on the way down
        "A cut with fast reroute": {"failures": [{"link": _LINK, "at_s": at_s}]},
        "A 2 s outage": {"failures": [silence]},
        # The traffic starts late, once the routes round the missing link have settled.
        "A path that gets shorter": {"failures": [{"link": _LINK, "for_s": at_s}], "start_s": 2},
        "Four connections": {"connections": 4},
    }
    usual = {"rate_mbps": rate_mbps, "duration_s": duration_s, "queue": queue}
    return {name: usual | change for name, change in changes.items()}


def scenario(
    case: dict[str, Any],
    seed: int,
    algorithms: Sequence[str] = (*ALGORITHMS,),
    targets: Sequence[tuple[float, float]] = (),
) -> Scenario:
    """Each algorithm has its own two stations, whose links to the satellites are the bottleneck.
    Each of `targets` takes Luanda's place for three algorithms."""
    places = [station for station in TEN_STATIONS if station["name"] in _ENDS]
    numbers = range(len(algorithms))
    stations = [{**one, "name": f"{one['name']} {n}"} for n in numbers for one in places]
    for n in numbers if targets else ():
        moved = next(one for one in stations if one["name"] == f"{_ENDS[1]} {n}")
        moved["lat"], moved["lon"] = targets[n // len(ALGORITHMS)]
    flow = {"kind": "iperf"} | {key: case[key] for key in case.keys() & _FLOW_KEYS}
    traffic = [
        flow | {"congestion": algorithms[n], "from": f"{_ENDS[0]} {n}", "to": f"{_ENDS[1]} {n}"}
        for n in numbers
    ]
    keys = {"duration_s": case["duration_s"], "time_scale": 0, "seed": seed, "traffic": traffic}
    keys["links"] = {"rate_mbps": 1000, "queue_packets": case["queue"], "bfd_interval_ms": 0}
    keys["ground"] = {"stations": stations, "rate_mbps": case["rate_mbps"]}
    keys["ground"] |= {"access": case["access"]} if "access" in case else {}
    return load_scenario("iridium", keys | {"failures": case.get("failures", [])})


def figures_of(result: Result, place: int) -> Figures:
    flow = result.traffic[place]
    return Figures(flow.mbps, fmean(flow.tcp.rtt_ms), flow.retransmits)


def _compared(case: str, ours: Sequence[Figures], linux: Sequence[Figures]) -> Rows:
    """One detail for each of a case's three figures: our mean, against Linux's mean and range."""
    words = "goodput (Mbit/s)", "round trip (ms)", "retransmissions"
    for name, word, digits in zip(Figures._fields, words, (2, 0, 0), strict=True):
        own, theirs = fmean(getattr(f, name) for f in ours), [getattr(f, name) for f in linux]
        mean, least, most = fmean(theirs), min(theirs), max(theirs)
        if name == "retransmits":
            target, agrees = _FACTOR, mean / 2 <= own <= 2 * mean
        else:
            target, agrees = _PERCENT, abs(own - mean) <= 0.1 * mean or least <= own <= most
        text = "{:,.{d}f} against {:,.{d}f} ({:,.{d}f} to {:,.{d}f})"
        figure = judged(text.format(own, mean, least, most, d=digits), agrees)
        yield Row(f"{case}: {word}", target, figure, is_detail=True)


def _count(agreements: list[bool]) -> str:
    return judged(f"{sum(agreements)} of {len(agreements)}", all(agreements))


def tcp_linux() -> Rows:
    """Each of Reno, CUBIC and BBR sends for 30 s from Paris to Luanda on `iridium`, through 10
    Mbit/s, with a round trip of 80 ms and a queue of 66 packets. Six more cases each change one
    thing: a quarter of that queue, 0.1 % random loss, a cut with fast reroute, a 2 s outage, a path
    that gets shorter, and four connections.

    A failure comes at 12 s. The cut makes the round trip 105 ms, and the shorter path is that
    link's return. That case's traffic starts at 2 s, when the routes round the missing link have
    settled.

    The simulator's mean over five seeds is set against Linux's mean and range over five runs.
    Goodput and the mean round trip must be within 10 % of Linux's mean or inside its range, and
    retransmissions within a factor of 2. No constant of the model was fitted: they are the RFCs'
    and Linux's. This benchmark also draws docs/tcp-linux.png.
    """
    runs, details = {}, []
    for name, case in cases(_RATE_MBPS, _DURATION_S).items():
        scenarios = [scenario(case, seed) for seed in range(1, _RUNS + 1)]
        ours = list(map(simulate, scenarios))
        linux = [emulate(one, switches="model") for one in scenarios]
        runs[name] = ours, linux
        for place, algorithm in enumerate(ALGORITHMS.values()):
            figures = ([figures_of(result, place) for result in own] for own in (ours, linux))
            title = f"{algorithm}, {name[0].lower()}{name[1:]}{overload(*linux)}"
            details.append(list(_compared(title, *figures)))
    yield from _counts(details, overload(*(one for _, linux in runs.values() for one in linux)))
    yield from (row for rows in details for row in rows)
    plot(runs).savefig(DOCS / "tcp-linux.png", dpi=80)


def tcp_grid() -> Rows:
    """As the first case of `tcp_linux`, at 2, 8 and 25 Mbit/s, from Paris to Lyon, to Luanda and to
    Sydney. The queue holds 80 ms at each rate. Each of the 27 cases has three runs of 20 s, and is
    judged in the same way."""
    details, results = [], []
    for rate_mbps in _GRID_MBPS:
        case = next(iter(cases(rate_mbps, 20).values()))
        scenarios = [scenario(case, seed, [*ALGORITHMS] * 3, _GRID_TARGETS) for seed in (1, 2, 3)]
        ours = list(map(simulate, scenarios))
        results += (linux := [emulate(one, switches="model") for one in scenarios])
        for place, algorithm in enumerate([*ALGORITHMS.values()] * 3):
            figures = ([figures_of(result, place) for result in own] for own in (ours, linux))
            least_ms = min(ours[0].traffic[place].tcp.rtt_ms)
            title = f"{algorithm}, {rate_mbps} Mbit/s, {least_ms:.0f} ms"
            details.append(list(_compared(title, *figures)))
    yield from _counts(details, overload(*results))
    yield from (row for rows in details for row in rows)


def _counts(details: Sequence[Sequence[Row]], mark: str) -> Rows:
    close = [not (goodput.misses_target or rtt.misses_target) for goodput, rtt, _ in details]
    yield "Cases with Linux's goodput and round trip", _PERCENT, _count(close) + mark
    close = [not retransmits.misses_target for *_, retransmits in details]
    yield "With its retransmissions", _FACTOR, _count(close) + mark


def plot(runs: dict[str, tuple[Sequence[Result], Sequence[Result]]]) -> Figure:
    """The window in each of Linux's runs, and in the simulator's first."""
    figure = Figure(figsize=(12, 1.6 * len(runs) + 0.6), layout="constrained")
    rows = figure.subplots(len(runs), len(ALGORITHMS), sharex=True, sharey="row")
    for panels, (name, (ours, linux)) in zip(rows, runs.items(), strict=True):
        for place, (panel, algorithm) in enumerate(zip(panels, ALGORITHMS.values(), strict=True)):
            for result, colour in (*((one, "tab:orange") for one in linux), (ours[0], "tab:blue")):
                samples, is_ours = result.traffic[place].tcp, result is ours[0]
                panel.plot(samples.t_s, samples.window_kb, c=colour, lw=1.2 if is_ours else 0.6)
            panel.set_title(f"{algorithm}: {name[0].lower()}{name[1:]}", fontsize=10)
    lines = rows[0][0].lines
    figure.legend([lines[0], lines[-1]], ["Linux", "Simulator"], loc="outside upper right", ncols=2)
    figure.supxlabel("Time (s)")
    figure.supylabel("Congestion window (kB)")
    return figure
