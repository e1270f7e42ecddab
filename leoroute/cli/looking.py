"""Commands that look at a scenario. They need no root."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from leoroute.cli.output import JsonOption, ScenarioArgument, answer, scenario_with
from leoroute.inspection import Study, lowest_delay_paths
from leoroute.results.folder import write_file
from topologies.errors import InputError
from topologies.scenario.template import commented_scenario

_MOST_LISTED = 20


def check(scenario: ScenarioArgument, as_json: JsonOption = False) -> None:
    """Validate a scenario, and summarise it."""
    facts = Study(scenario_with(scenario)).facts()
    answer(as_json, facts, lambda: "\n".join(_fact_lines(facts)))


def _fact_lines(facts: dict[str, Any]) -> Iterator[str]:
    sizes = " to ".join(map(str, sorted({min(facts["plane_sizes"]), max(facts["plane_sizes"])})))
    yield "{satellites} satellites in {planes} planes of {} ({pattern})".format(sizes, **facts)
    yield f"{facts['links']} links between satellites at time 0, which is {facts['epoch']}"
    yield f"{facts['stations']} stations, with {facts['ground_links']} links to satellites"
    yield f"{facts['handovers']} planned link changes"
    if left_out := facts["left_out"]:
        yield f"{len(left_out)} left out:"
        yield from (f"  {entry['name']} {entry['reason']}" for entry in left_out[:_MOST_LISTED])
        if len(left_out) > _MOST_LISTED:
            yield "  and more; --json lists them all"
    yield from (f"Warning: {warning}" for warning in facts["warnings"])


def paths(
    scenario: ScenarioArgument,
    source: Annotated[str, typer.Argument(metavar="FROM", help="A station or satellite.")],
    target: Annotated[str, typer.Argument(metavar="TO", help="A station or satellite.")],
    step: Annotated[float, typer.Option(help="Seconds between samples.")] = 1,
    as_json: JsonOption = False,
) -> None:
    """Show the lowest-delay path over time, from geometry alone."""
    samples = list(lowest_delay_paths(scenario_with(scenario), source, target, step))

    def row(sample: dict[str, Any]) -> str:
        rtt = "-" if sample["rtt_ms"] is None else f"{sample['rtt_ms']:.3f}"
        return f"{sample['t_s']:9g} {rtt:>9}  {' > '.join(sample['path']) or 'unreachable'}"

    header = f"{'t_s':>9} {'rtt_ms':>9}  path"
    answer(as_json, {"samples": samples}, lambda: "\n".join([header, *map(row, samples)]))


def init(
    preset: Annotated[str, typer.Argument(metavar="PRESET", help="The preset to start from.")],
    out: Annotated[Path | None, typer.Option(help="Write to this new file.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Print a commented scenario to edit."""
    text = commented_scenario(preset)
    if out:
        if out.exists() or out.is_symlink():
            raise InputError(f"{out} exists already; choose another name")
        write_file(out, text.encode())
    document = {"preset": preset, "scenario": text, "file": str(out) if out else None}
    answer(as_json, document, lambda: f"Wrote {out}" if out else text.rstrip())
