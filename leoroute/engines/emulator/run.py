"""One run of a scenario with real packets, from the checks to the result."""

import gc
import math
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from mininet.log import setLogLevel

from controller.launch import choose_runtime
from controller.schemes import FRROUTING, ground_centre
from leoroute.engines.linux.commands import Command
from leoroute.engines.linux.landing import wait_for_landing
from leoroute.engines.linux.live.backend import LiveNetwork
from leoroute.engines.linux.live.prompt import open_prompt
from leoroute.engines.linux.live.server import ApiServer
from leoroute.engines.linux.network import ConstellationNet
from leoroute.engines.linux.overload import overload_warnings
from leoroute.engines.linux.pacing import shared_processor_pacing
from leoroute.engines.linux.system import pcap
from leoroute.engines.linux.system.requirements import ONLY_FOR_OVS, require_emulator
from leoroute.engines.linux.system.sandbox import SCRATCH, run_isolated
from leoroute.engines.linux.traffic import generator_of
from leoroute.engines.linux.traffic.base import Generator
from leoroute.engines.linux.traffic.iperf import Iperf
from leoroute.engines.ovs.budget import require_room
from leoroute.engines.ovs.ovs_net import OvsNet
from leoroute.playback.outcome import ControlRecord, DataRecord, assemble, final_counters
from leoroute.preflight.limits import require_linux_tcp, require_sendable_traffic, require_slowdown
from leoroute.preflight.study import Study
from leoroute.results.schema import Emulation, Result
from leoroute.results.summary import slowdown_note
from leoroute.results.writing import write_file
from topologies.base.clock import Clock
from topologies.base.errors import InputError
from topologies.base.links import Link, link_between
from topologies.constellation import Constellation
from topologies.contacts.plan import check_linked
from topologies.scenario.schema import Scenario

Script = Callable[[Any], object]

# A user may stay at the prompt past the scenario's end. The orbits go on for this much orbit time.
# An hour's contact plan for the largest fleets would delay the start by over a minute.
_OPEN_ENDED_S, _LARGE_OPEN_ENDED_S, _LARGE_FLEET = 3600, 600, 5000
_STANDSTILL_S = 1


@dataclass(frozen=True)
class _Options:
    switches: Literal["ovs", "model"]
    #: What runs the control plane.
    runtime: str
    clock: Clock
    commands: list[tuple[int, str]]
    script: Script | None
    cli: bool
    server: ApiServer | None
    captures: Mapping[Link, int]
    say: Callable[[str], None]
    began: float


def emulate(
    scenario: Scenario,
    *,
    switches: Literal["ovs", "model"] = "ovs",
    slowdown: float = 1,
    commands: Iterable[tuple[str, str]] = (),
    script: Script | None = None,
    cli: bool = False,
    runtime: str | None = None,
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
    require_slowdown(slowdown, [scenario.routing.scheme])
    require_linux_tcp(scenario)
    commands = list(commands)
    scenario = _with_hosts(scenario, [name for name, _ in commands])
    horizon_s = partial(_open_horizon_s, scenario) if script or cli else None
    study = Study(scenario, horizon_s, shared_processor_pacing, partial(_require_size, switches))
    study.require_links()
    ground_centre(study.plan)
    constellation = study.plan.constellation
    placed = [(constellation.host_named(name, "--exec"), text) for name, text in commands]
    runtime = _require_machine(study, switches, runtime)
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
        options = _Options(
            switches,
            runtime,
            Clock(slowdown),
            placed,
            script,
            cli,
            server,
            captures,
            progress or (lambda _: None),
            began,
        )
        return run_isolated(partial(_run, study, options), interactive=cli)


def _with_hosts(scenario: Scenario, names: list[str]) -> Scenario:
    """The scenario with a host on each satellite among these names, so that a saved copy has those
    hosts too."""
    if set(names) <= {station.name for station in scenario.ground.stations}:
        return scenario
    constellation = Constellation(scenario)
    nodes = {constellation.end_named(name, "--exec") for name in names} - constellation.hosts.keys()
    added = [constellation.names[node] for node in sorted(nodes)]
    return scenario.model_copy(update={"hosts": [*(scenario.hosts or ()), *added] or None})


def _open_horizon_s(scenario: Scenario, satellites: int) -> float:
    orbit_s = _LARGE_OPEN_ENDED_S if satellites > _LARGE_FLEET else _OPEN_ENDED_S
    return max(scenario.duration_s, orbit_s / max(scenario.time_scale, 1))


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
        if with_frr or runtime:
            what = FRROUTING if with_frr else "--runtime"
            raise InputError(f"{what} does not work with model switches; leave out --switches")
        require_emulator(unused + ONLY_FOR_OVS)
        return "model"
    if switches != "ovs":
        raise InputError(f'switches: use "ovs" or "model", not {switches!r}')
    runtime = choose_runtime(runtime)
    require_emulator(unused)
    require_room(study.plan.constellation, sum(map(len, study.plan.ports)))
    return "frr" if with_frr else runtime


def _build(study: Study, options: _Options) -> ConstellationNet:
    nodes = len(study.plan.constellation.names)
    if options.switches == "model":
        # Numba takes most of a second to import.
        from leoroute.engines.realtime.hosts import ModelNet

        options.say(f"Starting {nodes} model switches")
        return ModelNet(study.plan, study.pacing, SCRATCH, options.clock, options.captures)
    kind = (
        "routers"
        if options.runtime == "frr"
        else f"switches and the controller ({options.runtime})"
    )
    options.say(f"Starting {nodes} {kind}")
    return OvsNet(
        study.plan, study.pacing, options.runtime, SCRATCH, options.clock, options.captures
    )


def _run(study: Study, options: _Options) -> Result:
    scenario = study.plan.scenario
    setLogLevel("output")
    net = _build(study, options)
    net.start()
    startup_s = time.monotonic() - options.began
    generators = [
        generator_of(flow)(net, flow, number, SCRATCH)
        for number, flow in enumerate(scenario.traffic)
    ]
    for generator in generators:
        if generator.flow.start_s < generator.end_s:
            net.runner.at(generator.flow.start_s - generator.lead_s, generator.start)
    commands = [
        Command(net, station, text, SCRATCH / f"command{number}.out")
        for number, (station, text) in enumerate(options.commands)
    ]
    for command in commands:
        net.runner.at(0, command.start)
    net.runner.prepare(study.outages)
    gc.freeze()  # a full collection of all that the caller holds would make failures late
    net.counts.reset()
    net.runner.start_clock(lead_s=max([0, *(generator.lead_s for generator in generators)]))
    if options.server:
        options.server.start(LiveNetwork(net))
        options.say(f"Live map: {options.server.url}")
    end_s, value = _play(net, options, generators, startup_s)
    with net.runner.paused():
        counters = net.control.counted()
        net.runner.load.end_run(end_s)
    unlanded = wait_for_landing(net, end_s) if generators else []
    loops = net.finish_drop_log()
    measurements = [generator.finish(end_s) for generator in generators]
    net.check()
    emulation = _emulation(net, options)
    outputs = [command.finish() for command in commands]
    with net.runner.paused():
        counters = final_counters(counters, net.control.counted())
    problems = [
        *(problem for generator in generators for problem in generator.problems),
        *unlanded,
        *net.control.problems,
    ]
    if scenario.time_scale and end_s > study.plan.horizon_s + _STANDSTILL_S:
        problems.append(
            f"the orbits stood still from {study.plan.horizon_s:g} s on; raise --duration"
        )
    if scenario.links.detect_ms and options.switches == "ovs":
        problems.append("links.detect_ms is for model switches; these took their own time")
    problems += _real_time_programs(scenario, options)
    if options.commands or options.script or options.cli:
        problems += net.host_problems()
    control = ControlRecord(counters, net.control.notes, net.control.recorded(), problems)
    data = DataRecord(measurements, net.misdelivered(), loops)
    result = assemble("emulator", study, net.runner, control, data, startup_s, end_s)
    result.emulation, result.commands = emulation, outputs
    result.warnings = overload_warnings(result)
    result._log, result._script_value = net.control.log(), value
    return result


def _play(
    net: ConstellationNet, options: _Options, generators: list[Generator], startup_s: float
) -> tuple[float, object]:
    """Gives the time at which the run ended, and the script's value."""
    duration_s = net.plan.scenario.duration_s
    is_open_ended = options.script or options.cli
    with ThreadPoolExecutor(1) as thread:
        playing = thread.submit(net.runner.play, math.inf if is_open_ended else duration_s)
        try:
            if not is_open_ended:
                real_s = options.clock.real_s(duration_s)
                slowly = f", which take {real_s:g} s" if real_s > duration_s else ""
                options.say(f"Up after {startup_s:.1f} s; running for {duration_s:g} s{slowly}")
            net.wait_until(0 if is_open_ended else duration_s)
            value = options.script(net) if options.script else None
            if options.cli:
                if options.clock.slowdown > 1:
                    options.say(slowdown_note(options.clock.slowdown))
                open_prompt(net, options.say)
            if is_open_ended:
                # Stop the senders now, or links would count drops of packets that the result does
                # not count as sent.
                for generator in generators:
                    generator.stop_sending()
            end_s = net.now() if is_open_ended else duration_s
        finally:
            net.runner.stop()
        playing.result()
    return end_s, value


def _real_time_programs(scenario: Scenario, options: _Options) -> Iterator[str]:
    if (slowdown := options.clock.slowdown) == 1:
        return
    if any(flow.is_tcp for flow in scenario.traffic):
        yield (
            f"TCP's timers keep real time, so under --slowdown {slowdown:g} they fire that many "
            "times as soon, and CUBIC and BBR act otherwise; measure TCP without it"
        )
    if options.commands:
        yield (
            f"programs under --exec keep real time, so to them every delay is {slowdown:g} times "
            "as long, and every rate that many times lower"
        )


def _emulation(net: ConstellationNet, options: _Options) -> Emulation:
    figures = net.counts.figures()
    figures["switch_drops"] += net.fabric.host_drops()
    return Emulation(
        switches=options.switches,
        runtime=options.runtime,
        slowdown=options.clock.slowdown,
        **figures,
        uncarried_frames=net.uncarried.count(),
        max_clock_lag_ms=round(net.runner.max_lag_s * 1e3, 3),
        most_rules=net.control.most_rules,
    )
