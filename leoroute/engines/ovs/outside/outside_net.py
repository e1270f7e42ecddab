"""The constellation on Open vSwitch, with each switch's connection going through the proxy."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from controller.openflow.emulator_link import OVERLOADED
from leoroute.engines.ovs.bridges import SwitchFabric
from leoroute.engines.ovs.outside.attachment import Attachment
from leoroute.engines.ovs.outside.light_time import LightTimes
from leoroute.engines.ovs.outside.network_file import NAME, NetworkFile
from leoroute.engines.ovs.outside.proxy import FIRST_PORT, Proxy
from leoroute.engines.ovs.outside.supervisor import Supervisor
from leoroute.engines.ovs.tap_net import TapNet
from leoroute.playback.timeline import Changes
from topologies.base.clock import Clock
from topologies.base.links import Link
from topologies.contacts.plan import ContactPlan

#: In real seconds: how long a controller has to listen, and to take the switches' connections.
PATIENCE_S = 30
# A controller that has listened, and then takes no connection for this long, has crashed.
_LONGEST_ABSENCE_S = 5
# Delays are measured again after this much orbit time, and at most this often.
_ORBIT_STEP_S, _SHORTEST_STEP_S = 1.0, 0.05


@dataclass(frozen=True)
class Outside:
    attachment: Attachment
    #: Whether messages take the light time, and need a path.
    has_delay: bool = True
    #: Where the user wants a copy of the network file.
    network_file: Path | None = None


class OutsideNet(TapNet):
    control: Supervisor
    fabric: SwitchFabric

    def __init__(
        self,
        plan: ContactPlan,
        outside: Outside,
        folder: Path,
        clock: Clock,
        captures: Mapping[Link, int],
        describe: Callable[[float], str] | None = None,
    ) -> None:
        attachment = outside.attachment
        files = [folder / NAME, *filter(None, [outside.network_file])]
        self.proxy = Proxy(plan, folder, clock, attachment.address, attachment.namespace, describe)
        self.control = Supervisor(
            attachment,
            self.proxy,
            LightTimes(plan, outside.has_delay),
            NetworkFile(plan, clock.slowdown, files),
            folder,
        )
        if attachment.command:
            self.control.start()  # first, so that it loads while the switches are made
        fabric = SwitchFabric(plan, folder, clock, lambda node: FIRST_PORT + node)
        self.proxy.speeds_kbps[:] = np.ceil(1e3 * fabric.first_rates_mbps)
        super().__init__(fabric, captures, self._follow)

    def start_nodes(self) -> None:
        self.fabric.configure()
        self.control.start()
        self.start_switches()
        self._await_connections()
        self.prepare_switches(self.fabric)

    def start_switches(self) -> None:
        self.fabric.start()
        self.control.call_switches = self.fabric.wake
        self.runner.at(0, self._follow_orbits)

    def check(self) -> None:
        super().check()
        # A controller that the run restarts may take as long as it did the first time.
        longest_s = PATIENCE_S if self.control.attachment.command else _LONGEST_ABSENCE_S
        if self.control.is_running and self.control.refused_for_s() > longest_s:
            host, port = self.control.attachment.address
            raise self.control.fault(f"has not listened on {host}:{port} for {longest_s} s")

    def control_round_trip_s(self) -> float:
        delays_s = self.proxy.delays_s
        return 2 * float(delays_s[np.isfinite(delays_s)].max(initial=0))

    def problems(self) -> list[str]:
        problems = super().problems()
        if self.proxy.state.packet_ins and (dropped := self.fabric.dropped_packet_ins()):
            problems.append(
                f"{OVERLOADED}: switches dropped {dropped:,} packet-ins, because the controller "
                "did not keep up; send less traffic, or have it install more rules"
            )
        return problems

    def _await_connections(self) -> None:
        is_connected, patience_s = self.proxy.is_connected, PATIENCE_S + len(self.switches) / 4
        deadline = time.monotonic() + patience_s
        while not is_connected.all():
            time.sleep(0.05)
            self.check()
            if time.monotonic() > deadline:
                raise self.control.fault(
                    f"has greeted only {is_connected.sum():,} of the {len(is_connected):,} "
                    f"switches in {patience_s:.0f} s"
                )

    def _follow(self, changes: Changes) -> None:
        self.control.light_times.follow(changes)
        self.control.update_delays()

    def _follow_orbits(self) -> None:
        self.control.update_delays()
        byte_s = self.runner.ports.settings["byte_s"][: len(self.proxy.speeds_kbps)]
        has_rate = (byte_s > 0) & (byte_s < math.inf)
        self.proxy.speeds_kbps[has_rate] = np.maximum(np.rint(8e-3 / byte_s[has_rate]), 1)
        step_s = max(_ORBIT_STEP_S / max(self.plan.scenario.time_scale, 1), _SHORTEST_STEP_S)
        self.runner.at(self.now() + step_s, self._follow_orbits)
