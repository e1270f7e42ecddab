"""Traffic through a dish: CUBIC behind the model of 2023, and replays of real traces."""

from collections.abc import Sequence

import numpy as np

from benchmarks import Row, Rows, data_file, judged, overload
from benchmarks.access import behind, listed
from leoroute import Result, emulate, load_scenario, simulate
from leoroute.experiments.fit.samples import Seconds
from leoroute.transport.tcp.header import MSS
from topologies.formats.measurements import read_delays, read_rates
from topologies.scenario.access import DIRECTIONS, TraceFile

_CUBIC = {"kind": "iperf", "congestion": "cubic"}
_TRANSFER_S, _SEEDS, _REPLAYED_S = 240, 5, 30
#: What `_figures` returns, each with its target, in words and as a range of ratios to the real one.
_MEASURES = (
    ("mean Mbit/s", "within 25 %", 0.75, 1.25),
    ("p5", "within 50 %", 0.5, 1.5),
    ("p95", "within 50 %", 0.5, 1.5),
    ("% retransmitted", "factor of 2", 0.5, 2),
)


def dish_tcp() -> Rows:
    """Sends CUBIC through the model "starlink" on `starlink-access` for four minutes: five seeds in
    the simulator, and one run with Linux on model switches. Each direction has a dish of its own,
    so that one run has both. p5 and p95 are percentiles of each second's Mbit/s.

    The model was fitted to the two real transfers that it is set against, so this shows that it
    reproduces them, and not that it predicts others. The percentiles were not fitted.
    """
    victoria, *others = (s.model_dump() for s in load_scenario("starlink-access").ground.stations)
    ground = {"stations": [victoria, victoria | {"name": "Next door"}, *others]}
    traffic = [_CUBIC | {"from": "internet", "to": "Victoria"}]
    traffic += [_CUBIC | {"from": "Next door", "to": "internet"}]
    keys = {"duration_s": _TRANSFER_S, "ground": ground, "traffic": traffic}
    seeded = [load_scenario("starlink-access", keys | {"seed": n + 1}) for n in range(_SEEDS)]
    simulated, linux = list(map(simulate, seeded)), emulate(seeded[0], switches="model")
    for place, way in enumerate(DIRECTIONS):
        trace = TraceFile.model_validate(data_file(f"dish/victoria-2023-{way}.json"))
        real = Seconds.of(read_rates(trace, way))
        wanted = _figures(real.mbps, real.retransmitted)
        columns = wanted, _figures_of(simulated, place), _figures_of([linux], place)
        for (what, target, low, high), theirs, *ours in zip(_MEASURES, *columns, strict=True):
            first, second = (judged(f"{own:.3g}", low <= own / theirs <= high) for own in ours)
            figure = f"simulator {first}, Linux {second}{overload(linux)}, real {theirs:.3g}"
            yield Row(f"CUBIC {way}, {what}", target, figure, is_detail=not what.startswith("mean"))


def _figures(mbps: np.ndarray, retransmitted: float) -> list[float]:
    return [mbps.mean(), *np.percentile(mbps, (5, 95)), 100 * retransmitted]


def _figures_of(results: Sequence[Result], place: int) -> list[float]:
    flows = [result.traffic[place] for result in results]
    mbps = np.concatenate([flow.mbps_each_second for flow in flows])
    return _figures(mbps, sum(flow.retransmits for flow in flows) / (mbps.sum() / 8e-6 / MSS))


def dish_replay() -> Rows:
    """Replays 30 s of LeoReplayer's Mahimahi trace under 80 Mbit/s of UDP, and 30 s of Victoria's
    pings of 2024, on each engine. Open vSwitch gets the same stations under a smaller shell, and
    `--slowdown 4`.

    In the ping file, few round trips lie between 22 and 25 ms, so its median jumps with the moments
    that `ping` happens to sample. "Ping by ping" does not depend on those moments: it is the median
    difference between each ping and the file's nearest in time.
    """
    rates, pings = data_file("dish/leoreplayer-rate.txt"), data_file("dish/victoria-2024-rtt.csv")
    small = {"constellation": {"planes": 10, "per_plane": 10, "altitude_km": 900}, "time_scale": 0}
    engines = (
        ({}, simulate),
        ({}, lambda scenario: emulate(scenario, switches="model")),
        (small, lambda scenario: emulate(scenario, slowdown=4)),
    )
    chances = np.bincount((np.loadtxt(rates, dtype=int) - 1) // 1000)[1 : _REPLAYED_S - 1]
    real = read_delays(TraceFile.model_validate(pings))
    real_s = real.sent_s - real.sent_s[0]
    real_s, real_ms = real_s[real_s < _REPLAYED_S], real.rtt_ms[real_s < _REPLAYED_S]
    seconds, medians, nearest = [], [], []
    for keys, run in engines:
        ground = {"min_elevation_deg": 5} if keys else {}
        flood = "down", {"size_bytes": 1472, "rate_pps": 6500}
        ground["access"] = {"down_trace": rates}
        result = run(behind("starlink", _REPLAYED_S, flood, ground=ground, **keys))
        arrivals_s = result.packets(0).sent_s + result.packets(0).delays_s
        off = 100 * abs(np.histogram(arrivals_s, np.arange(1, _REPLAYED_S))[0] / chances - 1).max()
        seconds.append(judged(f"{off:.2f}", off <= 1) + overload(result))
        ground["access"] = {"delay_trace": pings}
        ping = "up", {"kind": "ping", "rate_pps": 50}
        result = run(behind("starlink", _REPLAYED_S, ping, ground=ground, **keys))
        median_ms = 1e3 * np.nanmedian(result.packets(0).delays_s)
        is_near = abs(median_ms - np.median(real_ms)) <= 1
        medians.append(judged(listed([median_ms]), is_near) + overload(result))
        pinged = result.packets(0)
        nearest_ms = real_ms[abs(real_s - pinged.sent_s[:, None]).argmin(axis=1)]
        off_ms = np.nanmedian(abs(1e3 * pinged.delays_s - nearest_ms))
        nearest.append(judged(f"{off_ms:.2f}", off_ms <= 1))
    what = "Simulator, model switches, Open vSwitch: a rate trace's worst second"
    yield what, "1 % off", ", ".join(seconds) + " %"
    figure = f"{', '.join(medians)} against {listed([np.median(real_ms)])} ms"
    yield "A ping file's median", "1 ms off", figure
    yield "Ping by ping", "1 ms off", ", ".join(nearest) + " ms"
