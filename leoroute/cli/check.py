"""`check` and `domains`: what a scenario holds."""

from collections.abc import Iterator
from typing import Any

from controller.schemes import sr_settings
from controller.schemes.sr import first_partition
from controller.schemes.sr.domains.shortfall import shortfall
from leoroute.cli.output import JsonOption, ScenarioArgument, answer, scenario_with
from leoroute.preflight.facts import facts_of
from leoroute.preflight.study import Study
from leoroute.results.schema import Domains
from leoroute.results.summary import domain_lines

_MOST_LISTED = 20


def check(scenario: ScenarioArgument, as_json: JsonOption = False) -> None:
    """Validate a scenario, and summarise it."""
    facts = facts_of(Study(scenario_with(scenario)))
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
    if facts["gateways"] or facts["pops"]:
        kinds = "terminals", "gateways", "pops", "fibres"
        yield "  " + ", ".join(f"{kind}: {facts[kind]}" for kind in kinds)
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


def domains(scenario: ScenarioArgument, as_json: JsonOption = False) -> None:
    """Show the relays and the domains that `sr` starts with."""
    study = Study(scenario_with(scenario))
    plan, settings = study.plan, sr_settings(study.plan.scenario)
    document = first_partition(plan, study.pacing, settings).described(plan.constellation.names)
    warnings = list(shortfall(plan, settings, document))
    lines = [*domain_lines(Domains(from_s=0, **document)), *(f"Warning: {w}" for w in warnings)]
    answer(as_json, {**document, "warnings": warnings}, lambda: "\n".join(lines))
