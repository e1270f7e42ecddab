"""Traffic through a dish: CUBIC behind the model of 2023, and replays of real traces."""

from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks import Rows, data_file, judged, overload
from benchmarks.access import behind, listed
from leoroute import Result, emulate, load_scenario, simulate
from leoroute.experiments.fit.samples import Seconds
from leoroute.transport.tcp.header import MSS
from topologies.formats.measurements import read_delays, read_rates
from topologies.scenario.access import DIRECTIONS, TraceFile

_CUBIC = {"kind": "iperf", "congestion": "cubic"}
_TRANSFER_S, _SEEDS, _REPLAYED_S = 240, 5, 30


def dish_tcp() -> Iterator[tuple[str, ...]]:
    """Each direction has a dish of its own, so that one run has both."""
    victoria, *others = (s.model_dump() for s in load_scenario("starlink-access").ground.stations)
    ground = {"stations": [victoria, victoria | {"name": "Next door"}, *others]}
    traffic = [_CUBIC | {"from": "internet", "to": "Victoria"}]
    traffic += [_CUBIC | {"from": "Next door", "to": "internet"}]
    keys = {"duration_s": _TRANSFER_S, "ground": ground, "traffic": traffic}
    seeded = [load_scenario("starlink-access", keys | {"seed": n + 1}) for n in range(_SEEDS)]
    runs = {
        "Simulator": list(map(simulate, seeded)),
        "Linux": [emulate(seeded[0], switches="model")],
    }
    for place, way in enumerate(DIRECTIONS):
        trace = TraceFile.model_validate(data_file(f"dish/victoria-2023-{way}.json"))
        real = Seconds.of(read_rates(trace, way))
        wanted = _figures(real.mbps, real.retransmitted)
        yield way.capitalize(), "The real dish", *(f"{value:.3g}" for value in wanted)
        for name, results in runs.items():
            ours = _figures_of(results, place)
            bounds = (0.75, 1.25), (0.5, 1.5), (0.5, 1.5), (0.5, 2)
            cells = (
                judged(f"{own:.3g}", low <= own / theirs <= high)
                for own, theirs, (low, high) in zip(ours, wanted, bounds, strict=True)
            )
            yield "", name + overload(results[0]), *cells


def _figures(mbps: np.ndarray, retransmitted: float) -> list[float]:
    return [mbps.mean(), *np.percentile(mbps, (5, 95)), 100 * retransmitted]


def _figures_of(results: Sequence[Result], place: int) -> list[float]:
    flows = [result.traffic[place] for result in results]
    mbps = np.concatenate([flow.mbps_each_second for flow in flows])
    return _figures(mbps, sum(flow.retransmits for flow in flows) / (mbps.sum() / 8e-6 / MSS))


def dish_replay() -> Rows:
    """Open vSwitch gets the same stations under a smaller shell, and a slowdown."""
    rates, pings = data_file("dish/leoreplayer-rate.txt"), data_file("dish/victoria-2024-rtt.csv")
    small = {"constellation": {"planes": 10, "per_plane": 10, "altitude_km": 900}, "time_scale": 0}
    engines = {
        "Simulator": ({}, simulate),
        "Model switches": ({}, lambda scenario: emulate(scenario, switches="model")),
        "Open vSwitch, K = 4": (small, lambda scenario: emulate(scenario, slowdown=4)),
    }
    chances = np.bincount((np.loadtxt(rates, dtype=int) - 1) // 1000)[1 : _REPLAYED_S - 1]
    real = read_delays(TraceFile.model_validate(pings))
    real_s = real.sent_s - real.sent_s[0]
    real_s, real_ms = real_s[real_s < _REPLAYED_S], real.rtt_ms[real_s < _REPLAYED_S]
    for name, (keys, run) in engines.items():
        ground = {"min_elevation_deg": 5} if keys else {}
        flood = "down", {"size_bytes": 1472, "rate_pps": 6500}
        ground["access"] = {"down_trace": rates}
        result = run(behind("starlink", _REPLAYED_S, flood, ground=ground, **keys))
        arrivals_s = result.packets(0).sent_s + result.packets(0).delays_s
        off = 100 * abs(np.histogram(arrivals_s, np.arange(1, _REPLAYED_S))[0] / chances - 1).max()
        what = f"{name}: a Mahimahi trace's worst second"
        yield what, "1 %", judged(f"{off:.2f} %", off <= 1) + overload(result)
        ground["access"] = {"delay_trace": pings}
        ping = "up", {"kind": "ping", "rate_pps": 50}
        result = run(behind("starlink", _REPLAYED_S, ping, ground=ground, **keys))
        medians_ms = 1e3 * np.nanmedian(result.packets(0).delays_s), np.median(real_ms)
        figure = judged(
            " against ".join(listed([ms]) for ms in medians_ms), np.ptp(medians_ms) <= 1
        )
        yield f"{name}: a ping file's median round trip (ms)", "1 ms", figure + overload(result)
        pinged = result.packets(0)
        nearest_ms = real_ms[abs(real_s - pinged.sent_s[:, None]).argmin(axis=1)]
        off_ms = np.nanmedian(abs(1e3 * pinged.delays_s - nearest_ms))
        what = f"{name}: each ping against the file's nearest in time; median difference"
        yield what, "1 ms", judged(f"{off_ms:.2f} ms", off_ms <= 1)
