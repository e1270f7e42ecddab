"""The fabric: the switches or routers behind Mininet's switch objects, in network namespaces."""

import time
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path

from controller.schemes import FRROUTING, scheme_of
from leoroute.engines.linux.drop_log import DropLog
from leoroute.engines.linux.system import linux
from topologies.base.clock import Clock
from topologies.contacts.plan import ContactPlan

#: This address exists only inside the run's namespaces.
CONTROLLER_IP = "192.168.0.1"


def ovs_variables(folder: Path) -> dict[str, str]:
    """The environment variables that make Open vSwitch's programs keep all files in `folder`."""
    return {f"OVS_{kind}DIR": str(folder) for kind in ("RUN", "DB", "LOG", "SYSCONF")}


@dataclass(frozen=True)
class Shard:
    nodes: range
    namespace: linux.NetworkNamespace
    folder: Path


class Fabric(ABC):
    def __init__(self, plan: ContactPlan, folder: Path, clock: Clock, sharing: int) -> None:
        """`sharing` is the number of nodes in each shard. A shard's nodes share one namespace."""
        self.plan, self.folder, self.clock, self._sharing = plan, folder, clock, sharing
        #: Whether this is an Ethernet like any other, for a controller that is not ours.
        self.is_ordinary = scheme_of(plan.scenario).is_outside
        #: A router, or another's controller, looks at MAC addresses. Our own rules do not.
        self.has_arp = self.is_ordinary or plan.scenario.routing.scheme == FRROUTING
        self.names = plan.constellation.switch_names
        nodes = range(len(self.names))
        self.shards = [
            Shard(nodes[n : n + sharing], linux.NetworkNamespace(), folder / f"shard{n}")
            for n in nodes[::sharing]
        ]
        self.drop_log = DropLog(folder)
        #: The wall clock minus the run's clock at the start. Captures add it to their time stamps.
        self.wall_lead_s = time.time() - clock.now()

    def shard_of(self, node: int) -> Shard:
        return self.shards[node // self._sharing]

    def interface(self, node: int, port: int) -> str:
        return f"{self.names[node]}-eth{port}"

    def host_facing(self) -> list[tuple[linux.NetworkNamespace, str]]:
        """The interfaces at which the hosts' frames come in. The name "" means every interface in
        that namespace."""
        hosts = self.plan.constellation.hosts.values()
        return [(self.shard_of(h.node).namespace, self.interface(h.node, h.port)) for h in hosts]

    @abstractmethod
    def host_drops(self) -> int:
        """Frames from the hosts that their switches did not read in time."""

    @abstractmethod
    def start(self) -> None: ...

    @abstractmethod
    def check(self) -> None:
        """Raises an error if a daemon has died."""

    @abstractmethod
    def rules(self, node: int) -> dict[str, list[str]]:
        """The node's flows and groups, or its routes, as `ovs-ofctl` or `ip route` prints them."""
