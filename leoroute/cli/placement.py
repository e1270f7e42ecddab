"""The `placement` command."""

import json
from typing import Annotated

import typer

from leoroute.cli.output import (
    JsonOption,
    OutOption,
    ScenarioArgument,
    SchedulerOption,
    answer,
    columns,
    listed,
    progress_bar,
    tell,
)
from leoroute.experiments import sweep
from leoroute.experiments.placement import table
from leoroute.experiments.placement.cases import Placement
from leoroute.results.staging import staged
from leoroute.results.writing import write_file
from topologies.base.errors import InputError
from topologies.formats.common.sheet import as_csv


def placement(
    scenario: ScenarioArgument,
    domains: Annotated[
        str | None, typer.Option(metavar="N,M", help="Numbers of domains; 0 is ground control.")
    ] = None,
    centres: Annotated[
        str | None, typer.Option(metavar="A,B", help="Stations to add as centres, in this order.")
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, max=1000, help="Cuts for each case.")] = 6,
    scheduler: SchedulerOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Measure recovery and control traffic in band, against the domains and the ground centres."""
    study = Placement(scenario, {}, listed(centres, "--centres", "Paris,Tokyo"))
    words = listed(domains, "--domains", "0,4,8")
    if wrong := [word for word in words if not (word.isdecimal() and len(word) < 10)]:
        raise InputError(f"--domains: {wrong[0]!r} is no number of domains; write it like 0,4,8")
    cases = list(study.cases(sorted(set(map(int, words))) or study.usual_domains))
    runs = [
        sweep.Run(study.scenario(case, study.seed + n), "simulator", {})
        for case in cases
        for n in range(seeds)
    ]
    with sweep.store_for(out, runs) as store, progress_bar(f"{len(runs)} runs") as progress:
        results = [
            done["result"] for done in sweep.carry_out(runs, store, scheduler, progress, tell)
        ]
    rows = [table.row_of(case, results[n * seeds :][:seeds]) for n, case in enumerate(cases)]
    warnings = list(table.warnings_of(rows, results))
    document = {"format": 1, "centres": study.centres, "cases": rows, "warnings": warnings}
    notes = [f"The centres, in order: {', '.join(study.centres)}"]
    notes += [f"Warning: {text}" for text in warnings]
    answer(as_json, document, lambda: "\n".join([columns(list(table.as_cells(rows))), *notes]))
    if out:
        from leoroute.experiments.placement.figure import placement_figure

        with staged(out, replaces_all=False) as stage:
            write_file(stage / "placement.json", (json.dumps(document, indent=2) + "\n").encode())
            write_file(stage / "placement.csv", as_csv(*table.as_sheet(rows)).encode())
            placement_figure(stage, rows)
        tell(f"Saved in {out}; open {out / 'placement.svg'}")
