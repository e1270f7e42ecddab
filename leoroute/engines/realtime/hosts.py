"""The constellation as a Mininet network whose hosts are real, and whose switches are models."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

import numpy as np

from controller.runtime.pacing import Pacing
from leoroute.dataplane.loop import Status
from leoroute.dataplane.packet import DROPPED, IN_FLIGHT
from leoroute.dataplane.tables import view_of
from leoroute.engines.linux.drop_log import UNSEEN, is_measured, is_reply
from leoroute.engines.linux.network import ConstellationNet
from leoroute.engines.linux.nodes import OrbitSwitch
from leoroute.engines.realtime.loop import ETHERNET_BYTES
from leoroute.engines.realtime.real_time_network import ModelFabric, RealTimeNetwork
from leoroute.measure.losses import LoopReport
from leoroute.results.packets import Drops
from topologies.base.arrays import Floats, Ints
from topologies.base.clock import Clock
from topologies.base.links import Link
from topologies.contacts.plan import ContactPlan


class ModelNet(ConstellationNet):
    fabric: ModelFabric
    control: RealTimeNetwork

    def __init__(
        self,
        plan: ContactPlan,
        pacing: Pacing,
        folder: Path,
        clock: Clock,
        captures: Mapping[Link, int],
    ) -> None:
        self.fabric = ModelFabric(plan, pacing, folder, clock, captures)
        self.control = self.fabric.network
        self.runner, self.counts = self.control.runner, self.control.data.forwarder.counts
        super().__init__(plan)

    def make_switch(self, node: int, **params: Any) -> OrbitSwitch:
        return _ModelSwitchNode(self.fabric, node, **params)

    def start_nodes(self) -> None:
        self.fabric.start()
        self._share_out_cores()

    def _share_out_cores(self) -> None:
        """Gives the forwarding process the last core, and the hosts' network stacks the others.

        Linux would run a host's TCP inside the write that delivers its frame, and so make other
        frames late. Receive packet steering moves that work to the other cores, where it is
        allowed.
        """
        *others, last = sorted(os.sched_getaffinity(0))
        mask = sum(1 << core for core in others)
        words = ",".join(
            f"{mask >> bit & 0xFFFFFFFF:x}"
            for bit in range(max(others, default=0) // 32 * 32, -1, -32)
        )
        refusals = [
            host.cmd(f"echo {words} > /sys/class/net/{host.wire}/queues/rx-0/rps_cpus")
            for host in self.hosts
        ]
        if not any(refusals):
            os.sched_setaffinity(self.control.data.forwarder.pid, {last})

    def run_controller(self, running: bool) -> None:
        with self.runner.paused():
            (self.control.start if running else self.control.kill)()

    def _instruct_engineers(self, order: object) -> None:
        self.control.instruct_engineers(order)

    def check(self) -> None:
        self.fabric.check()

    def misdelivered(self) -> int:
        return self._status.misdelivered

    def finish_drop_log(self) -> LoopReport | None:
        table, origin = self.control.data, self.runner.origin
        with self.runner.paused():
            for since_s, state, cargo in table.with_agents.values():
                ip_packet = cast(tuple[int, bytes], cargo)[1][ETHERNET_BYTES:]
                if is_measured(ip_packet):
                    self.fabric.drop_log.write(ip_packet, origin + since_s, DROPPED, state, 0, 0)
            return table.loop_report(self._status.loops, origin)

    def explain(self, records: Any, ends: Ints, sent_s: Floats) -> Drops:
        """A packet of which there is no record was lost in a host, or by an overloaded machine."""
        is_seen, nodes = records["fate"] != UNSEEN, np.full(len(records), -1)
        nodes[is_seen] = self.control.data.nodes_at(records["place"][is_seen])
        fates = np.where(is_seen, records["fate"], IN_FLIGHT)
        return Drops(fates, nodes, records["at_s"] - self.runner.origin, is_reply(records))

    @property
    def _status(self) -> Status:
        return view_of(Status, self.control.data.forwarder.plane.status)[0]


class _ModelSwitchNode(OrbitSwitch):
    def __init__(self, fabric: ModelFabric, node: int, **params: Any) -> None:
        self._fabric, self._node = fabric, node
        super().__init__(
            fabric.names[node], fabric.shard_of(node), fabric.plan.ports[node], **params
        )

    def dpctl(self, *args: str) -> str:
        if args not in (("dump-flows",), ("dump-groups",)):
            return "a model switch answers only dump-flows and dump-groups\n"
        lines = self._fabric.rules(self._node)[args[0].removeprefix("dump-")]
        return "".join(f" {line}\n" for line in lines)
