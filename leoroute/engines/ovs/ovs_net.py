"""The constellation on Open vSwitch under Ryu, or on FRRouting."""

import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path

from controller.openflow.listening import DEFAULT_PORT
from controller.runtime.pacing import Pacing
from controller.schemes import FRROUTING
from leoroute.engines.linux.system.linux import is_listening
from leoroute.engines.ovs.bridges import SwitchFabric
from leoroute.engines.ovs.controller import ControllerProcess
from leoroute.engines.ovs.frr import RouterFabric
from leoroute.engines.ovs.tap_net import TapNet
from topologies.base.clock import Clock
from topologies.base.errors import LeorouteError
from topologies.base.links import Link
from topologies.contacts.plan import ContactPlan

# Time for the last advertisements to cross the shell, and for the routes to follow.
_FRR_SETTLING_S = 2


class OvsNet(TapNet):
    control: ControllerProcess
    fabric: RouterFabric | SwitchFabric

    def __init__(
        self,
        plan: ContactPlan,
        pacing: Pacing,
        runtime: str,
        folder: Path,
        clock: Clock,
        captures: Mapping[Link, int],
    ) -> None:
        with_frr = plan.scenario.routing.scheme == FRROUTING
        self.control = ControllerProcess(plan, pacing, None if with_frr else runtime, folder, clock)
        self.control.launch()  # first, so that it loads while the switches are made
        fabric = RouterFabric(plan, folder) if with_frr else SwitchFabric(plan, folder, clock)
        super().__init__(fabric, captures)
        # The clock is not a number until it has been started.
        self.control.read_ports = lambda node: self.runner.ports.totals_of(node, max(0, self.now()))

    def _instruct_engineers(self, order: object) -> None:
        self.control.instruct_engineers(order)

    def start_nodes(self) -> None:
        self.fabric.configure()
        if isinstance(self.fabric, RouterFabric):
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
        self.prepare_switches(self.fabric)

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
