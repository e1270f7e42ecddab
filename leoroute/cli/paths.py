"""The `paths` command."""

from typing import Annotated, Any

import typer

from leoroute.cli.output import JsonOption, ScenarioArgument, answer, scenario_with
from leoroute.experiments.geometry_paths import GeometryPaths
from leoroute.results.summary import with_catalogue_name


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
    catalogue = finder.constellation.catalogue_names(
        name for sample in samples for name in sample["path"]
    )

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
