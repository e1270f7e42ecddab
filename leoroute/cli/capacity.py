"""The `capacity` command."""

from collections.abc import Iterator
from typing import Annotated, Any

import typer

from leoroute.cli.output import JsonOption, ScenarioArgument, answer, progress_bar, scenario_with
from leoroute.experiments import capacity as experiment
from leoroute.results.summary import rate_text


def capacity(
    scenario: ScenarioArgument,
    at: Annotated[float, typer.Option(metavar="S", help="The scenario time to look at.")] = 0,
    gap: Annotated[
        float, typer.Option(help="A large case may end this near to the optimum, as a share.")
    ] = experiment.USUAL_GAP,
    seed: Annotated[int | None, typer.Option(help="Use this seed instead.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Say how much of the traffic fits on shortest paths, and at best."""
    with progress_bar("Solving") as progress:
        found = experiment.capacity(scenario_with(scenario, seed=seed), at, gap, progress)
    answer(as_json, found, lambda: "\n".join(_lines(found)))


def _lines(found: dict[str, Any]) -> Iterator[str]:
    yield "At {at_s:g} s, with {demands:,} demands and {failed_links:,} failed links:".format(
        **found
    )
    offered = found["offered_mbps"]
    yield f"  offered            {rate_text(offered):>14} Mbit/s"
    for words, key in (("on shortest paths", "shortest_path_mbps"), ("at best", "optimal_mbps")):
        share = found[key] / (offered or 1)
        yield f"  {words:<18} {rate_text(found[key]):>14} Mbit/s ({share:.1%})"
    if found["gap"]:
        bound = rate_text(found["bound_mbps"])
        yield f"No routing carries more than {bound} Mbit/s; the gap is {found['gap']:.2%}."
    else:
        yield "That is the optimum: no routing carries more."
    yield from (f"Warning: {warning}" for warning in found["warnings"])
