"""The constellation on Open vSwitch under Ryu, or on FRRouting."""

import math
import os
import threading
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from controller.openflow.emulator_link import AGENT_DROPS, OVERLOADED
from controller.openflow.listening import DEFAULT_PORT
from controller.runtime.journal import Journal
from controller.runtime.pacing import Pacing
from controller.schemes import FRROUTING
from leoroute.engines.linux.network import ConstellationNet
from leoroute.engines.linux.nodes import OrbitSwitch
from leoroute.engines.linux.runner import RealTimeRunner
from leoroute.engines.linux.system.linux import ip_counter, is_listening, set_realtime_priority
from leoroute.engines.ovs.bridges import SwitchFabric
from leoroute.engines.ovs.controller import ControllerProcess
from leoroute.engines.ovs.frr import RouterFabric
from leoroute.engines.ovs.links import TapLinks
from leoroute.engines.ovs.tracer import UdpTracers
from leoroute.engines.ovs.vanished import Inquiry
from leoroute.measure.losses import LoopReport
from leoroute.playback.timeline import Timeline
from leoroute.results.packets import Drops
from topologies.base.arrays import Floats, Ints
from topologies.base.clock import Clock
from topologies.base.errors import LeorouteError
from topologies.base.links import Link
from topologies.contacts.plan import ContactPlan
from topologies.state.health import LinkHealth

# Time for the last advertisements to cross the shell, and for the routes to follow.
_FRR_SETTLING_S = 2
# BFD settles in a second, unless sessions keep failing for want of CPU time.
_BFD_SETTLING_S = 5


class OvsNet(ConstellationNet):
    control: ControllerProcess
    fabric: RouterFabric | SwitchFabric
    _inquiry: Inquiry

    def __init__(
        self,
        plan: ContactPlan,
        pacing: Pacing,
        runtime: str,
        folder: Path,
        clock: Clock,
        captures: Mapping[Link, int],
    ) -> None:
        """`captures` gives the descriptor to write each chosen link's frames to."""
        with_frr = plan.scenario.routing.scheme == FRROUTING
        self.control = ControllerProcess(plan, pacing, None if with_frr else runtime, folder, clock)
        self.control.launch()  # first, so that it loads while the switches are made
        os.environ["OVS_RUNDIR"] = str(folder)
        self.fabric = RouterFabric(plan, folder) if with_frr else SwitchFabric(plan, folder, clock)
        tracer = UdpTracers(plan.constellation.hosts, self.socket_of, clock)
        self._links = TapLinks(self.fabric, captures, tracer.see)
        self.counts = self._links.counts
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
        if not flights.loops:
            return None
        packets, first_at, node = flights.loops
        return LoopReport(packets, first_at - origin, node)

    def explain(self, records: Any, ends: Ints, sent_s: Floats) -> Drops:
        return self._inquiry.explain(records, ends, sent_s)

    def _misdelivered_at(self, node: int) -> int:
        return ip_counter(self.host_of(node).pid, "InAddrErrors")

    def start_nodes(self) -> None:
        self.fabric.configure()
        if isinstance(self.fabric, RouterFabric):
            for host in self.hosts:  # a router, unlike a switch, looks at the MAC address
                host.cmd("ip link set", host.defaultIntf(), "arp on")
            self.fabric.start()
            self._await(self.fabric.is_converged, self.fabric.why_unconverged)
            time.sleep(_FRR_SETTLING_S)
            return
        # Wait until the controller listens: a switch whose first connection is refused backs off
        # for up to 8 s, whatever its `max_backoff`.
        self._await(lambda: is_listening(os.getpid(), DEFAULT_PORT), self._why_no_rules)
        # Give the controller priority first: a switch reconnects if it has no answer in a second,
        # and thousands start at once.
        self.control.set_priority()
        self.fabric.start()
        self.control.call_switches = self.fabric.wake
        self._await(self.control.ready.is_set, self._why_no_rules)
        self.fabric.set_priority()
        if self.plan.scenario.links.bfd_interval_ms:
            self._await_bfd(self.fabric)
        else:
            self.runner.at(-math.inf, self._keep_time_before_the_switches)

    def _await_bfd(self, fabric: SwitchFabric) -> None:
        """Waits for every BFD session to reach its configured interval. A session comes up with an
        interval of a second, and shortens it only a packet later."""
        deadline = self.fabric.clock.now() + _BFD_SETTLING_S
        while not fabric.is_bfd_settled():
            if self.fabric.clock.now() > deadline:
                self.control.problems.append(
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

    def _why_no_rules(self) -> str:
        log = self.control.log()[-600:]
        return f"the switches did not get their rules in time; the controller's log ends:\n{log}"

    def _await(self, is_done: Callable[[], bool], why_not: Callable[[], str]) -> None:
        deadline = time.monotonic() + 60 + len(self.switches) / 4
        while not is_done():
            time.sleep(0.05)
            self.check()
            if time.monotonic() > deadline:
                raise LeorouteError(why_not())
