"""One run of a scenario with real packets, from the checks to the result."""

import math
import os
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from mininet.cli import CLI
from mininet.log import setLogLevel

from controller.launch import choose_runtime
from controller.schemes import ground_centre
from leoroute.emulator.network import ConstellationNet
from leoroute.emulator.system.requirements import require_emulator
from leoroute.emulator.system.sandbox import SCRATCH, run_isolated
from leoroute.emulator.traffic.base import Generator
from leoroute.emulator.traffic.iperf import Iperf
from leoroute.emulator.traffic.ping import Ping
from leoroute.emulator.traffic.probe import Probe
from leoroute.inspection import Study
from leoroute.results.measure import traffic_result
from leoroute.results.model import Emulation, Result
from topologies.scenario.model import Scenario

Script = Callable[[Any], object]

_GENERATORS: dict[str, type[Generator]] = {"udp": Probe, "ping": Ping, "iperf": Iperf}
# A user may stay at the prompt past the scenario's end. The sky moves this long, in orbit time.
_OPEN_ENDED_S = 3600


def emulate(
    scenario: Scenario,
    *,
    script: Script | None = None,
    cli: bool = False,
    runtime: str | None = None,
    progress: Callable[[str], None] | None = None,
) -> Result:
    """Runs the scenario on real switches. Needs root.

    `script` is called with the Mininet network at time 0, in the emulator's own process; what it
    returns is the result's `script_value`. `cli` opens Mininet's prompt after that. With either,
    the run ends when they do.
    """
    began = time.monotonic()
    open_ended = bool(script or cli)
    extra_s = _OPEN_ENDED_S / max(scenario.time_scale, 1) if open_ended else 0
    study = Study(scenario, max(scenario.duration_s, extra_s))
    study.require_links()
    ground_centre(study.plan)
    runtime = choose_runtime(runtime)
    uses_iperf = any(flow.kind == "iperf" for flow in scenario.traffic)
    require_emulator(unused=() if uses_iperf else ["iperf3"])
    say = progress or (lambda _: None)
    return run_isolated(partial(_run, study, runtime, script, cli, say, began), interactive=cli)


def _run(
    study: Study,
    runtime: str,
    script: Script | None,
    cli: bool,
    say: Callable[[str], None],
    began: float,
) -> Result:
    plan, scenario = study.plan, study.plan.sky.scenario
    setLogLevel("output")
    say(f"Starting {len(plan.sky.names)} switches and the controller ({runtime})")
    net = ConstellationNet(plan, runtime, SCRATCH)
    net.start()
    startup_s = time.monotonic() - began
    director = net.director
    generators = [
        _GENERATORS[flow.kind](net, flow, number, SCRATCH)
        for number, flow in enumerate(scenario.traffic)
    ]
    for generator in generators:
        if generator.flow.start_s < generator.end_s:
            director.at(generator.flow.start_s - generator.lead_s, generator.start)
    director.prepare(study.outages)
    director.start_clock(lead_s=max([0, *(generator.lead_s for generator in generators)]))
    value = None
    with ThreadPoolExecutor(1) as thread:
        playing = thread.submit(director.play, math.inf if script or cli else scenario.duration_s)
        try:
            if script or cli:
                net.wait_until(0)
                value = script(net) if script else None
                if cli:
                    _prompt(net, say)
                end_s = net.now()
            else:
                say(f"Up after {startup_s:.1f} s; running for {scenario.duration_s:g} s")
                net.wait_until(end_s := scenario.duration_s)
        finally:
            director.stop()
        playing.result()
    if generators:
        net.wait_until(end_s + _landing_s(study))
    traffic = [
        (generator.flow, generator.finish(end_s), min(end_s, generator.end_s))
        for generator in generators
    ]
    net.check()
    totals = net.engine.totals()
    result = Result(
        engine="emulator",
        scheme=scenario.routing.scheme,
        seed=scenario.seed,
        satellites=len(plan.sky.satellites),
        startup_s=round(startup_s, 2),
        duration_s=round(end_s, 3),
        traffic=[traffic_result(plan, director.timeline.history, *flow) for flow in traffic],
        events=director.timeline.events,
        control={"messages": 0, "flow_mods": 0, "packet_ins": 0, **net.control.counters},
        emulation=Emulation(
            runtime=runtime,
            frames=totals.frames,
            queue_drops=totals.queue_drops,
            mean_late_ms=round(totals.mean_late_s * 1e3, 3),
            max_late_ms=round(totals.max_late_s * 1e3, 3),
        ),
        warnings=[*study.warnings(), *director.warnings, *dict.fromkeys(net.control.complaints)],
    )
    result.attach(scenario, [measured for _, measured, _ in traffic], net.control.log(), value)
    return result


def _landing_s(study: Study) -> float:
    """Time for the last packet to cross twenty of the longest links."""
    delays_s = study.plan.sky.wire_delays_s(study.plan.wires_at(0), 0)
    return 0.5 + 20 * float(delays_s.max(initial=0))


def _prompt(net: ConstellationNet, say: Callable[[str], None]) -> None:
    hosts = " ".join(host.name for host in net.hosts[:12])
    say(f"Stations: {hosts}. Try `pingall`, `links` or `help`; `exit` ends the run.")
    # Standard output is the result's.
    sys.stdout.flush()
    if not os.isatty(1):
        os.dup2(2, 1)
    if sys.stdin.isatty():
        CLI(net, stdin=sys.stdin)
        return
    # Mininet would feed the rest of a piped script to the first program that a line starts.
    commands = SCRATCH / "commands"
    commands.write_text("\n".join(_until_exit(sys.stdin.read().splitlines())))
    silence, _ = os.pipe()
    with os.fdopen(silence) as no_keys:
        CLI(net, stdin=no_keys, script=str(commands))


def _until_exit(lines: list[str]) -> list[str]:
    ends = (n for n, line in enumerate(lines) if line.strip() in ("exit", "quit"))
    return lines[: next(ends, len(lines))]
