"""The `fit` command."""

import os
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from leoroute.cli.output import (
    JsonOption,
    ScenarioArgument,
    answer,
    columns,
    progress_bar,
    scenario_with,
    tell,
)
from leoroute.preflight.study import Study
from leoroute.results.writing import make_folder, write_new_file
from topologies.base.errors import InputError
from topologies.formats.scenario.files import as_table, as_toml
from topologies.scenario.access import TraceFile
from topologies.scenario.validation import validated

_HEADER = "# `leoroute fit` has fitted this scenario's access link to measurements.\n"
_PLOTS = ".svg", ".pdf"


def _file_option(what: str) -> Any:
    return typer.Option(metavar="FILE", help=f"{what} A trace's table may stand for the file.")


def fit(
    scenario: ScenarioArgument,
    out: Annotated[Path, typer.Option(metavar="NEW.toml", help="Write the new scenario here.")],
    ping: Annotated[str | None, _file_option("Round trips: from ping, irtt or a table.")] = None,
    down: Annotated[str | None, _file_option("A download: from iperf3 or a table.")] = None,
    up: Annotated[str | None, _file_option("An upload: from iperf3 or a table.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Fit the first terminal's access link to measurements of a real dish."""
    from leoroute.experiments import fit as fitting
    from leoroute.experiments.fit.plot import draw
    from leoroute.report.figures import figure

    given = {"ping": ping, "down": down, "up": up}
    if not (files := {way: _trace(way, text) for way, text in given.items() if text is not None}):
        raise InputError("fit: give at least one of --ping, --down and --up")
    loaded = scenario_with(scenario)
    _require_new(out)
    with progress_bar("Fitting") as progress:
        found = fitting.fit(loaded, files, progress)
    table = as_table(loaded)
    station = next(one for one in table["ground"]["stations"] if one["name"] == found.terminal)
    access = found.access.model_dump(exclude_none=True, mode="json")
    (station if "access" in station else table["ground"])["access"] = access
    write_new_file(out, (_HEADER + as_toml(table)).encode())
    with figure(out.with_suffix(""), 1 + 3 * len(files), 3) as drawn:
        draw(drawn, list(found.comparisons.values()))
    document = {
        "terminal": found.terminal,
        "light_ms": round(found.light_ms, 2),
        "access": access,
        "check": {way: one.figures() for way, one in found.comparisons.items()},
        "warnings": [*found.warnings, *Study(scenario_with(str(out))).warnings()],
    }
    titles = {way: one.measure for way, one in found.comparisons.items()}
    answer(as_json, document, lambda: "\n".join(_lines(document, titles)))
    tell(f"Wrote {out}; see {out.with_suffix(_PLOTS[0])}")


def _trace(way: str, text: str) -> TraceFile:
    table: Any = {"file": text}
    if text.lstrip().startswith("{") and not os.path.lexists(text):
        try:
            table = tomllib.loads(f"trace = {text}")["trace"]
        except tomllib.TOMLDecodeError:
            raise InputError(
                f"""--{way}: write it like '{{ file = "a.csv", column = 2 }}'"""
            ) from None
    return validated(TraceFile, table, f"--{way}")


def _require_new(out: Path) -> None:
    """Refuses to overwrite any file. Call it before the fit, which may take minutes."""
    if out.suffix in _PLOTS or not out.name:
        raise InputError(f"--out {out}: give a name that ends in .toml")
    for path in (out, *map(out.with_suffix, _PLOTS)):
        if os.path.lexists(path):
            raise InputError(f"{path} exists already; choose another name for --out")
    make_folder(out.parent)


def _lines(document: dict[str, Any], titles: dict[str, str]) -> Iterator[str]:
    yield "The access link of {terminal}, without the {light_ms:g} ms of light time".format(
        **document
    )
    yield from (f"  {key} = {value}" for key, value in document["access"].items())
    yield "\nOn the half of each file that was not fitted"
    rows = [["", "", "Measured", "Simulated"]]
    for way, figures in document["check"].items():
        for number, (name, pair) in enumerate(figures.items()):
            title = titles[way] if number == 0 else ""
            rows.append([title, name, *(f"{v:.3g}" for v in pair.values())])
    yield columns(rows)
    yield from (f"Warning: {warning}" for warning in document["warnings"])
