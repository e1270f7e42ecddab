"""Fills an output folder: the data, the page and the figures."""

import json
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from leoroute.experiments.statistics import FIGURES, as_cells
from leoroute.experiments.sweep import Finished, Run
from leoroute.report import figures
from leoroute.report.html import report_page
from leoroute.report.scene import run_scene
from leoroute.report.series import series_of
from leoroute.results.folder import load_result, read_document, save_data
from leoroute.results.model import Result
from leoroute.results.writing import write_file
from topologies.constellation import Constellation
from topologies.contacts.plan import ContactPlan
from topologies.errors import InputError
from topologies.files.sheet import as_csv

PAGE, COMPARISON, _SCENES = "report.html", "comparison.json", "scenes.json"
_MOST_MAPS = 12


def save_result(result: Result, folder: str | PathLike[str]) -> None:
    """Writes what `--out` writes, in place of an earlier result in the same folder."""
    save_data(result, Path(folder))
    _write_report(result, Path(folder))


def save_comparison(
    document: Mapping[str, Any], runs: Sequence[Run], finished: Sequence[Finished], folder: Path
) -> None:
    """The page has a map for the first seed of each variant."""
    scenes: list[dict[str, Any]] = []
    for run, done in zip(runs, finished, strict=True):
        if run.scenario.seed == runs[0].scenario.seed and len(scenes) < _MOST_MAPS:
            plan = ContactPlan(Constellation(run.scenario), run.scenario.duration_s)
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
    write_file(folder / _SCENES, json.dumps(scenes).encode())
    write_file(folder / COMPARISON, (json.dumps(document, indent=2) + "\n").encode())
    _write_comparison(summary, scenes, folder)


def rewrite_report(folder: Path) -> Path:
    if not (folder / COMPARISON).exists():
        _write_report(load_result(folder), folder)
        return folder / PAGE
    document: Any = read_document(folder / COMPARISON)
    try:
        _write_comparison(document["summary"], read_document(folder / _SCENES), folder)
    except (KeyError, TypeError, IndexError, AttributeError, ValueError):
        raise InputError(f"{folder / COMPARISON}: not as leoroute wrote it") from None
    return folder / PAGE


def _write_report(result: Result, folder: Path) -> None:
    scenario, series = result.scenario, series_of(result)
    plan = ContactPlan(Constellation(scenario), max(result.duration_s, scenario.duration_s))
    scene = run_scene(plan, result.as_json(), series, result.scheme)
    write_file(folder / PAGE, report_page([scene]).encode())
    figures.traffic_figure(folder, result, series)
    figures.map_figure(folder, plan, result)


def _write_comparison(summary: Any, scenes: Any, folder: Path) -> None:
    write_file(folder / PAGE, report_page(scenes, as_cells(summary)).encode())
    figures.comparison_figure(folder, summary)
