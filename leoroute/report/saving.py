"""Fills an output folder: the data, the page and the figures."""

from os import PathLike
from pathlib import Path
from typing import Any

from controller.runtime.pacing import Pacing
from leoroute.report import figures
from leoroute.report.availability_figures import availability_figure, outage_figure
from leoroute.report.html import report_page
from leoroute.report.scene import run_scene
from leoroute.results import nines
from leoroute.results.folder import RESULT, load_result, prepare_folder, read_document, save_data
from leoroute.results.schema import Result
from leoroute.results.series import series_of
from leoroute.results.staging import finish_saving, staged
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
        folder: Made if it is missing. An earlier result in it is replaced, wholly or not at all.

    Raises:
        InputError: The folder cannot be written, or has a `scenario.toml` that is not from a run.
    """
    prepare_folder(Path(folder))
    with staged(Path(folder)) as stage:
        save_data(result, stage)
        _write_report(result, stage)


def rewrite_report(folder: Path) -> Path:
    finish_saving(folder)
    # Earlier releases could leave a comparison beside a run, and then the later one counts.
    saved = (file for name in (COMPARISON, RESULT) if (file := folder / name).is_file())
    if max(saved, key=lambda file: file.stat().st_mtime_ns, default=folder).name != COMPARISON:
        result = load_result(folder)
        with staged(folder, replaces_all=False) as stage:
            _write_report(result, stage)
        return folder / PAGE
    document, scenes = read_document(folder / COMPARISON), read_document(folder / SCENES)
    try:
        with staged(folder, replaces_all=False) as stage:
            write_comparison(document, scenes, stage)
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


def write_comparison(document: Any, scenes: Any, folder: Path) -> None:
    summary, pairs = document["summary"], document.get("availability")
    tables = [as_cells(summary), *([nines.as_cells(pairs)] if pairs else [])]
    write_file(folder / PAGE, report_page(scenes, tables, document.get("warnings", ())).encode())
    figures.comparison_figure(folder, summary)
    figures.load_figure(folder, summary)
    if pairs:
        availability_figure(folder, pairs)
        outage_figure(folder, document["runs"])
