"""Commands that look at a scenario. They need no root."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from leoroute.cli.output import JsonOption, ScenarioArgument, answer, scenario_with
from leoroute.geometry_paths import GeometryPaths
from leoroute.results.model import Domains
from leoroute.results.summary import domain_lines, with_catalogue_name
from leoroute.results.writing import write_new_file
from leoroute.study import Study
from topologies.contacts.files import COLUMNS, as_ion, contact_rows
from topologies.files.sheet import as_csv
from topologies.scenario.template import commented_scenario

NewFile = Annotated[Path | None, typer.Option(metavar="FILE", help="Write to this new file.")]
_MOST_LISTED = 20


def check(scenario: ScenarioArgument, as_json: JsonOption = False) -> None:
    """Validate a scenario, and summarise it."""
    facts = Study(scenario_with(scenario)).facts()
    answer(as_json, facts, lambda: "\n".join(_fact_lines(facts)))


def _fact_lines(facts: dict[str, Any]) -> Iterator[str]:
    sizes = " to ".join(map(str, sorted({min(facts["plane_sizes"]), max(facts["plane_sizes"])})))
    yield "{satellites} satellites in {planes} planes of {} ({pattern})".format(sizes, **facts)
    for shell in facts["shells_in_use"] if facts["shells_in_use"][1:] else ():
        yield (
            "  from {first}: {satellites} in {planes} planes at {altitude_km:g} km and "
            "{inclination_deg:g}° ({pattern})"
        ).format(**shell)
    yield f"{facts['links']} links between satellites at time 0, which is {facts['epoch']}"
    yield f"{facts['stations']} stations, with {facts['ground_links']} links to satellites"
    yield f"{facts['handovers']} planned link changes"
    has_unused_shells = len(facts["shells"]) > len(facts["shells_in_use"])
    for number, shell in enumerate(facts["shells"], start=1) if has_unused_shells else ():
        about = "{satellites} satellites at {altitude_km} km and {inclination_deg}°".format(**shell)
        yield f"shell = {number} in the file: {about}"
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
    finder = GeometryPaths(scenario_with(scenario), source, target)
    samples, warnings = list(finder.samples(step)), list(finder.warnings())
    catalogue = finder.sky.catalogue_names(name for sample in samples for name in sample["path"])

    def row(sample: dict[str, Any]) -> str:
        rtt = "-" if sample["rtt_ms"] is None else f"{sample['rtt_ms']:.3f}"
        way = " > ".join(with_catalogue_name(name, catalogue) for name in sample["path"])
        return f"{sample['t_s']:9g} {rtt:>9}  {way or 'unreachable'}"

    header = f"{'t_s':>9} {'rtt_ms':>9}  path"
    document = {"samples": samples, "catalogue_names": catalogue, "warnings": warnings}
    answer(
        as_json,
        document,
        lambda: "\n".join([header, *map(row, samples), *(f"Warning: {w}" for w in warnings)]),
    )


def contacts(
    scenario: ScenarioArgument,
    form: Annotated[Literal["csv", "ion"], typer.Option("--format")] = "csv",
    out: NewFile = None,
    as_json: JsonOption = False,
) -> None:
    """Print the contact plan: which terminal has which peer, from when until when."""
    plan = Study(scenario_with(scenario)).plan
    rows = contact_rows(plan.sky, plan.contacts)
    if form == "ion":
        text = as_ion(plan.sky, plan.contacts)
    else:
        text = as_csv(COLUMNS, (list(row.values()) for row in rows))
    _hand_over(text, out, as_json, {"contacts": rows})


def domains(scenario: ScenarioArgument, as_json: JsonOption = False) -> None:
    """Show the relays and the domains that `sr` starts with."""
    study = Study(scenario_with(scenario))
    document = study.partition.described(study.plan.sky.names)
    warnings = list(filter(None, [study.shortfall()]))
    lines = [*domain_lines(Domains(from_s=0, **document)), *(f"Warning: {w}" for w in warnings)]
    answer(as_json, {**document, "warnings": warnings}, lambda: "\n".join(lines))


def export(
    scenario: ScenarioArgument,
    form: Annotated[Literal["graphml", "geojson"], typer.Option("--format")] = "graphml",
    at: Annotated[float, typer.Option(metavar="S", help="The scenario time to show.")] = 0,
    out: NewFile = None,
    as_json: JsonOption = False,
) -> None:
    """Print the network at one moment, for graph and map tools."""
    from leoroute.export import as_geojson, as_graphml, snapshot

    text = (as_geojson if form == "geojson" else as_graphml)(snapshot(scenario_with(scenario), at))
    _hand_over(text, out, as_json, {"format": form, "text": text})


def init(
    preset: Annotated[str, typer.Argument(metavar="PRESET", help="The preset to start from.")],
    out: NewFile = None,
    as_json: JsonOption = False,
) -> None:
    """Print a commented scenario to edit."""
    text = commented_scenario(preset)
    _hand_over(text, out, as_json, {"preset": preset, "scenario": text})


def _hand_over(text: str, out: Path | None, as_json: bool, document: dict[str, Any]) -> None:
    if out:
        write_new_file(out, text.encode())
    if out or as_json:
        answer(as_json, {**document, "file": str(out) if out else None}, lambda: f"Wrote {out}")
    else:
        # As it is, since it will be read back. Names have no control characters.
        sys.stdout.buffer.write(text.encode())
