"""Draws a placement study: a column for each thing that is varied, and a curve for each load."""

import math
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

from leoroute.experiments.placement.cases import CENTRES, DOMAINS, FIRST_CUT_OFF
from leoroute.experiments.placement.table import Row
from leoroute.report.figures import COLOURS, figure

_X_LABELS = {
    DOMAINS: "Domains (0 is ground control)",
    CENTRES: "Ground centres, all working",
    FIRST_CUT_OFF: "Ground centres, the first cut off",
}
_Y_LABELS = {"protected_ms": "Protected again (ms)", "link_kb_per_s": "Control on links (kB/s)"}
_CURVES = list(product(("idle", "congested"), (True, False)))
#: Curves are drawn this far apart, so that equal ones do not hide each other.
_SHIFT = 0.07


def placement_figure(folder: Path, rows: Sequence[Row]) -> None:
    with figure(folder / "placement", 8, 4.8) as drawn:
        panels = drawn.subplots(len(_Y_LABELS), len(_X_LABELS), sharex="col", sharey="row")
        for (y, name), (x, varied) in product(enumerate(_Y_LABELS), enumerate(_X_LABELS)):
            _draw(panels[y, x], name, [row for row in rows if row["varied"] == varied])
            panels[y, 0].set_ylabel(_Y_LABELS[name])
            panels[-1, x].set_xlabel(_X_LABELS[varied])
        for row_of_panels, name in zip(panels, _Y_LABELS, strict=True):
            means = [row[name]["mean"] for row in rows if row[name] and row[name]["mean"]] or [1]
            row_of_panels[0].set_ylim(
                10 ** math.floor(math.log10(min(means) / 1.5)), 4 * max(means)
            )
        drawn.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)


def _draw(panel: Any, name: str, rows: Sequence[Row]) -> None:
    numbers = sorted({row["number"] for row in rows})
    for place, (load, priority) in enumerate(_CURVES):
        own = {r["number"]: r[name] for r in rows if (r["load"], r["priority"]) == (load, priority)}
        xs = [x + _SHIFT * (place - 1.5) for x in range(len(numbers))]
        means = [own[n]["mean"] if own[n] else math.nan for n in numbers]
        spreads = [(own[n] and own[n]["ci95"]) or 0 for n in numbers]
        label, colour = f"{load}, {'with' if priority else 'no'} priority", COLOURS[place]
        panel.errorbar(xs, means, spreads, marker="o", ms=3, lw=1, color=colour, label=label)
        for x in (x for x, mean in zip(xs, means, strict=True) if math.isnan(mean)):
            panel.plot(x, 0.95, "x", ms=4, color=colour, transform=panel.get_xaxis_transform())
    if not all(row[name] for row in rows):
        panel.set_title("\N{MULTIPLICATION SIGN}: a run ended unrecovered", size=8)
    panel.set_xticks(range(len(numbers)), numbers)
    panel.set(xlim=(-0.4, len(numbers) - 0.6), yscale="log")
    # Mathematical text, which a logarithmic axis would use, is off in our figures.
    panel.yaxis.set_major_formatter("{x:,g}")
    panel.yaxis.set_minor_formatter("")
