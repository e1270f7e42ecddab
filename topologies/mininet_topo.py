"""A constellation as a Mininet `Topo`.

Each satellite is a switch. Each station is a host behind a switch of its own, `gs<n>`, which
holds the station's antennas.
"""

from typing import Any

from mininet.node import Host
from mininet.topo import Topo

from topologies import addresses
from topologies.contacts.plan import ContactPlan

# Linux's defaults would cap a connection at 250 Mbit/s over 100 ms, and end it in a long outage.
_KERNEL_SETTINGS = {
    "tcp_rmem": "4096 131072 134217728",
    "tcp_wmem": "4096 16384 134217728",
    "tcp_retries2": "255",
    "tcp_syn_retries": "127",
    # A new namespace inherits the machine's value, and could pass a misdelivered packet on.
    "ip_forward": "0",
}


class StationHost(Host):  # type: ignore[misc]
    def config(self, **params: Any) -> Any:
        self.cmd("echo 1 > /proc/sys/net/ipv6/conf/all/disable_ipv6")
        # A userspace switch does not fill in offloaded checksums, and TCP would never connect.
        self.cmd("ethtool -K", self.defaultIntf(), "tx off")
        # Its switch needs no MAC address to route, and would need a rule for each to answer ARP.
        self.cmd("ip link set", self.defaultIntf(), "arp off")
        for key, value in _KERNEL_SETTINGS.items():
            self.cmd(f"echo '{value}' > /proc/sys/net/ipv4/{key}")
        return super().config(**params)


class ConstellationTopo(Topo):  # type: ignore[misc]
    """The links are those of time 0."""

    def build(self, plan: ContactPlan) -> None:
        constellation = plan.constellation
        switches = constellation.switch_names
        for node, name in enumerate(switches):
            self.addSwitch(name, dpid=f"{addresses.datapath_id(node):x}")
        for host in constellation.hosts.values():
            ip = f"{host.address}/{addresses.PREFIX_LENGTH}"
            self.addHost(host.name, cls=StationHost, ip=ip, mac=host.mac)
            interface = f"{host.name[:10]}-eth0"
            self.addLink(host.name, switches[host.node], 0, host.port, intfName1=interface)
        wires = plan.wires_at(0)
        for wire, delay_s in zip(wires, constellation.wire_delays_s(wires, 0), strict=True):
            ends = switches[wire.a], switches[wire.b], wire.a_port, wire.b_port
            # Only Mininet's --link tc reads these two, and it needs the kernel's netem.
            self.addLink(
                *ends, delay=f"{delay_s * 1e3:.3f}ms", bw=constellation.scenario.links.rate_mbps
            )
