"""Plays a scenario in real time, inside the run's own namespaces."""

import gc
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

from mininet.log import setLogLevel

from leoroute.engines.linux.commands import Command
from leoroute.engines.linux.landing import wait_for_landing
from leoroute.engines.linux.live.backend import LiveNetwork
from leoroute.engines.linux.live.server import ApiServer
from leoroute.engines.linux.network import ConstellationNet
from leoroute.engines.linux.overload import overload_warnings
from leoroute.engines.linux.system.sandbox import SCRATCH
from leoroute.engines.linux.traffic import generator_of
from leoroute.engines.ovs.outside.outside_net import Outside, OutsideNet
from leoroute.engines.ovs.ovs_net import OvsNet
from leoroute.playback.outcome import DataRecord
from leoroute.playback.playback import Playback
from leoroute.preflight.study import Study
from leoroute.results.schema import Emulation, Result
from topologies.base.clock import Clock
from topologies.base.links import Link

Script = Callable[[Any], object]

#: A longer wait is announced.
_USUAL_WAIT_S = 2


@dataclass(frozen=True)
class Options:
    switches: Literal["ovs", "model"]
    #: What runs the control plane.
    runtime: str
    outside: Outside | None
    settle_s: float
    clock: Clock
    commands: list[tuple[int, str]]
    script: Script | None
    cli: bool
    server: ApiServer | None
    captures: Mapping[Link, int]
    say: Callable[[str], None]
    began: float


class EmulatedPlayback(Playback):
    engine = "emulator"

    def __init__(self, study: Study, options: Options) -> None:
        setLogLevel("output")
        self._options = options
        self.net = net = _build(study, options)
        net.start()
        super().__init__(study, net.runner, net.control, options.began)
        self._settle()
        self._generators = [
            generator_of(flow)(net, flow, number, SCRATCH)
            for number, flow in enumerate(study.plan.scenario.traffic)
        ]
        net.pacing = study.pacing
        net.watch_traffic = lambda: [generator.watched() for generator in self._generators]
        self._commands = [
            Command(net, station, text, SCRATCH / f"command{number}.out")
            for number, (station, text) in enumerate(options.commands)
        ]

    @contextmanager
    def playing(self) -> Iterator[None]:
        """Starts the clock, and keeps the scenario in step with it until the block ends."""
        net, server = self.net, self._options.server
        gc.freeze()  # a full collection of all that the caller holds would make failures late
        net.counts.reset()
        net.runner.start_clock(max([0, *(generator.lead_s for generator in self._generators)]))
        net.runner.load.start(net.now())
        if server:
            server.start(LiveNetwork(net))
            self._options.say(f"Live map: {server.url}")
        with ThreadPoolExecutor(1) as thread:
            played = thread.submit(net.runner.play)
            try:
                yield
            finally:
                net.runner.stop()
            played.result()

    def advance(self, t_s: float) -> None:
        self.net.wait_until(t_s)

    def stop_sending(self) -> float:
        """For a run that ends early; gives the time. If the senders went on, links would count
        drops of packets that the result does not count as sent."""
        for generator in self._generators:
            generator.stop_sending()
        return self.net.now()

    def finish(self, end_s: float) -> Result:
        result = super().finish(end_s)
        result.emulation, result.commands = self._emulation, self._outputs
        result.warnings = overload_warnings(result)
        result._log = self.net.control.log()
        return result

    def _settle(self) -> None:
        until = time.monotonic() + self._options.settle_s
        if self._options.settle_s > _USUAL_WAIT_S:
            self._options.say(f"Connected; settling for {self._options.settle_s:g} s")
        while (left_s := until - time.monotonic()) > 0:
            time.sleep(min(left_s, 0.2))
            self.net.check()

    def _schedule_traffic(self) -> None:
        for generator in self._generators:
            if generator.flow.start_s < generator.end_s:
                self.runner.at(generator.flow.start_s - generator.lead_s, generator.start)
        for command in self._commands:
            self.runner.at(0, command.start)

    def _land(self, end_s: float) -> DataRecord:
        net, generators = self.net, self._generators
        unlanded = wait_for_landing(net, end_s) if generators else []
        loops = net.finish_drop_log()
        measurements = [generator.finish(end_s) for generator in generators]
        net.check()
        self._emulation = _emulation(net, self._options)
        self._outputs = [command.finish() for command in self._commands]
        problems = [problem for generator in generators for problem in generator.problems]
        problems += [*unlanded, *net.problems(), *self._caveats()]
        return DataRecord(
            measurements, net.misdelivered(), loops, problems, net.routers_signalling(end_s)
        )

    def _caveats(self) -> Iterator[str]:
        plan, options = self.study.plan, self._options
        scenario, slowdown = plan.scenario, options.clock.slowdown
        if scenario.links.detect_ms and options.switches == "ovs":
            yield "links.detect_ms is for model switches; these took their own time"
        if slowdown > 1 and any(flow.is_tcp for flow in scenario.traffic):
            yield (
                f"TCP's timers keep real time, so under --slowdown {slowdown:g} they fire that "
                "many times as soon, and CUBIC and BBR act otherwise; measure TCP without it"
            )
        if slowdown > 1 and options.commands:
            yield (
                f"programs under --exec keep real time, so to them every delay is {slowdown:g} "
                "times as long, and every rate that many times lower"
            )
        if options.outside and scenario.control.is_in_band:
            yield (
                "an outside controller's connections take the light time alone, and wait in no "
                'queue; channel = "in-band" does not apply to them'
            )
        if options.outside and plan.constellation.ground_centres[1:]:
            yield "an outside controller sits at the first ground centre, and none stands by"
        if slowdown > 1 and options.outside:
            yield f"the controller's timers keep real time, so they fire {slowdown:g} times as soon"
        if options.commands or options.script or options.cli:
            yield from self.net.host_problems()


def _build(study: Study, options: Options) -> ConstellationNet:
    nodes = len(study.plan.constellation.names)
    if options.switches == "model":
        # Numba takes most of a second to import.
        from leoroute.engines.realtime.hosts import ModelNet

        options.say(f"Starting {nodes} model switches")
        return ModelNet(study.plan, study.pacing, SCRATCH, options.clock, options.captures)
    if outside := options.outside:
        options.say(f"Starting {nodes} switches under {outside.attachment.name}")
        return OutsideNet(study.plan, outside, SCRATCH, options.clock, options.captures)
    kind = (
        "routers"
        if options.runtime == "frr"
        else f"switches and the controller ({options.runtime})"
    )
    options.say(f"Starting {nodes} {kind}")
    return OvsNet(
        study.plan, study.pacing, options.runtime, SCRATCH, options.clock, options.captures
    )


def _emulation(net: ConstellationNet, options: Options) -> Emulation:
    figures = net.counts.figures()
    figures["switch_drops"] += net.fabric.host_drops()
    if outside := options.outside:
        figures |= {"controller": outside.attachment.name, "control_delay": outside.has_delay}
    if options.settle_s:
        figures["settle_s"] = options.settle_s
    return Emulation(
        switches=options.switches,
        runtime=options.runtime,
        slowdown=options.clock.slowdown,
        **figures,
        uncarried_frames=net.uncarried.count(),
        max_clock_lag_ms=round(net.runner.max_lag_s * 1e3, 3),
        most_rules=net.control.most_rules,
    )
