"""One run of a scenario with real packets, from the checks to the result."""

import math
import os
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Literal

from controller.runtime.frameworks import choose_runtime
from controller.schemes import FRROUTING, ground_centre, scheme_of
from leoroute.engines.emulator.playback import EmulatedPlayback, Options, Script
from leoroute.engines.linux.live.prompt import open_prompt
from leoroute.engines.linux.live.server import ApiServer
from leoroute.engines.linux.pacing import open_horizon_s, shared_processor_pacing
from leoroute.engines.linux.system import pcap
from leoroute.engines.linux.system.requirements import ONLY_FOR_OVS, require_emulator
from leoroute.engines.linux.system.sandbox import run_isolated
from leoroute.engines.linux.traffic import generator_of
from leoroute.engines.linux.traffic.iperf import Iperf
from leoroute.engines.ovs.budget import require_room
from leoroute.engines.ovs.outside.attachment import attach
from leoroute.engines.ovs.outside.outside_net import Outside
from leoroute.preflight.limits import (
    require_engine,
    require_linux_tcp,
    require_sendable_traffic,
    require_settle,
    require_slowdown,
    under_outside_controller,
)
from leoroute.preflight.study import Study
from leoroute.results.schema import Result
from leoroute.results.summary import slowdown_note
from leoroute.results.writing import write_file
from topologies.base.clock import Clock
from topologies.base.errors import InputError
from topologies.base.links import link_between
from topologies.constellation import Constellation
from topologies.contacts.plan import check_linked
from topologies.scenario.schema import Scenario

# Time for an outside controller to install its first rules.
_USUAL_SETTLE_S = 1.0


def emulate(
    scenario: Scenario,
    *,
    switches: Literal["ovs", "model"] = "ovs",
    slowdown: float = 1,
    commands: Iterable[tuple[str, str]] = (),
    script: Script | None = None,
    cli: bool = False,
    runtime: str | None = None,
    controller_command: str | None = None,
    controller: str | None = None,
    settle_s: float | None = None,
    control_delay: bool = True,
    network_file: str | PathLike[str] | None = None,
    dashboard_port: int | None = None,
    pcaps: Mapping[tuple[str, str], str | PathLike[str]] | None = None,
    progress: Callable[[str], None] | None = None,
) -> Result:
    """Runs a scenario in real time, with Linux hosts and real packets.

    Args:
        scenario: From `load_scenario`.
        switches: "ovs" for Open vSwitch, which needs root, or "model".
        slowdown: The real seconds that one scenario second takes. The result, and the network's
            `now` and `wait_until`, are in scenario time. The hosts' programs keep real time.
        commands: Pairs of a station or a satellite, and a shell command to start there at time 0.
        script: Called with the Mininet network at time 0, in the emulator's own process. The run
            ends when it returns. Its value must survive pickling, and becomes `script_value`.
        cli: Opens Mininet's prompt, after any script. The run ends when the prompt does.
        runtime: "ryu" or "os-ken". By default, Ryu where it is installed.
        controller_command: A shell command that starts an OpenFlow controller in the scheme's
            place, inside the run. `{port}` stands for the port on which it has to listen.
        controller: "HOST:PORT" of an OpenFlow controller that is running, for the scheme's place.
        settle_s: The real seconds to wait before time 0, with the switches connected and the orbits
            still. By default 1 under an outside controller, and otherwise 0.
        control_delay: Whether an outside controller's messages take the light time from the ground
            centre, and need a path.
        network_file: Where to write a copy of the file that describes the network to an outside
            controller.
        dashboard_port: Serves the live map and the HTTP API on this port of 127.0.0.1.
        pcaps: A capture file for each link, which is given as a pair of names.
        progress: Called with lines of text.

    Returns:
        The result. Its `warnings` say if the machine could not keep up.

    Raises:
        InputError: The scenario or an argument is wrong.
        LeorouteError: The machine lacks something, or a switch or the controller died.
    """
    began = time.monotonic()
    if controller_command is not None or controller is not None:
        scenario = under_outside_controller(scenario)
    require_settle(settle_s)
    require_engine(scenario, switches)
    require_slowdown(slowdown, [scenario.routing.scheme])
    require_linux_tcp(scenario)
    commands = list(commands)
    scenario = _with_hosts(scenario, [name for name, _ in commands])
    horizon_s = partial(open_horizon_s, scenario) if script or cli else None
    study = Study(scenario, horizon_s, shared_processor_pacing, partial(_require_size, switches))
    study.require_links()
    ground_centre(study.plan)
    constellation = study.plan.constellation
    placed = [(constellation.host_named(name, "--exec"), text) for name, text in commands]
    attachment = attach(scenario, runtime, controller_command, controller)
    if not attachment and (network_file or not control_delay):
        option = "--network-file" if network_file else "--no-control-delay"
        raise InputError(f"{option} is for an outside controller; leave it out")
    copy = Path(network_file).absolute() if network_file else None
    outside = Outside(attachment, control_delay, copy) if attachment else None
    runtime = _require_machine(study, switches, attachment.runtime if attachment else runtime)
    if settle_s is None:
        settle_s = _USUAL_SETTLE_S if outside else 0
    with ExitStack() as stack:
        # Bind the server before entering the run's namespaces, which have their own loopback.
        server = None if dashboard_port is None else stack.enter_context(ApiServer(dashboard_port))
        captures = {}
        for names, file in (pcaps or {}).items():
            ends = [constellation.named(name, "--pcap") for name in names]
            check_linked(study.plan, ends[0], ends[1], "--pcap")
            write_file(Path(file), pcap.HEADER)
            fd = captures[link_between(*ends)] = os.open(
                file, os.O_WRONLY | os.O_APPEND | os.O_NOFOLLOW
            )
            stack.callback(os.close, fd)
        options = Options(
            switches,
            runtime,
            outside,
            settle_s,
            Clock(slowdown),
            placed,
            script,
            cli,
            server,
            captures,
            progress or (lambda _: None),
            began,
        )
        result = run_isolated(partial(_run, study, options), interactive=cli)
    result._scenario = scenario
    return result


def _with_hosts(scenario: Scenario, names: list[str]) -> Scenario:
    """The scenario with a host on each satellite among these names, so that a saved copy has those
    hosts too."""
    if set(names) <= {station.name for station in scenario.ground.stations}:
        return scenario
    constellation = Constellation(scenario)
    nodes = {constellation.end_named(name, "--exec") for name in names} - constellation.hosts.keys()
    added = [constellation.names[node] for node in sorted(nodes)]
    return scenario.model_copy(update={"hosts": [*(scenario.hosts or ()), *added] or None})


def _require_size(switches: str, constellation: Constellation) -> None:
    require_sendable_traffic(constellation)
    if switches == "ovs":
        require_room(constellation, ports=0)  # ports are unknown until contacts are planned


def _require_machine(study: Study, switches: str, runtime: str | None) -> str:
    """Checks that the machine can do this run. Returns the name of the control plane's runtime."""
    scenario = study.plan.scenario
    with_frr = scenario.routing.scheme == FRROUTING
    unused = [] if Iperf in map(generator_of, scenario.traffic) else ["iperf3"]
    if not with_frr:
        unused.append("ospfd")
    if switches == "model":
        if runtime:
            raise InputError("--runtime does not work with model switches; leave out --switches")
        require_emulator(unused + ONLY_FOR_OVS)
        return "model"
    if switches != "ovs":
        raise InputError(f'switches: use "ovs" or "model", not {switches!r}')
    if not (runtime and scheme_of(scenario).is_outside):
        runtime = choose_runtime(runtime)
    require_emulator(unused)
    require_room(study.plan.constellation, sum(map(len, study.plan.ports)))
    return "frr" if with_frr else runtime


def _run(study: Study, options: Options) -> Result:
    playback, duration_s = EmulatedPlayback(study, options), study.plan.scenario.duration_s
    is_open_ended, value = options.script or options.cli, None
    playback.start(math.inf if is_open_ended else duration_s)
    with playback.playing():
        if is_open_ended:
            playback.advance(0)
            value = options.script(playback.net) if options.script else None
            if options.cli:
                if options.clock.slowdown > 1:
                    options.say(slowdown_note(options.clock.slowdown))
                open_prompt(playback.net, options.say)
            end_s = playback.stop_sending()
        else:
            real_s = options.clock.real_s(duration_s)
            slowly = f", which take {real_s:g} s" if real_s > duration_s else ""
            up = f"Up after {playback.startup_s:.1f} s"
            options.say(f"{up}; running for {duration_s:g} s{slowly}")
            playback.advance(end_s := duration_s)
    result = playback.finish(end_s)
    # The caller has the scenario, and a user's class in it might not survive pickling.
    result._script_value, result._scenario = value, None
    return result
