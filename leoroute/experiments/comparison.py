"""Saves a finished sweep: its table, its figure and its page."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from controller.runtime.pacing import Pacing
from leoroute.experiments.sweep import Finished, Run
from leoroute.report.saving import COMPARISON, SCENES, write_comparison
from leoroute.report.scene import run_scene
from leoroute.results import nines
from leoroute.results.staging import staged
from leoroute.results.statistics import FIGURES, as_sheet, value_text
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
            words = [
                run.scenario.routing.scheme,
                *(f"{k} = {value_text(v)}" for k, v in run.varied.items()),
            ]
            scenes.append(run_scene(plan, done["result"], done["series"], ", ".join(words)))
    summary = document["summary"]
    header = ["scheme", *summary[0]["vary"], "runs"]
    leads = ([row["scheme"], *row["vary"].values(), row["runs"]] for row in summary)
    with staged(folder) as stage:
        write_file(
            stage / "summary.csv", as_csv(*as_sheet(header, leads, summary, FIGURES)).encode()
        )
        if pairs := document.get("availability"):
            write_file(stage / "availability.csv", as_csv(*nines.as_sheet(pairs)).encode())
        write_file(stage / SCENES, json.dumps(scenes).encode())
        write_file(stage / COMPARISON, (json.dumps(document, indent=2) + "\n").encode())
        write_comparison(document, scenes, stage)
