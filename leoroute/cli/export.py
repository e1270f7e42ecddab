"""`contacts`, `export` and `init`: the commands that print a file."""

import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from leoroute.cli.output import JsonOption, ScenarioArgument, answer, scenario_with
from leoroute.preflight.study import Study
from leoroute.results.writing import write_new_file
from topologies.formats.common.sheet import as_csv
from topologies.formats.contacts.ion_export import as_ion
from topologies.formats.contacts.table import COLUMNS, contact_rows
from topologies.formats.scenario.template import commented_scenario
from topologies.state.rates import LinkRates

NewFile = Annotated[Path | None, typer.Option(metavar="FILE", help="Write to this new file.")]


def contacts(
    scenario: ScenarioArgument,
    form: Annotated[Literal["csv", "ion"], typer.Option("--format")] = "csv",
    out: NewFile = None,
    as_json: JsonOption = False,
) -> None:
    """Print the contact plan: which terminal has which peer, from when until when."""
    plan = Study(scenario_with(scenario)).plan
    # Fibre is left out: a scenario that reads this file back gets its fibre from its own keys.
    listed = [c for c in plan.contacts if c.wire.a in plan.constellation.satellites]
    rows = contact_rows(plan.constellation, listed)
    if form == "ion":
        text = as_ion(plan, listed, LinkRates(plan))
    else:
        text = as_csv(COLUMNS, (list(row.values()) for row in rows))
    _write(text, out, as_json, {"contacts": rows})


def export(
    scenario: ScenarioArgument,
    form: Annotated[Literal["graphml", "geojson"], typer.Option("--format")] = "graphml",
    at: Annotated[float, typer.Option(metavar="S", help="The scenario time to show.")] = 0,
    out: NewFile = None,
    as_json: JsonOption = False,
) -> None:
    """Print the network at one moment, for graph and map tools."""
    from leoroute.report.snapshot import as_geojson, as_graphml, snapshot

    text = (as_geojson if form == "geojson" else as_graphml)(snapshot(scenario_with(scenario), at))
    _write(text, out, as_json, {"format": form, "text": text})


def init(
    preset: Annotated[str, typer.Argument(metavar="PRESET", help="The preset to start from.")],
    out: NewFile = None,
    as_json: JsonOption = False,
) -> None:
    """Print a commented scenario to edit."""
    text = commented_scenario(preset)
    _write(text, out, as_json, {"preset": preset, "scenario": text})


def _write(text: str, out: Path | None, as_json: bool, document: dict[str, Any]) -> None:
    if out:
        write_new_file(out, text.encode())
    if out or as_json:
        answer(as_json, {**document, "file": str(out) if out else None}, lambda: f"Wrote {out}")
    else:
        # The text is not escaped, since it will be read back. Names have no control characters.
        sys.stdout.buffer.write(text.encode())
