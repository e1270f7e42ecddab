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
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from leoroute.report import scene
from leoroute.report.scene import LOAD_COLOURS
from leoroute.results.schema import Result
from leoroute.results.series import MEASURES, times_of
from leoroute.results.statistics import FIGURES, measured_figures, value_text
from leoroute.results.writing import write_file
from topologies.contacts.plan import ContactPlan

# Okabe and Ito's colours, which people with colour blindness can tell apart.
COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#999999"]
_FAILED, _HANDOVER = "#D7263D", "#C3CCD5"
_MOST_NAMED = 12
_OF_THE_LOAD = "offered_mbps", "optimal_mbps"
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
    series, total = series[: len(COLOURS)], len(result.traffic)
    title = f"The first {len(series)} of {total:,} flows" if total > len(COLOURS) else None
    shown = [m for m in MEASURES if any(m in one for one in series)] or ["delay_ms"]
    with figure(folder / "traffic", 7, 1 + 1.35 * len(shown)) as drawn:
        panels = drawn.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
        lines = {}
        for panel, measure in zip(panels, shown, strict=True):
            upright = {"transform": panel.get_xaxis_transform(), "lw": 0.6}
            panel.vlines(handovers, 0, 1, color=_HANDOVER, **upright)
            panel.vlines(failures, 0, 1, color=_FAILED, ls="--", **upright)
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
                handles=[lines[n] for n in sorted(lines)],
                loc="outside upper center",
                ncols=2,
                title=title,
            )


def map_figure(folder: Path, plan: ContactPlan, result: Result) -> None:
    """Draws the map at the first detour, or at time 0 without one. A loaded network is shown near
    the run's end instead."""
    detour = next((path for path in result.paths if path.delivered and path.detours), None)
    t_s, constellation = detour.t_s if detour else 0, plan.constellation
    if is_loaded := bool(result.load and result.load.is_heavy):
        t_s = round(0.9 * result.duration_s, 1)
    flat = scene.places(constellation, t_s)
    at = dict(zip(constellation.names, zip(flat[1::2], flat[::2], strict=True), strict=True))
    in_use = {(p.source, p.target): p.path for p in result.paths if p.t_s <= t_s}
    # `t_s` is when the tracer was sent, and it may have met a failure that began a little later.
    failed = [o.link for o in result.outages if o.from_s - 0.3 <= t_s < (o.until_s or t_s + 1)]
    planned = [[constellation.names[node] for node in wire.link] for wire in plan.wires_at(t_s)]
    used = [link for path in in_use.values() for link in pairwise(path) if not is_loaded]
    failed_colour = "black" if is_loaded else _FAILED  # red would read as a full link
    named = {name for pair in in_use for name in pair}
    if is_loaded and len(constellation.stations) <= _MOST_NAMED:
        named = {site.name for site in constellation.ground.sites}
    thin = 0.5 if len(constellation.names) < 400 else 0.2
    with figure(folder / "map", 7, 3.7) as drawn:
        axes = drawn.subplots()
        axes.add_collection(PolyCollection(scene.coastlines(), color="#e4e2da", lw=0))
        legs = (leg for track in scene.tracks(constellation) for leg in pairwise(track))
        lines = [part for a, b in legs for part in scene.split_at_antimeridian(a[::-1], b[::-1])]
        axes.add_collection(LineCollection(lines, color=scene.TRACK_COLOUR, lw=1.2, zorder=2.15))
        _draw_load(drawn, axes, result, at, t_s)
        layers: list[tuple[Any, str, float]] = [(planned, "#a9b6c3", thin), (used, COLOURS[0], 1.8)]
        for links, colour, width in [*layers, (failed, failed_colour, 1.8)]:
            lines = [part for a, b in links for part in scene.split_at_antimeridian(at[a], at[b])]
            axes.add_collection(
                LineCollection(lines, color=colour, lw=width, zorder=2 + width / 10)
            )
        count = 2 * len(constellation.satellites)
        axes.scatter(flat[1:count:2], flat[:count:2], s=10 * thin, color="#44566b", lw=0, zorder=3)
        backing = {"facecolor": "white", "alpha": 0.7, "lw": 0, "pad": 0.5}
        for name in sorted(named):
            axes.plot(*at[name], "k^", ms=5, zorder=4)
            axes.annotate(
                name,
                at[name],
                xytext=(3, -9),
                textcoords="offset points",
                size=7,
                bbox=backing,
                zorder=4,
            )
        axes.set(xlim=(-180, 180), ylim=(-90, 90), aspect=1, title=f"{result.scheme} at {t_s:g} s")
        axes.set_axis_off()


def _draw_load(drawn: Figure, axes: Any, result: Result, at: Mapping[str, Any], t_s: float) -> None:
    """Colours each link by its fuller direction, unless the whole run was lightly loaded."""
    if not result.load or not result.load.is_heavy:
        return
    step = min(int(t_s // result.load.step_s), len(result.load.links[0].utilisation) - 1)
    lines, shares = [], []
    for link in sorted(result.load.links, key=lambda link: link.utilisation[step]):
        if link.utilisation[step]:
            lines += (parts := scene.split_at_antimeridian(at[link.source], at[link.target]))
            shares += [100 * link.utilisation[step]] * len(parts)
    colours = LinearSegmentedColormap.from_list("load", LOAD_COLOURS)
    loaded = LineCollection(lines, array=shares, cmap=colours, clim=(0, 100), lw=1.3, zorder=2.1)
    drawn.colorbar(axes.add_collection(loaded), ax=axes, shrink=0.6, label="Utilisation (%)")


def comparison_figure(folder: Path, summary: Sequence[Mapping[str, Any]]) -> None:
    shown = [name for name in measured_figures(summary) if name not in _OF_THE_LOAD]
    schemes = list(dict.fromkeys(row["scheme"] for row in summary))
    labels = [", ".join(map(value_text, row["vary"].values())) for row in summary]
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


def load_figure(folder: Path, summary: Sequence[Mapping[str, Any]]) -> None:
    """Plots delivered against offered load, if the sweep varied the traffic."""
    rows = [row for row in summary if row.get("optimal_mbps")]
    keys = [key for key in summary[0]["vary"] if key.startswith("traffic")]
    if len({str([row["vary"][key] for key in keys]) for row in rows}) < 2:
        return
    curves: dict[tuple[str, str], list[Mapping[str, Any]]] = {}
    for row in sorted(rows, key=lambda row: row["offered_mbps"]["mean"]):
        rest = "".join(
            f", {key} = {value}" for key, value in row["vary"].items() if key not in keys
        )
        curves.setdefault((row["scheme"], rest), []).append(row)
    with figure(folder / "load", 4.5, 3.2) as drawn:
        axes = drawn.subplots()
        for (scheme, rest), own in curves.items():
            offered, optimal, delivered = (
                [row[name]["mean"] for row in own] for name in (*_OF_THE_LOAD, "mbps")
            )
            if scheme == rows[0]["scheme"]:
                axes.plot(offered, optimal, color="black", ls="--", lw=1, label=f"optimum{rest}")
            spreads = [row["mbps"]["ci95"] or 0 for row in own]
            axes.errorbar(
                offered, delivered, spreads, marker="o", ms=3, capsize=2, label=scheme + rest
            )
        axes.set(xlabel=FIGURES["offered_mbps"], ylabel="Delivered (Mbit/s)", xlim=0, ylim=0)
        axes.legend()
