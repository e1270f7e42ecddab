"""The Open vSwitch processes behind the Mininet switches, and their way to the controller.

A userspace ovs-vswitchd polls all its ports for every packet. So bridges are spread over many
processes, each in a network namespace of its own, with a veth to the controller's namespace.
"""

from collections.abc import Callable, Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from ipaddress import IPv4Address
from pathlib import Path

import numpy as np

from controller.openflow.listening import DEFAULT_PORT
from controller.schemes import scheme_of
from leoroute.engines.linux.fabric import CONTROLLER_IP
from leoroute.engines.linux.system import linux
from leoroute.engines.ovs.budget import bridges_per_process
from leoroute.engines.ovs.daemons import OpenVswitch, create_database
from leoroute.engines.ovs.taps import Tap, TapFabric
from topologies.base.addresses import datapath_id
from topologies.base.arrays import Floats
from topologies.base.clock import Clock
from topologies.constellation import link_array
from topologies.contacts.plan import ContactPlan
from topologies.state.rates import LinkRates

# The kernel has room for 1,024 ARP entries in all namespaces together. The veths to the controller
# all share one MAC address, and so need none.
_NO_ARP = "address 02:00:00:00:00:02 arp off"
# Open vSwitch's counter of packets that its rules dropped. The counter misses a packet whose labels
# were changed before a group found no live bucket.
_DROPPED_BY_RULES = "drop_action_of_pipeline"

# Open vSwitch counts every packet-in as a drop of the first kind, and only lost ones as the second.
_PACKET_INS, _DROPPED_PACKET_INS = "datapath_drop_userspace_action_error", "rconn_overflow"
_USUAL_REVALIDATION_MS = 500
# The speeds that OpenFlow 1.0 can name, and that Open vSwitch knows.
_USUAL_MBPS = 10, 100, 1000, 10_000


class SwitchFabric(TapFabric):
    reports_ports = True

    def __init__(
        self,
        plan: ContactPlan,
        folder: Path,
        clock: Clock,
        port_of: Callable[[int], int] = lambda node: DEFAULT_PORT,
    ) -> None:
        """`port_of` gives the TCP port at which a node's switch calls its controller."""
        super().__init__(plan, folder, clock, bridges_per_process(plan.constellation))
        self._port_of = port_of
        #: BFD's interval in real milliseconds, since Open vSwitch keeps real time.
        self._bfd_ms = round(clock.real_s(plan.scenario.links.bfd_interval_ms or 0))
        self._instances = [OpenVswitch(shard.folder) for shard in self.shards]
        self._empty_database = folder / "empty.db"

    @cached_property
    def first_rates_mbps(self) -> Floats:
        """By port index: the rate of the port's first link."""
        plan, rates = self.plan, LinkRates(self.plan)
        peers = (plan.contacts_of(*end)[0].wire.far_end(end[0])[0] for end in plan.port_index)
        return rates.of_arcs(link_array(zip((n for n, _ in plan.port_index), peers, strict=True)))

    def make_taps(self) -> list[Tap]:
        taps = super().make_taps()
        if self.is_ordinary:
            for tap, mbps in zip(taps, self.first_rates_mbps, strict=True):
                tap.set_speed(_USUAL_MBPS[np.abs(np.log(np.divide(_USUAL_MBPS, mbps))).argmin()])
        return taps

    def configure(self) -> None:
        commands = []
        for number, shard in enumerate(self.shards):
            commands += [
                f"link add ctl{number} {_NO_ARP} up type veth "
                f"peer name ctl netns {shard.namespace.path}",
                f"address add {CONTROLLER_IP} peer {_shard_ip(number)} dev ctl{number}",
            ]
        linux.ip(commands)
        create_database(self._empty_database)
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(self._configure_shard, range(len(self.shards))))

    def start(self) -> None:
        for shard, instance in zip(self.shards, self._instances, strict=True):
            with shard.namespace.entered():
                instance.start_switching()

    def restart(self, node: int) -> None:
        """Restarts the process that holds this node's bridge."""
        with self.shard_of(node).namespace.entered():
            self.instance_of(node).restart_switching()

    def instance_of(self, node: int) -> OpenVswitch:
        return self._instances[node // self._sharing]

    def set_carrier(self, tap: Tap, on: bool) -> None:
        """Sets only the operational state, which is all that Open vSwitch reads. If the kernel's
        carrier went too, the daemon's next query of the port would block for milliseconds, in the
        middle of a failover."""
        tap.set_running(on)

    def after_carrier_loss(self, nodes: Collection[int]) -> None:
        for instance in dict.fromkeys(map(self.instance_of, nodes)):
            instance.drop_cached_flows()

    def host_drops(self) -> int:
        hosts, drops = self.plan.constellation.hosts, dict[str, int]()
        for shard in dict.fromkeys(map(self.shard_of, hosts)):
            drops |= shard.namespace.packet_drops()
        return sum(drops.get(self.interface(host.node, host.port), 0) for host in hosts.values())

    def dropped_by_rules(self, node: int) -> int:
        return self.instance_of(node).drop_counters().get(_DROPPED_BY_RULES, 0)

    def dropped_packet_ins(self) -> int:
        return sum(one.drop_counters().get(_DROPPED_PACKET_INS, 0) for one in self._instances)

    def has_handled_all(self, node: int) -> bool:
        unread, prefix = self.shard_of(node).namespace.packet_drops(), f"{self.names[node]}-"
        is_all_read = not any(n for name, n in unread.items() if name.startswith(prefix))
        harmless = {_DROPPED_BY_RULES, _PACKET_INS} if self.is_ordinary else {_DROPPED_BY_RULES}
        return is_all_read and self.instance_of(node).drop_counters().keys() <= harmless

    def set_priority(self) -> None:
        for instance in self._instances:
            instance.set_priority(self._bfd_ms / 1e3)

    def is_bfd_settled(self) -> bool:
        return all(instance.bfd_intervals_ms() <= {self._bfd_ms} for instance in self._instances)

    def wake(self) -> None:
        for instance in self._instances:
            instance.wake()

    def check(self) -> None:
        for instance in self._instances:
            instance.check()

    def rules(self, node: int) -> dict[str, list[str]]:
        def dump(*words: str) -> list[str]:
            text = linux.call(["ovs-ofctl", "-O", "OpenFlow13", *words, self.names[node]])
            return sorted(line.strip() for line in text.splitlines() if line.startswith(" "))

        return {"flows": dump("--no-stats", "dump-flows"), "groups": dump("dump-groups")}

    def _configure_shard(self, number: int) -> None:
        shard = self.shards[number]
        commands = [
            f"address add {_shard_ip(number)} peer {CONTROLLER_IP} dev ctl",
            f"link set ctl {_NO_ARP} up",
            *(f"link set {name} mtu {self.mtu} up" for name in self.interfaces_in(shard)),
        ]
        for node in shard.nodes:
            # So that ovs-ofctl finds any bridge from any shell.
            socket = f"{self.names[node]}.mgmt"
            (self.folder / socket).symlink_to(shard.folder / socket)
        with shard.namespace.entered():
            linux.ip(commands)
        bridges = [word for node in shard.nodes for word in self._bridge(node)]
        has_hosts = any(node in self.plan.constellation.hosts for node in shard.nodes)
        if self.is_ordinary or (has_hosts and scheme_of(self.plan.scenario).measures_load):
            # A flow's counters are brought up to date only when the daemon revalidates.
            every_ms = _USUAL_REVALIDATION_MS if self.is_ordinary else 100
            bridges += [
                "--",
                "set",
                "Open_vSwitch",
                ".",
                f"other_config:max-revalidator={every_ms}",
            ]
        self._instances[number].start_database(self._empty_database, bridges)

    def _bridge(self, node: int) -> Iterator[str]:
        name = self.names[node]
        yield from ("--", f"--id=@{name}", "create", "Controller", "max_backoff=1000")
        # Inactivity probes are not wanted: a controller that computes for a while is not dead, and
        # a dead one closes its sockets. The interval is an hour and not 0, because with 0 a probe
        # that is already out would time out at once.
        yield "inactivity_probe=3600000"
        yield f'target="tcp:{CONTROLLER_IP}:{self._port_of(node)}"'
        yield from ("--", "add-br", name, "--", "set", "Bridge", name, f"controller=@{name}")
        yield from ("datapath_type=netdev", "fail_mode=secure", "other_config:disable-in-band=true")
        yield f"other_config:datapath-id={datapath_id(node):016x}"
        if self.is_ordinary:
            yield "protocols=OpenFlow10,OpenFlow13"
        ports, host = self.plan.ports[node], self.plan.constellation.hosts.get(node)
        for port in [*ports, host.port] if host else ports:
            interface = self.interface(node, port)
            yield from ("--", "add-port", name, interface)
            yield from ("--", "set", "Interface", interface, f"ofport_request={port}")
            if port in ports and (bfd_ms := self._bfd_ms):
                yield from ("bfd:enable=true", f"bfd:min_tx={bfd_ms}", f"bfd:min_rx={bfd_ms}")


def _shard_ip(number: int) -> IPv4Address:
    return IPv4Address(CONTROLLER_IP) + 1 + number
