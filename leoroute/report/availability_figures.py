"""The figures of a failure study."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from leoroute.report.figures import COLOURS, figure
from leoroute.results.statistics import value_text

_MOST_PAIRS, _MOST_PANELS = 12, 12


def _panels(rows: Sequence[Mapping[str, Any]]) -> list[tuple[str, list[Mapping[str, Any]]]]:
    """The rows of each combination of varied values, under a title."""
    groups = defaultdict(list)
    for row in rows:
        groups[json.dumps(row["vary"])].append(row)
    titles = (", ".join(map(value_text, own[0]["vary"].values())) for own in groups.values())
    return list(zip(titles, groups.values(), strict=True))[:_MOST_PANELS]


def _note_left_out(drawn: Any, rows: Sequence[Mapping[str, Any]], pairs: int = 0) -> None:
    variants = len({json.dumps(row["vary"]) for row in rows})
    notes = [f"the first {_MOST_PANELS} of {variants} variants"] * (variants > _MOST_PANELS)
    notes += [f"the worst {_MOST_PAIRS} of {pairs} pairs"] * (pairs > _MOST_PAIRS)
    if notes:
        drawn.supxlabel(f"Only {' and '.join(notes)}", size=8)


def availability_figure(folder: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """Each pair's nines under each scheme, against the nines of the time in which it had a path."""
    schemes, panels = list(dict.fromkeys(row["scheme"] for row in rows)), _panels(rows)
    worst_first = sorted(rows, key=lambda row: row["availability"]["mean"])
    every = list(dict.fromkeys((row["traffic"], row["from"], row["to"]) for row in worst_first))
    pairs, width = sorted(every[:_MOST_PAIRS]), 0.8 / len(schemes)
    known = (
        row[k]["nines"] or 0 for row in rows for k in ("availability", "possible_availability")
    )
    top = np.ceil(max(known) + 0.5)  # stands for "always"

    def height(nines: float | None) -> float:
        return float(top if nines is None else min(nines, top))

    with figure(folder / "availability", 7, 0.9 + 1.8 * len(panels)) as drawn:
        column, keys = drawn.subplots(len(panels), sharex=True, squeeze=False)[:, 0], {}
        for axes, (title, own) in zip(column, panels, strict=True):
            for row in (r for r in own if (r["traffic"], r["from"], r["to"]) in pairs):
                number, served = schemes.index(row["scheme"]), row["availability"]
                x = (
                    pairs.index((row["traffic"], row["from"], row["to"]))
                    - 0.4
                    + width * (number + 0.5)
                )
                y, colour = height(served["nines"]), COLOURS[number % len(COLOURS)]
                keys[row["scheme"]] = axes.bar(x, y, 0.9 * width, color=colour)
                if served["ci95"]:
                    ends = height(served["least_nines"]), height(served["most_nines"])
                    axes.vlines(x, *ends, color="black", lw=0.8)
                best = height(row["possible_availability"]["nines"])
                keys["a path existed"] = axes.hlines(
                    best, x - width / 2, x + width / 2, "black", ":", lw=1.2
                )
            ticks = np.arange(top + 1)
            axes.set_yticks(ticks, [*(f"{tick:g}" for tick in ticks[:-1]), "always"])
            axes.set(ylabel="Served (nines)", ylim=(0, 1.04 * top))
            axes.set_title(title, size=9)
        column[-1].set_xticks(range(len(pairs)), [f"{a} to\n{b}" for _, a, b in pairs], size=8)
        names = [*schemes, "a path existed"]
        drawn.legend(
            [keys[n] for n in names if n in keys],
            [n for n in names if n in keys],
            loc="outside upper center",
            ncols=6,
        )
        _note_left_out(drawn, rows, len(every))


def outage_figure(folder: Path, runs: Sequence[Mapping[str, Any]]) -> None:
    """How many outages a run has that last at least so long, for each scheme."""
    if not any(flow.get("outage_count") for run in runs for flow in run["traffic"]):
        return
    schemes, panels = list(dict.fromkeys(run["scheme"] for run in runs)), _panels(runs)
    with figure(folder / "outage_lengths", 5, 0.9 + 1.8 * len(panels)) as drawn:
        column, keys = drawn.subplots(len(panels), sharex=True, squeeze=False)[:, 0], {}
        for axes, (title, own) in zip(column, panels, strict=True):
            for number, scheme in enumerate(schemes):
                flows = [
                    f
                    for run in own
                    if run["scheme"] == scheme
                    for f in run["traffic"]
                    if f.get("outage_count")
                ]
                if not flows:
                    continue
                # A long list of lengths has been thinned, so each stands for several.
                lengths_ms = np.concatenate([flow["outage_lengths_ms"] for flow in flows])
                counts = [len(flow["outage_lengths_ms"]) for flow in flows]
                weights = np.repeat(
                    [f["outage_count"] / n for f, n in zip(flows, counts, strict=True)], counts
                )
                order, seeds = np.argsort(lengths_ms), sum(run["scheme"] == scheme for run in own)
                at_least = np.cumsum(weights[order][::-1])[::-1] / seeds
                colour = COLOURS[number % len(COLOURS)]
                (keys[scheme],) = axes.step(
                    lengths_ms[order], at_least, ".-", color=colour, lw=1, ms=2
                )
            axes.set(ylabel="Outages a run\nat least this long", xscale="log")
            axes.xaxis.set_major_formatter("{x:,g}")
            axes.xaxis.set_minor_formatter("")
            axes.set_ylim(bottom=0)
            axes.set_title(title, size=9)
        column[-1].set_xlabel("Length (ms)")
        drawn.legend(list(keys.values()), list(keys), loc="outside upper center", ncols=6)
        _note_left_out(drawn, runs)
