"""The `verify` command."""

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
from leoroute.experiments.transitions import verify_transitions
from topologies.base.errors import InputError


def verify(
    scenario: ScenarioArgument,
    failures: Annotated[
        int | None, typer.Option(min=0, max=50, metavar="K", help="Links at once.")
    ] = None,
    transitions: Annotated[
        bool,
        typer.Option(
            "--transitions",
            help="Play the scenario's failures, and look for loops as rules change.",
        ),
    ] = False,
    scheme: SchemeOption = None,
    until: Annotated[float, typer.Option(metavar="S", help="Check all rules until this time.")] = 0,
    live: Annotated[
        bool, typer.Option("--live", help="Read the rules back from real switches. Needs root.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Check that the rules deliver under any K link failures, or never loop while they change."""
    if transitions == (failures is not None):
        raise InputError("give either --failures K or --transitions")
    if transitions and live:
        raise InputError("--transitions plays the scenario in the simulator; leave out --live")
    if failures is None:
        found = verify_transitions(scenario_with(scenario, scheme), until)
    else:
        found = verification.verify(scenario_with(scenario, scheme), failures, live, tell, until)
    verdict = _verdict_on_transitions if transitions else _verdict
    answer(as_json, found, lambda: "\n".join(verdict(found)))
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


def _verdict_on_transitions(found: dict[str, Any]) -> Iterator[str]:
    yield (
        "Switches got new rules {updates:,} times until {until_s:g} s. Tried every mix of old and "
        "new for {pairs} pairs of stations: {cases:,} cases."
    ).format(**found)
    if not found["updates"]:
        yield "No rule changed. Add [[failures]] to the scenario, or give a later --until."
    yield (
        "{violations:,} violations: {loops:,} loops, {label_overflows:,} label overflows, "
        "{misdeliveries:,} misdeliveries."
    ).format(**found)
    if found["counterexample"]:
        yield f"\n{found['counterexample']}"
