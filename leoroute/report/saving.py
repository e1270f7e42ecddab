"""Fills an output folder: the data, the page and the figures."""

from os import PathLike
from pathlib import Path
from typing import Any

from controller.runtime.pacing import Pacing
from leoroute.report import figures
from leoroute.report.html import report_page
from leoroute.report.scene import run_scene
from leoroute.results.folder import load_result, read_document, save_data
from leoroute.results.schema import Result
from leoroute.results.series import series_of
from leoroute.results.statistics import as_cells
from leoroute.results.writing import write_file
from topologies.base.errors import InputError
from topologies.constellation import Constellation
from topologies.contacts.plan import ContactPlan

PAGE, COMPARISON, SCENES = "report.html", "comparison.json", "scenes.json"


def save_result(result: Result, folder: str | PathLike[str]) -> None:
    """Writes what `--out` writes: the data, the report and the figures.

    Args:
        result: From `simulate`, `emulate` or `load_result`.
        folder: Made if it is missing. An earlier result in it is replaced.

    Raises:
        InputError: The folder cannot be written, or has a `scenario.toml` that is not from a run.
    """
    save_data(result, Path(folder))
    _write_report(result, Path(folder))


def rewrite_report(folder: Path) -> Path:
    if not (folder / COMPARISON).exists():
        _write_report(load_result(folder), folder)
        return folder / PAGE
    document: Any = read_document(folder / COMPARISON)
    try:
        write_comparison(document["summary"], read_document(folder / SCENES), folder)
    except (KeyError, TypeError, IndexError, AttributeError, ValueError):
        raise InputError(f"{folder / COMPARISON}: not as leoroute wrote it") from None
    return folder / PAGE


def _write_report(result: Result, folder: Path) -> None:
    scenario, series = result.scenario, series_of(result)
    horizon_s = max(result.duration_s, scenario.duration_s)
    plan = ContactPlan(Constellation(scenario), horizon_s, (result.pacing or Pacing()).min_epoch_s)
    scene = run_scene(plan, result.as_json(), series, result.scheme)
    write_file(folder / PAGE, report_page([scene]).encode())
    figures.traffic_figure(folder, result, series)
    figures.map_figure(folder, plan, result)


def write_comparison(summary: Any, scenes: Any, folder: Path) -> None:
    write_file(folder / PAGE, report_page(scenes, as_cells(summary)).encode())
    figures.comparison_figure(folder, summary)
    figures.load_figure(folder, summary)
