"""Repeats the fit of each named dish, and checks each against its data on a whole constellation."""

import csv
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks import DOCS, Row, Rows, data_file, judged
from leoroute import load_scenario, simulate
from leoroute.experiments.fit import delay, fit, plot
from leoroute.experiments.fit.samples import Comparison, Seconds, first_half
from topologies.formats.common.sheet import as_csv
from topologies.formats.measurements import read_delays, read_rates
from topologies.scenario.access import DIRECTIONS, Access, TraceFile

#: OneWeb's rates are assumed, since no file measures them.
_ONEWEB = {"down_mbps": 100, "up_mbps": 20}
#: For each named dish: the preset and the access link that its fit starts from, and its ping file.
SOURCES = {
    "starlink": ("starlink-access", {}, "ground/ping-seattle.txt"),
    "starlink-2024": ("starlink-access", "starlink", "dish/victoria-2024-rtt.csv"),
    "oneweb": ("oneweb-access", _ONEWEB, "dish/oneweb-iowa-2024-rtt.csv"),
}
_PINGED_S, _FLOODED_S = 1200, 720


def files_of(model: str, folder: Path) -> dict[str, TraceFile]:
    names = {"ping": data_file(SOURCES[model][2])}
    if model == "starlink":
        names |= {way: data_file(f"dish/victoria-2023-{way}.json") for way in DIRECTIONS}
    elif model == "starlink-2024":
        with Path(data_file("dish/osnabrueck-2024-udp.csv")).open() as file:
            header, *rows = csv.reader(file)
        parked = (row for row in rows if float(row[header.index("average_speed")] or "nan") == 0)
        (copy := folder / "parked.csv").write_text(as_csv(header, parked))
        names |= dict.fromkeys(DIRECTIONS, str(copy))
    return {way: TraceFile.model_validate(name) for way, name in names.items()}


def fitted(model: str, files: dict[str, TraceFile]) -> Any:
    preset, access, _ = SOURCES[model]
    return fit(load_scenario(preset, {"ground": {"access": access}}), files)


def behind(model: str, duration_s: float, *traffic: tuple[str, dict[str, Any]], **keys: Any) -> Any:
    """The scenario of that named dish's preset, with each flow given as ("down" or "up", keys)."""
    preset = SOURCES[model][0]
    dish = load_scenario(preset).ground.stations[0].name
    ends = {"down": {"from": "internet", "to": dish}, "up": {"from": dish, "to": "internet"}}
    flows = [flow | ends[way] for way, flow in traffic]
    keys = {"duration_s": duration_s, "ground": {"access": model}, "traffic": flows, **keys}
    return load_scenario(preset, keys)


def access() -> Rows:
    """Fits each named model again, and simulates its preset with moving orbits: 20 minutes of
    pings, and 12 of UDP. The figures are percentiles of the round trips, or of each second's rate.
    They are set against those of the half of each file that was not fitted.

    The TCP rows are `fit`'s own check, of a fit to half of each transfer. This benchmark also draws
    docs/access.png.
    """
    comparisons = {}
    for model in SOURCES:
        with tempfile.TemporaryDirectory() as folder:
            found = fitted(model, files := files_of(model, Path(folder)))
            is_same = found.access == Access.model_validate(model)
            verdict = "the same" if is_same else f"**{found.access.model_dump(exclude_none=True)}**"
            yield Row(f"`{model}`: `fit` again", "the same", verdict, is_detail=True)
            own = comparisons[model] = [_pings(model, files["ping"])]
            if model == "starlink":
                yield _row(model, "round trip (ms)", own[0], 10, (1, 50, 95))
            else:
                yield _row(model, "round trip (ms)", own[0], 15)
            for way in DIRECTIONS if model == "starlink-2024" else ():
                own.append(_udp(model, way, files[way]))
                yield _row(model, f"UDP {way} (Mbit/s)", own[-1], 20, is_detail=way == "up")
            for way in DIRECTIONS if model == "starlink" else ():
                own.append(found.comparisons[way])
                yield _row(model, f"TCP {way} (Mbit/s)", own[-1], None, is_detail=way == "up")
    _draw(comparisons)


def _pings(model: str, trace: TraceFile) -> Comparison:
    real = read_delays(trace)
    result = simulate(behind(model, _PINGED_S, ("up", {"kind": "ping", "rate_pps": 47})))
    ours_ms = 1e3 * result.packets(0).delays_s
    unseen_ms = delay.only(real, ~first_half(real.sent_s)).rtt_ms
    return Comparison("Round trip (ms)", unseen_ms, ours_ms[ours_ms > 0], (), {})


def _udp(model: str, way: str, trace: TraceFile) -> Comparison:
    """Floods the link, and compares its rates with the unfitted half of the file. Downwards, four
    flows of 12,000 packets a second offer 565 Mbit/s."""
    flood = way, {"size_bytes": 1472, "rate_pps": 12_000 if way == "down" else 1500}
    result = simulate(behind(model, _FLOODED_S, *[flood] * 4))
    arrivals_s = [result.packets(n).sent_s + result.packets(n).delays_s for n in range(4)]
    counts = sum(np.histogram(own_s, np.arange(_FLOODED_S + 1))[0] for own_s in arrivals_s)
    unseen = Seconds.of(read_rates(trace, way)).halves()[1].mbps
    return Comparison(f"UDP {way}, each second (Mbit/s)", unseen, counts * 1472 * 8e-6, (), {})


def _row(
    model: str,
    what: str,
    comparison: Comparison,
    percent: int | None,
    percentiles: tuple[int, ...] = (5, 50, 95),
    is_detail: bool = False,
) -> Row:
    real, ours = (np.percentile(own, percentiles) for own in comparison[1:3])
    measure = f"`{model}`, {what}: " + "/".join(f"p{one}" for one in percentiles)
    is_met = percent is None or bool((abs(ours / real - 1) <= percent / 100).all())
    figure = judged(f"{listed(ours)} against {listed(real)}", is_met)
    return Row(measure, f"within {percent} %" if percent else "", figure, is_detail)


def listed(values: Any) -> str:
    return ", ".join(f"{value:.3g}" for value in values)


def _draw(comparisons: dict[str, list[Comparison]]) -> None:
    figure = Figure(figsize=(10, 7.5), layout="constrained")
    for row, (model, own) in zip(
        figure.subfigures(len(comparisons)), comparisons.items(), strict=True
    ):
        row.suptitle(model)
        plot.draw(row, own)
    figure.savefig(DOCS / "access.png", dpi=90)
