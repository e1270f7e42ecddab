"""The constellation as a Mininet network whose hosts are real, and whose switches are models."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from controller.pacing import Pacing
from leoroute.emulator.model.network import ModelFabric, RealTimeNetwork
from leoroute.emulator.network import ConstellationNet
from leoroute.emulator.nodes import OrbitSwitch
from topologies.contacts.plan import ContactPlan
from topologies.wiring import Link


class ModelNet(ConstellationNet):
    fabric: ModelFabric
    control: RealTimeNetwork

    def __init__(
        self, plan: ContactPlan, pacing: Pacing, folder: Path, captures: Mapping[Link, int]
    ) -> None:
        self.fabric = ModelFabric(plan, pacing, folder, captures)
        self.control = self.engine = self.fabric.network
        self.runner = self.control.runner
        super().__init__(plan)

    def make_switch(self, node: int, **params: Any) -> OrbitSwitch:
        return _ModelSwitchNode(self.fabric, node, **params)

    def start_nodes(self) -> None:
        self.fabric.start()

    def run_controller(self, running: bool) -> None:
        with self.runner.paused():
            (self.control.start if running else self.control.kill)()

    def check(self) -> None:
        self.fabric.check()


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
