"""Figures for papers, as SVG and PDF."""

import io
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from leoroute.report import scene
from leoroute.results.model import Result
from leoroute.results.series import MEASURES, times_of
from leoroute.results.statistics import FIGURES, measured_figures
from leoroute.results.writing import write_file
from topologies.contacts.plan import ContactPlan

# Okabe and Ito's colours, which people with colour blindness can tell apart.
COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#999999"]
_FAILED, _HANDOVER = "#D7263D", "#C3CCD5"
_MOST_MARKS = 50
_STYLE: Any = {
    "axes.prop_cycle": matplotlib.cycler(color=COLOURS),  # type: ignore[attr-defined]
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.size": 9,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    # A station's name is text, whatever dollar signs it has.
    "text.parse_math": False,
}


@contextmanager
def figure(stem: Path, width: float, height: float) -> Iterator[Figure]:
    """Saves what is drawn in the block. Sizes are in inches."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        yield (drawn := Figure(figsize=(width, height), layout="constrained"))
        for kind in ("svg", "pdf"):
            drawn.savefig(content := io.BytesIO(), format=kind)
            write_file(stem.with_name(f"{stem.name}.{kind}"), content.getvalue())


def traffic_figure(folder: Path, result: Result, series: Sequence[Mapping[str, Any]]) -> None:
    failures = sorted({event.t_s for event in result.events if event.kind.endswith("_down")})
    handovers = scene.path_changes(result.as_json()["paths"])
    shown = [m for m in MEASURES if any(m in one for one in series)] or ["delay_ms"]
    with figure(folder / "traffic", 7, 1 + 1.35 * len(shown)) as drawn:
        panels = drawn.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
        lines = {}
        for panel, measure in zip(panels, shown, strict=True):
            for t_s in handovers[:_MOST_MARKS]:
                panel.axvline(t_s, color=_HANDOVER, lw=0.6)
            for t_s in failures[:_MOST_MARKS]:
                panel.axvline(t_s, color=_FAILED, lw=0.6, ls="--")
            for number, (colour, one) in enumerate(zip(COLOURS, series, strict=False)):
                if measure in one:
                    times = times_of(one, measure)
                    (lines[number],) = panel.plot(
                        times, one[measure], color=colour, lw=1, label=one["name"]
                    )
            panel.set(ylabel=MEASURES[measure], xlim=(0, result.duration_s))
            panel.set_ylim(bottom=0)
        panels[-1].set_xlabel("Time (s); grey lines are changes of path, and dashed ones failures")
        if lines:
            drawn.legend(
                handles=[lines[n] for n in sorted(lines)], loc="outside upper center", ncols=2
            )


def map_figure(folder: Path, plan: ContactPlan, result: Result) -> None:
    """At the first detour, if there was one."""
    detour = next((path for path in result.paths if path.delivered and path.detours), None)
    t_s, constellation = detour.t_s if detour else 0, plan.constellation
    flat = scene.places(constellation, t_s)
    at = dict(zip(constellation.names, zip(flat[1::2], flat[::2], strict=True), strict=True))
    in_use = {(p.source, p.target): p.path for p in result.paths if p.t_s <= t_s}
    # The marked packet met the failure a moment after it was sent.
    failed = [o.link for o in result.outages if o.from_s - 0.3 <= t_s < (o.until_s or t_s + 1)]
    planned = [[constellation.names[node] for node in wire.link] for wire in plan.wires_at(t_s)]
    used = [link for path in in_use.values() for link in pairwise(path)]
    thin = 0.5 if len(constellation.names) < 400 else 0.2
    with figure(folder / "map", 7, 3.7) as drawn:
        axes = drawn.subplots()
        axes.add_collection(PolyCollection(scene.coastlines(), color="#e4e2da", lw=0))
        layers: list[tuple[Any, str, float]] = [(planned, "#a9b6c3", thin), (used, COLOURS[0], 1.8)]
        for links, colour, width in [*layers, (failed, _FAILED, 1.8)]:
            lines = [part for a, b in links for part in scene.split_at_antimeridian(at[a], at[b])]
            axes.add_collection(LineCollection(lines, color=colour, lw=width))
        count = 2 * len(constellation.satellites)
        axes.scatter(flat[1:count:2], flat[:count:2], s=10 * thin, color="#44566b", lw=0, zorder=3)
        for name in {name for pair in in_use for name in pair}:
            axes.plot(*at[name], "k^", ms=5)
            axes.annotate(name, at[name], xytext=(4, 4), textcoords="offset points")
        axes.set(xlim=(-180, 180), ylim=(-90, 90), aspect=1, title=f"{result.scheme} at {t_s:g} s")
        axes.set_axis_off()


def comparison_figure(folder: Path, summary: Sequence[Mapping[str, Any]]) -> None:
    shown = measured_figures(summary)
    schemes = list(dict.fromkeys(row["scheme"] for row in summary))
    labels = [", ".join(map(str, row["vary"].values())) for row in summary]
    variants = list(dict.fromkeys(labels))
    width = 0.8 / len(schemes)
    with figure(folder / "comparison", 7, 1.6 * len(shown) + 0.6) as drawn:
        panels = drawn.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
        for panel, name in zip(panels, shown, strict=True):
            for number, scheme in enumerate(schemes):
                bars = [
                    (variants.index(label) - 0.4 + width * (number + 0.5), *row[name].values())
                    for label, row in zip(labels, summary, strict=True)
                    if row["scheme"] == scheme and row[name]
                ]
                x, means, spreads = ([bar[n] or 0 for bar in bars] for n in range(3))
                panel.bar(x, means, width * 0.9, yerr=spreads, capsize=2, label=scheme)
            panel.set(ylabel=FIGURES[name].replace(" (", "\n("))
        panels[-1].set_xticks(range(len(variants)), variants)
        panels[-1].set_xlabel(", ".join(summary[0]["vary"]))
        drawn.legend(*panels[-1].get_legend_handles_labels(), loc="outside upper center", ncols=6)
