"""The `compare` command."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Annotated, Any, Literal

import typer

from controller.schemes import OUTSIDE
from leoroute.cli.output import (
    ControlDelayOption,
    ControllerCommandOption,
    JsonOption,
    OutOption,
    ScenarioArgument,
    SchedulerOption,
    SettleOption,
    SlowdownOption,
    SwitchesOption,
    answer,
    columns,
    listed,
    progress_bar,
    tell,
)
from leoroute.experiments import sweep
from leoroute.results import nines, statistics
from leoroute.results.summary import slowdown_note
from topologies.formats.scenario.files import load_scenario

_MOST_WARNINGS = 20


def compare(
    scenario: ScenarioArgument,
    schemes: Annotated[
        str | None,
        typer.Option(
            "--schemes",
            "--scheme",
            metavar="A,B",
            help="By default, the scenario's.",
        ),
    ] = None,
    engine: Annotated[Literal["simulator", "emulator"], typer.Option()] = "simulator",
    switches: SwitchesOption = "ovs",
    slowdown: SlowdownOption = 1,
    seeds: Annotated[int, typer.Option(min=1, help="Runs of each, from the scenario's seed.")] = 3,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=V1,V2", help="Sweep a key; can be repeated.")
    ] = None,
    scheduler: SchedulerOption = None,
    controller_command: ControllerCommandOption = None,
    settle: SettleOption = None,
    control_delay: ControlDelayOption = True,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Sweep schemes, seeds and scenario keys. Repeat the command to resume it."""
    names = listed(schemes, "--schemes", "sr,ospf") or [load_scenario(scenario).routing.scheme]
    if controller_command is not None and OUTSIDE not in names:
        names.append(OUTSIDE)
    outside = sweep.OutsideOptions(controller_command, settle, control_delay)
    runs = sweep.plan_runs(scenario, names, engine, seeds, vary or (), switches, slowdown, outside)
    with sweep.store_for(out, runs) as store, progress_bar(f"{len(runs)} runs") as progress:
        finished = sweep.carry_out(runs, store, scheduler, progress, tell)
    results = [
        {**done["result"], "vary": run.varied} for run, done in zip(runs, finished, strict=True)
    ]
    with progress_bar("The optimum") as progress:
        for result, mbps in zip(results, sweep.optima(runs, progress), strict=True):
            if mbps is not None:
                result["optimal_mbps"] = mbps
    document: dict[str, Any] = {
        "format": 1,
        "runs": results,
        "summary": (rows := statistics.summarise(results)),
    }
    notes = [slowdown_note(slowdown)] if slowdown > 1 else []
    if any(result["outages"] for result in results) and (pairs := nines.by_pair(results)):
        document["availability"] = pairs
        shown, rest = nines.shown(pairs)
        notes[:0] = ["", columns(nines.as_cells(shown)), *filter(None, [rest])]
    if alike := statistics.identical_runs(results):
        document["warnings"] = [
            f"the seeds gave the same run under {', '.join(alike)}, so an interval of 0 says "
            "nothing; set random_start = true, or add a random failure"
        ]
        notes += (f"Warning: {text}" for text in document["warnings"])
    notes += _warnings(results)
    answer(as_json, document, lambda: "\n".join([columns(statistics.as_cells(rows)), *notes]))
    if out:
        from leoroute.experiments.comparison import save_comparison
        from leoroute.report.saving import PAGE

        save_comparison(document, runs, finished, out)
        tell(f"Saved in {out}; open {out / PAGE}")


def _warnings(results: list[dict[str, Any]]) -> Iterator[str]:
    """Each warning once, whatever its numbers, with its schemes unless they all gave it."""
    kinds: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for result in results:
        for text in result["warnings"]:
            kinds[re.sub(r"[\d.,]+", "", text)].append((text, result["scheme"]))
    given = {}
    for own in kinds.values():
        others = len({text for text, _ in own}) - 1
        text = own[0][0] + (f"; and {others:,} like it" if others else "")
        given[text] = dict.fromkeys(scheme for _, scheme in own)
    everyone = {result["scheme"] for result in results}
    if (more := len(given) - _MOST_WARNINGS) > 0:
        rest = f"and {more:,} more; --json or --out gives each run's"
        given = dict(list(given.items())[:_MOST_WARNINGS]) | {rest: dict.fromkeys(everyone)}
    for text, schemes in given.items():
        whose = "" if schemes.keys() == everyone else f" (under {', '.join(schemes)})"
        yield f"Warning: {text}{whose}"
