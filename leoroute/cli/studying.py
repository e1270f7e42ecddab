"""Commands that run many cases, and the one that redraws a saved result."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from leoroute.cli.output import (
    JsonOption,
    OutOption,
    ScenarioArgument,
    SchemeOption,
    answer,
    columns,
    progress_bar,
    scenario_with,
    tell,
)
from leoroute.experiments import statistics, sweep
from leoroute.experiments import verify as verification
from leoroute.results.writing import make_folder
from topologies.errors import InputError


def compare(
    scenario: ScenarioArgument,
    schemes: Annotated[str, typer.Option(metavar="A,B", help="The schemes to compare.")],
    engine: Annotated[Literal["simulator", "emulator"], typer.Option()] = "simulator",
    seeds: Annotated[int, typer.Option(min=1, help="Runs of each, from the scenario's seed.")] = 3,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=V1,V2", help="Sweep a key; can be repeated.")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDR", help="Use Dask.")] = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Sweep schemes, seeds and scenario keys. Repeat the command to resume it."""
    if not (names := list(dict.fromkeys(filter(None, map(str.strip, schemes.split(",")))))):
        raise InputError("--schemes: name at least one, like sr,ospf")
    runs = sweep.plan_runs(scenario, names, engine, seeds, vary or ())
    with _store(out, runs) as store, progress_bar(f"{len(runs)} runs") as progress:
        finished = sweep.carry_out(runs, store, scheduler, progress)
    results = [
        {**done["result"], "vary": run.varied} for run, done in zip(runs, finished, strict=True)
    ]
    document = {"format": 1, "runs": results, "summary": (rows := statistics.summarise(results))}
    warnings = dict.fromkeys(f"\nWarning: {text}" for one in results for text in one["warnings"])
    answer(as_json, document, lambda: columns(statistics.as_cells(rows)) + "".join(warnings))
    if out:
        from leoroute.report.saving import PAGE, save_comparison

        save_comparison(document, runs, finished, out)
        tell(f"Saved in {out}; open {out / PAGE}")


@contextmanager
def _store(out: Path | None, runs: list[sweep.Run]) -> Iterator[Path]:
    """Without `--out`, finished runs are kept only until the sweep is whole."""
    if out:
        yield out / "runs"
        return
    cache = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "leoroute/runs").expanduser()
    try:
        make_folder(cache)
    except InputError:
        with tempfile.TemporaryDirectory() as scratch:
            yield Path(scratch)
        return
    yield cache
    for run in runs:
        (cache / f"{run.key}.json").unlink(missing_ok=True)


def verify(
    scenario: ScenarioArgument,
    failures: Annotated[int, typer.Option(min=0, max=50, metavar="K", help="Links at once.")],
    scheme: SchemeOption = None,
    live: Annotated[
        bool, typer.Option("--live", help="Read the rules back from real switches. Needs root.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Check that the rules deliver under any K link failures, with no controller."""
    found = verification.verify(scenario_with(scenario, scheme), failures, live, tell)
    answer(as_json, found, lambda: "\n".join(_verdict(found)))
    raise typer.Exit(1 if found["violations"] else 0)


def _verdict(found: dict[str, Any]) -> Iterator[str]:
    how = "every set" if found["exhaustive"] else "a sample of the sets, and not all,"
    yield "Tried {} of up to {failures} failed links: {cases:,} cases.".format(how, **found)
    yield (
        "{violations:,} violations: {loops:,} loops, {black_holes:,} black holes, "
        "{label_overflows:,} label overflows. In {cut_off:,} cases no path was left."
    ).format(**found)
    if found["guaranteed"] is not None:
        yield "Guaranteed: any {guaranteed} link failures, for {pairs} pairs of stations.".format(
            **found
        )
    yield "The links between satellites are {connectivity}-connected.".format(**found)
    yield "Worst stretch {worst_stretch:g}; the longest walk has {most_hops} hops.".format(**found)
    yield "Rules on a switch: {mean:g} on average, {max} at most.".format(
        **found["rules_per_switch"]
    )
    if found["counterexample"]:
        yield f"\nThe smallest counterexample, to add to the scenario:\n\n{found['counterexample']}"


def reproduce(
    paper: Annotated[
        Literal["chen", "qi", "yang", "all"], typer.Argument(metavar="chen|qi|yang|all")
    ],
    quick: Annotated[bool, typer.Option("--quick", help="Fewer samples and seeds.")] = False,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run a paper's experiments, and set its claims beside what is measured."""
    from leoroute.experiments.papers import PAPERS, Findings

    if out:
        make_folder(out)
    findings = Findings()
    for name in PAPERS if paper == "all" else [paper]:
        with progress_bar(name) as progress:
            findings += PAPERS[name](quick, progress)
    document = {"quick": quick, "claims": [claim._asdict() for claim in findings.claims]}
    answer(as_json, document, lambda: "\n\n".join(map(str, findings.claims)))
    if out:
        findings.save(out)
        tell(f"Saved in {out}")


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that --out filled.")],
    as_json: JsonOption = False,
) -> None:
    """Write the page and the figures of a saved result again."""
    from leoroute.report.saving import rewrite_report

    page = rewrite_report(folder)
    answer(as_json, {"report": str(page)}, lambda: f"Wrote {page}")
