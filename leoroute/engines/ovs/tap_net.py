"""A Mininet network of real switches or routers, whose links the link process carries."""

import math
import os
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any, Protocol

from controller.openflow.emulator_link import AGENT_DROPS, OVERLOADED
from controller.runtime.journal import Journal
from controller.runtime.signalling import SignallingLog
from leoroute.engines.linux.network import ConstellationNet, Controller
from leoroute.engines.linux.nodes import OrbitSwitch
from leoroute.engines.linux.runner import RealTimeRunner
from leoroute.engines.linux.system.linux import ip_counter, set_realtime_priority
from leoroute.engines.ovs import control_frames
from leoroute.engines.ovs.bridges import SwitchFabric
from leoroute.engines.ovs.links import TapLinks
from leoroute.engines.ovs.taps import TapFabric
from leoroute.engines.ovs.tracer import UdpTracers
from leoroute.engines.ovs.vanished import Inquiry
from leoroute.measure.losses import LoopReport
from leoroute.playback.runner import Control
from leoroute.playback.timeline import Changes, Timeline
from leoroute.results.packets import Drops
from topologies.base.arrays import Floats, Ints
from topologies.base.links import Link
from topologies.state.health import LinkHealth

# BFD settles in a second, unless sessions keep failing for want of CPU time.
_BFD_SETTLING_S = 5


class Supervised(Controller, Control, Protocol):
    """A controller in a process of its own."""

    def start_threads(self) -> list[threading.Thread]: ...
    def wait(self) -> None: ...
    def check(self) -> None: ...


class TapNet(ConstellationNet):
    """A subclass sets `control` before it calls this class's constructor."""

    control: Supervised
    fabric: TapFabric
    _inquiry: Inquiry

    def __init__(
        self,
        fabric: TapFabric,
        captures: Mapping[Link, int],
        on_changes: Callable[[Changes], None] = lambda changes: None,
    ) -> None:
        """`captures` gives the descriptor to write each chosen link's frames to."""
        os.environ["OVS_RUNDIR"] = str(fabric.folder)
        self.fabric, plan, clock = fabric, fabric.plan, fabric.clock
        tracer = UdpTracers(plan.constellation.hosts, self.socket_of, clock)
        self._links = TapLinks(fabric, captures, tracer.see, on_changes)
        self.counts, self._problems = self._links.counts, list[str]()
        self._helpers = [self._links.listener, *self.control.start_threads()]
        super().__init__(plan)
        timeline = Timeline(plan, LinkHealth(plan))
        self.runner = RealTimeRunner(plan, timeline, self._links, self.control, tracer.send, clock)

    def make_switch(self, node: int, **params: Any) -> OrbitSwitch:
        switch = super().make_switch(node, **params)
        switch.host_tap = self.fabric.host_taps.get(node)
        return switch

    def run_controller(self, running: bool) -> None:
        (self.control.start if running else self.control.kill)()
        self.control.wait()

    def check(self) -> None:
        self.control.check()
        self.fabric.check()
        self._links.check()

    def problems(self) -> list[str]:
        return [*self._problems, *super().problems()]

    def misdelivered(self) -> int:
        return sum(map(self._misdelivered_at, self.plan.constellation.hosts))

    def finish_drop_log(self) -> LoopReport | None:
        flights, origin = self._links.finish_flights(), self.runner.origin
        self._inquiry = Inquiry(
            fabric=self.fabric,
            flights=flights,
            faults=self.runner.timeline.faults,
            journal=Journal(self.fabric.folder),
            origin=origin,
            has_controller_kept_up=not self.control.counted().get(AGENT_DROPS),
            misdelivered_at=self._misdelivered_at,
        )
        if flights.storm:
            self._problems.append(flights.storm.warning(self.plan.constellation.names, origin))
        if not flights.loops:
            return None
        packets, first_at, node = flights.loops
        return LoopReport(packets, first_at - origin, node)

    def routers_signalling(self, end_s: float) -> SignallingLog | None:
        frames, origin = self._inquiry.flights.ospf_frames, self.runner.origin
        return None if frames is None else control_frames.log_of(frames, origin, origin + end_s)

    def explain(self, records: Any, ends: Ints, sent_s: Floats) -> Drops:
        return self._inquiry.explain(records, ends, sent_s)

    def _misdelivered_at(self, node: int) -> int:
        return ip_counter(self.host_of(node).pid, "InAddrErrors")

    def prepare_switches(self, fabric: SwitchFabric) -> None:
        """Call this once the switches have connected."""
        fabric.set_priority()
        if self.plan.scenario.links.bfd_interval_ms:
            self._await_bfd(fabric)
        else:
            self.runner.at(-math.inf, self._keep_time_before_the_switches)

    def _await_bfd(self, fabric: SwitchFabric) -> None:
        """Waits for every BFD session to reach its configured interval. A session comes up with an
        interval of a second, and shortens it only a packet later."""
        deadline = self.fabric.clock.now() + _BFD_SETTLING_S
        while not fabric.is_bfd_settled():
            if self.fabric.clock.now() > deadline:
                self._problems.append(
                    f"{OVERLOADED}: BFD had not reached its interval on every link at the start, "
                    "so a silent failure may take 3 s to find; raise bfd_interval_ms"
                )
                return
            time.sleep(0.1)

    def _keep_time_before_the_switches(self) -> None:
        """Ranks the runner's thread above the switches, or links would change late while new rules
        fill the cores. Call this from that thread.

        The helper threads need the same priority, since the runner waits for them to free the GIL.
        """
        for thread in (threading.current_thread(), *self._helpers):
            set_realtime_priority(thread.native_id or 0, rank=2)
