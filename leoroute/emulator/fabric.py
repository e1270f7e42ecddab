"""The Open vSwitch processes behind the Mininet switches, and their way to the controller.

A userspace ovs-vswitchd polls all its ports for every packet. So bridges are spread over many
processes, each in a network namespace of its own, with a veth to the controller's namespace.
"""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from ipaddress import IPv4Address
from pathlib import Path

from controller.openflow.listening import DEFAULT_PORT
from leoroute.emulator.links import Port
from leoroute.emulator.system import linux
from leoroute.emulator.system.openvswitch import OpenVswitch
from leoroute.emulator.system.tap import Tap, netlink_socket
from topologies.addresses import HOST_PORT, LINK_MTU, datapath_id
from topologies.contacts.plan import ContactPlan
from topologies.mininet_topo import switch_names

#: Like every address here, it exists only inside the run's namespaces.
CONTROLLER_IP = "192.168.0.1"
# A process for each bridge is fastest, and costs 15 MB. Large shells share, up to four to one.
_MOST_SEPARATE, _MOST_SHARED = 100, 4


@dataclass(frozen=True)
class Shard:
    nodes: range
    namespace: linux.NetworkNamespace
    ovs: OpenVswitch


class Fabric:
    def __init__(self, plan: ContactPlan, folder: Path) -> None:
        self._plan = plan
        self.folder = folder
        self.names = switch_names(plan.sky)
        nodes = range(len(self.names))
        self._sharing = min(math.ceil(len(nodes) / _MOST_SEPARATE), _MOST_SHARED)
        self.shards = [
            Shard(
                nodes[n : n + self._sharing],
                linux.NetworkNamespace(),
                OpenVswitch(folder / f"ovs{n}"),
            )
            for n in nodes[:: self._sharing]
        ]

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
                    for port in self._plan.ports[node]:
                        taps[node, port] = Tap(self.interface(node, port), netlink)
                        taps[node, port].set_carrier(False)
        return taps

    def configure(self) -> None:
        commands = []
        for number, shard in enumerate(self.shards):
            commands += [
                f"link add ctl{number} up type veth peer name ctl netns {shard.namespace.path}",
                f"address add {CONTROLLER_IP} peer {_shard_ip(number)} dev ctl{number}",
            ]
        linux.ip(commands)
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(self._configure_shard, range(len(self.shards))))

    def start(self) -> None:
        for shard in self.shards:
            with shard.namespace.entered():
                shard.ovs.start_switching()

    def check(self) -> None:
        for shard in self.shards:
            shard.ovs.check()

    def _configure_shard(self, number: int) -> None:
        shard = self.shards[number]
        commands = [
            f"address add {_shard_ip(number)} peer {CONTROLLER_IP} dev ctl",
            "link set ctl up",
        ]
        for node in shard.nodes:
            interfaces = (self.interface(node, port) for port in self._plan.ports[node])
            commands += [f"link set {name} mtu {LINK_MTU} up" for name in interfaces]
            # So that ovs-ofctl finds any bridge from any shell.
            socket = f"{self.names[node]}.mgmt"
            (self.folder / socket).symlink_to(shard.ovs.folder / socket)
        with shard.namespace.entered():
            linux.ip(commands)
        shard.ovs.start_database([word for node in shard.nodes for word in self._bridge(node)])

    def _bridge(self, node: int) -> Iterator[str]:
        name = self.names[node]
        yield from ("--", f"--id=@{name}", "create", "Controller", "max_backoff=1000")
        # A controller that computes for a while is not dead, and a dead one closes its sockets.
        yield from (f'target="tcp:{CONTROLLER_IP}:{DEFAULT_PORT}"', "inactivity_probe=0")
        yield from ("--", "add-br", name, "--", "set", "Bridge", name, f"controller=@{name}")
        yield from ("datapath_type=netdev", "fail_mode=secure", "other_config:disable-in-band=true")
        yield f"other_config:datapath-id={datapath_id(node):016x}"
        for port in self._plan.ports[node] + [HOST_PORT] * (node in self._plan.sky.stations):
            interface = self.interface(node, port)
            yield from ("--", "add-port", name, interface)
            yield from ("--", "set", "Interface", interface, f"ofport_request={port}")


def _shard_ip(number: int) -> IPv4Address:
    return IPv4Address(CONTROLLER_IP) + 1 + number
