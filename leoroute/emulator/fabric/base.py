"""Nodes in network namespaces, with a tap device for each port."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from controller.schemes import scheme_settings
from controller.schemes.xy import XySettings
from leoroute.emulator.links.process import Port
from leoroute.emulator.system import linux
from leoroute.emulator.system.tap import Tap, netlink_socket
from topologies.addresses import LINK_MTU
from topologies.contacts.plan import ContactPlan
from topologies.mininet_topo import switch_names


@dataclass(frozen=True)
class Shard:
    nodes: range
    namespace: linux.NetworkNamespace
    folder: Path


class Fabric(ABC):
    def __init__(self, plan: ContactPlan, folder: Path, sharing: int) -> None:
        """`sharing` nodes have a namespace between them."""
        self.plan, self.folder, self._sharing = plan, folder, sharing
        self.names = switch_names(plan.constellation)
        nodes = range(len(self.names))
        self.shards = [
            Shard(nodes[n : n + sharing], linux.NetworkNamespace(), folder / f"shard{n}")
            for n in nodes[::sharing]
        ]
        self.mtu = LINK_MTU
        if isinstance(settings := scheme_settings(plan.scenario), XySettings):
            self.mtu += 2 * min(settings.hop_limit, 2 * len(nodes))

    def shard_of(self, node: int) -> Shard:
        return self.shards[node // self._sharing]

    def interface(self, node: int, port: int) -> str:
        return f"{self.names[node]}-eth{port}"

    def make_taps(self) -> dict[Port, Tap]:
        """One for every port that the plan ever uses, all without carrier."""
        taps = {}
        for shard in self.shards:
            with shard.namespace.entered():
                netlink = netlink_socket()
                for node in shard.nodes:
                    for port in self.plan.ports[node]:
                        taps[node, port] = Tap(self.interface(node, port), shard.namespace, netlink)
                        taps[node, port].set_carrier(False)
        return taps

    def drop_queues(self, shard: Shard) -> None:
        """The link has the queue. One on the tap would also make each lost carrier hold a lock of
        the whole kernel for milliseconds. Call it inside the shard's namespace."""
        names = (self.interface(n, port) for n in shard.nodes for port in self.plan.ports[n])
        linux.call(
            ["tc", "-batch", "-"], "".join(f"qdisc add dev {n} root noqueue\n" for n in names)
        )

    def after_carrier_loss(self, nodes: Collection[int]) -> None:  # noqa: B027
        """Called in the link process, for the nodes whose traffic has just lost a link."""

    def host_drops(self) -> int:
        """Frames from the hosts that their stations' switches did not read in time."""
        return 0

    @abstractmethod
    def configure(self) -> None: ...

    @abstractmethod
    def start(self) -> None: ...

    @abstractmethod
    def check(self) -> None:
        """Raises an error if a daemon has died."""

    @abstractmethod
    def rules(self, node: int) -> dict[str, list[str]]:
        """What the node holds, as its own tools print it."""
