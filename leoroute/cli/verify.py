"""`verify`."""

from collections.abc import Iterator
from typing import Annotated, Any

import typer

from leoroute.cli.output import (
    JsonOption,
    ScenarioArgument,
    SchemeOption,
    answer,
    scenario_with,
    tell,
)
from leoroute.experiments import verify as verification


def verify(
    scenario: ScenarioArgument,
    failures: Annotated[int, typer.Option(min=0, max=50, metavar="K", help="Links at once.")],
    scheme: SchemeOption = None,
    until: Annotated[float, typer.Option(metavar="S", help="Check all rules until this time.")] = 0,
    live: Annotated[
        bool, typer.Option("--live", help="Read the rules back from real switches. Needs root.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Check that the rules deliver under any K link failures, with no controller."""
    found = verification.verify(scenario_with(scenario, scheme), failures, live, tell, until)
    answer(as_json, found, lambda: "\n".join(_verdict(found)))
    raise typer.Exit(1 if found["violations"] else 0)


def _verdict(found: dict[str, Any]) -> Iterator[str]:
    how = "every set" if found["exhaustive"] else "a sample of the sets, and not all,"
    when = "at {moments} moments until {until_s:g} s" if found["until_s"] else "at time 0"
    yield f"Tried {how} of up to {{failures}} failed links {when}: {{cases:,}} cases.".format(
        **found
    )
    yield (
        "{violations:,} violations: {loops:,} loops, {black_holes:,} black holes, "
        "{label_overflows:,} label overflows. In {:,} cases no path was left."
    ).format(found["cut_off"] + found["cut_off_with_ground"], **found)
    if found["guaranteed"] is not None:
        yield (
            "Guaranteed for {pairs} pairs of stations: any {guaranteed} failures of links between "
            "satellites, and any {guaranteed_with_ground} if links to the ground fail too."
        ).format(**found)
    if found["most_branches"] > 1:
        yield "Every branch of each select group was followed: up to {most_branches}.".format(
            **found
        )
    yield "The links between satellites are {connectivity}-connected.".format(**found)
    yield "Worst stretch {worst_stretch:g}; the longest walk has {most_hops} hops.".format(**found)
    yield "Rules on a switch: {mean:g} on average, {max} at most.".format(
        **found["rules_per_switch"]
    )
    if found["counterexample"]:
        yield f"\nThe smallest counterexample, to add to the scenario:\n\n{found['counterexample']}"
