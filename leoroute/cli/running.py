"""Commands that start switches or a controller."""

import json
import os
from pathlib import Path
from typing import Annotated

import typer

from controller import launch
from controller.openflow import listening
from controller.schemes import ground_centre
from leoroute.cli.output import (
    JsonOption,
    ScenarioArgument,
    SchemeOption,
    SeedOption,
    answer,
    scenario_with,
    tell,
)
from leoroute.emulator.run import emulate
from leoroute.inspection import Study
from leoroute.results.folder import prepare_folder, save
from leoroute.results.summary import summary

RuntimeOption = Annotated[
    str | None, typer.Option(metavar="ryu|os-ken", help="Ryu where it is installed, if left out.")
]


def run(
    scenario: ScenarioArgument,
    scheme: SchemeOption = None,
    seed: SeedOption = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Save the result here.")] = None,
    cli: Annotated[bool, typer.Option("--cli", help="Open Mininet's prompt.")] = False,
    runtime: RuntimeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Send real packets through the scenario. Needs root."""
    loaded = scenario_with(scenario, scheme, seed)
    if out:
        prepare_folder(out)
    result = emulate(loaded, cli=cli, runtime=runtime, progress=tell)
    # Printed first: a full disk should not cost the figures too.
    answer(as_json, result.as_json(), lambda: "\n" + summary(result))
    if out:
        save(result, out)
        tell(f"Saved in {out}")


def controller(
    scenario: ScenarioArgument,
    scheme: SchemeOption = None,
    runtime: RuntimeOption = None,
    host: Annotated[str, typer.Option(help="Listen on this address.")] = listening.DEFAULT_HOST,
    port: Annotated[
        int, typer.Option(min=1, max=65535, help="Listen on this port.")
    ] = listening.DEFAULT_PORT,
    as_json: JsonOption = False,
) -> None:
    """Run the controller alone, for a network that `mn` builds."""
    loaded = scenario_with(scenario, scheme)
    ground_centre(Study(loaded).plan)
    runtime = launch.choose_runtime(runtime)
    listening.check_port_is_free(host, port, "--port")
    if as_json:
        about = {"host": host, "port": port, "runtime": runtime, "scheme": loaded.routing.scheme}
        print(json.dumps(about), flush=True)
    command = launch.command(runtime, host, port)
    variables = {listening.SCENARIO_VARIABLE: scenario, listening.SCHEME_VARIABLE: scheme or ""}
    os.execve(command[0], command, os.environ | variables)
