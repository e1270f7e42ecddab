"""Saves a finished sweep: its table, its figure and its page."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from controller.runtime.pacing import Pacing
from leoroute.experiments.sweep import Finished, Run
from leoroute.report.saving import COMPARISON, SCENES, write_comparison
from leoroute.report.scene import run_scene
from leoroute.results.statistics import FIGURES
from leoroute.results.writing import write_file
from topologies.constellation import Constellation
from topologies.contacts.plan import ContactPlan
from topologies.formats.common.sheet import as_csv

_MOST_MAPS = 12


def save_comparison(
    document: Mapping[str, Any], runs: Sequence[Run], finished: Sequence[Finished], folder: Path
) -> None:
    """Saves the sweep. Its page maps the first seed of each variant, up to `_MOST_MAPS` maps."""
    scenes: list[dict[str, Any]] = []
    for run, done in zip(runs, finished, strict=True):
        if run.scenario.seed == runs[0].scenario.seed and len(scenes) < _MOST_MAPS:
            min_epoch_s = Pacing(**done["result"].get("pacing", {})).min_epoch_s
            plan = ContactPlan(Constellation(run.scenario), run.scenario.duration_s, min_epoch_s)
            words = [run.scenario.routing.scheme, *(f"{k} = {v}" for k, v in run.varied.items())]
            scenes.append(run_scene(plan, done["result"], done["series"], ", ".join(words)))
    summary = document["summary"]
    columns = [(name, part) for name in FIGURES for part in ("mean", "ci95")]
    header = ["scheme", *summary[0]["vary"], "runs", *("_".join(column) for column in columns)]
    rows = [
        [row["scheme"], *row["vary"].values(), row["runs"]]
        + [row[name] and row[name][part] for name, part in columns]
        for row in summary
    ]
    write_file(folder / "summary.csv", as_csv(header, rows).encode())
    write_file(folder / SCENES, json.dumps(scenes).encode())
    write_file(folder / COMPARISON, (json.dumps(document, indent=2) + "\n").encode())
    write_comparison(summary, scenes, folder)
