"""The `run`, `simulate` and `controller` commands."""

import json
import os
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

import leoroute
from controller import launch
from controller.openflow import listening
from controller.runtime.frameworks import choose_runtime
from controller.schemes import OUTSIDE, make_agents
from leoroute.cli.output import (
    ControlDelayOption,
    ControllerCommandOption,
    ControllerOption,
    JsonOption,
    OutOption,
    ScenarioArgument,
    SchemeOption,
    SettleOption,
    SlowdownOption,
    SwitchesOption,
    answer,
    progress_bar,
    scenario_with,
    tell,
)
from leoroute.platforms import require_linux
from leoroute.preflight.study import Study
from leoroute.results.folder import prepare_folder
from leoroute.results.schema import Result
from leoroute.results.summary import summary
from topologies.base.errors import InputError

SeedOption = Annotated[int | None, typer.Option(help="Use this seed instead.")]
DurationOption = Annotated[float | None, typer.Option(metavar="S", help="Run this long instead.")]
CongestionOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME|FILE",
        help="Use this for all TCP traffic: reno, cubic, bbr, or in the simulator a Python file.",
    ),
]
RuntimeOption = Annotated[
    str | None, typer.Option(metavar="ryu|os-ken", help="Ryu where it is installed, if left out.")
]
Port = Annotated[int, typer.Option(min=0, max=65535, metavar="PORT", help="Listen on this port.")]


class RunCommand(TyperCommand):
    """Rewrites `--exec STATION COMMAND` as two `--exec` options, because Typer has no option that
    both repeats and takes two values."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        words, rest = [], iter(args)
        for word in rest:
            if word.partition("=")[0] == "--exec":
                station, command = word.partition("=")[2] or next(rest, ""), next(rest, "--")
                if not command.strip() or command.startswith("--"):
                    raise InputError(
                        '--exec: give a station and a command, like Paris "ping Tokyo"'
                    )
                words += [f"--exec={station}", f"--exec={command}"]
            else:
                words.append(word)
        return super().parse_args(ctx, words)


def run(
    scenario: ScenarioArgument,
    scheme: SchemeOption = None,
    seed: SeedOption = None,
    duration: DurationOption = None,
    congestion: CongestionOption = None,
    out: OutOption = None,
    switches: SwitchesOption = "ovs",
    slowdown: SlowdownOption = 1,
    commands: Annotated[
        list[str] | None,
        typer.Option(
            "--exec", metavar="STATION COMMAND", help="Run your program there; can be repeated."
        ),
    ] = None,
    cli: Annotated[bool, typer.Option("--cli", help="Open Mininet's prompt.")] = False,
    dashboard: Annotated[
        bool, typer.Option("--dashboard", help="Serve the live map and the HTTP API.")
    ] = False,
    dashboard_port: Port = 8653,
    pcap: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="Capture this link; can be repeated.")
    ] = None,
    runtime: RuntimeOption = None,
    controller_command: ControllerCommandOption = None,
    controller: ControllerOption = None,
    settle: SettleOption = None,
    control_delay: ControlDelayOption = True,
    network_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Describe the network here, for an app.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Send real packets through the scenario. Open vSwitch needs root."""
    require_linux()
    if scheme not in (None, OUTSIDE) and (controller_command or controller):
        raise InputError(f"--scheme {scheme}: give either a scheme or another controller")
    loaded = scenario_with(scenario, scheme, seed=seed, duration_s=duration, congestion=congestion)
    if out:
        prepare_folder(out)
    pcaps = dict(_capture(link, out) for link in pcap or ())
    port = dashboard_port if dashboard else None
    result = leoroute.emulate(
        loaded,
        switches=switches,
        slowdown=slowdown,
        commands=zip(commands[::2], commands[1::2], strict=True) if commands else (),
        cli=cli,
        runtime=runtime,
        controller_command=controller_command,
        controller=controller,
        settle_s=settle,
        control_delay=control_delay,
        network_file=network_file,
        dashboard_port=port,
        pcaps=pcaps,
        progress=tell,
    )
    _deliver(result, out, as_json)
    for file in pcaps.values():
        tell(f"Captured in {file}")


def simulate(
    scenario: ScenarioArgument,
    scheme: SchemeOption = None,
    seed: SeedOption = None,
    duration: DurationOption = None,
    congestion: CongestionOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
    outside: Annotated[
        str | None, typer.Option("--controller", "--controller-command", hidden=True)
    ] = None,
) -> None:
    """Run the scenario on a virtual clock, without root."""
    if outside is not None:
        raise InputError("an outside controller needs real switches; use `leoroute run`")
    loaded = scenario_with(scenario, scheme, seed=seed, duration_s=duration, congestion=congestion)
    if out:
        prepare_folder(out)
    with progress_bar("Simulating") as progress:
        result = leoroute.simulate(loaded, progress=progress)
    _deliver(result, out, as_json)


def controller(
    scenario: ScenarioArgument,
    scheme: SchemeOption = None,
    runtime: RuntimeOption = None,
    host: Annotated[str, typer.Option(help="Listen on this address.")] = listening.DEFAULT_HOST,
    port: Port = listening.DEFAULT_PORT,
    tls_key: Annotated[Path | None, typer.Option(help="Speak TLS, with this private key.")] = None,
    tls_cert: Annotated[Path | None, typer.Option(help="The controller's certificate.")] = None,
    tls_ca: Annotated[Path | None, typer.Option(help="Admit switches that it signed.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Run the controller alone, for a network that `mn` builds."""
    require_linux()
    loaded = scenario_with(scenario, scheme, time_scale=0)
    make_agents((study := Study(loaded, 0)).plan, study.pacing)
    runtime = choose_runtime(runtime)
    tls = listening.tls_files(tls_key, tls_cert, tls_ca)
    port = listening.check_port_is_free(host, port, "--port")
    if not tls and not listening.is_loopback(host):
        tell(f"Warning: anyone who reaches {host} can pose as a switch; see --tls-key")
    if as_json:
        about = {"host": host, "port": port, "runtime": runtime, "scheme": loaded.routing.scheme}
        print(json.dumps({**about, "tls": bool(tls)}), flush=True)
    command = launch.command(runtime, host, port, tls)
    variables = {listening.SCENARIO_VARIABLE: scenario, listening.SCHEME_VARIABLE: scheme or ""}
    os.execve(command[0], command, os.environ | variables)


def _capture(link: str, out: Path | None) -> tuple[tuple[str, str], Path]:
    first, _, second = (name.strip() for name in link.partition(","))
    if not (first and second):
        raise InputError(f"--pcap {link}: give a link's two ends, like s0_0,s0_1")
    stem = "-".join("".join(c if c.isalnum() else "_" for c in name) for name in (first, second))
    file = (out or Path()) / f"{stem[:80]}.pcap"
    if not out and os.path.lexists(file):
        raise InputError(f"{file} exists already; move it, or use --out")
    return (first, second), file


def _deliver(result: Result, out: Path | None, as_json: bool) -> None:
    # Print before saving, so that the user still sees the result if the disk is full.
    answer(as_json, result.as_json(), lambda: "\n" + summary(result))
    if out:
        leoroute.save_result(result, out)
        tell(f"Saved in {out}; open {out / 'report.html'}")
