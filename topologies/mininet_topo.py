"""A constellation as a Mininet `Topo`.

Each satellite is a switch. Each station is a host behind a switch of its own, `gs<n>`, which
holds the station's antennas.
"""

import platform
import re
from typing import Any

from mininet.node import Host
from mininet.topo import Topo

from topologies.base import addresses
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
_UPPER, _LOWER = "upper0", "wire0"


def segments_only_with_offload() -> bool:
    """Whether UDP_SEGMENT, which QUIC stacks use, needs checksum offload: before Linux 6.11."""
    return tuple(map(int, re.findall(r"\d+", platform.release())[:2])) < (6, 11)


class StationHost(Host):  # type: ignore[misc]
    #: The device whose other end is at the switch.
    wire: str
    #: A warning of what the host's programs cannot do on this machine.
    problem: str | None = None

    def config(self, **params: Any) -> Any:
        self.wire = str(self.defaultIntf())
        # The constellation carries no IPv6, but servers like to listen on ::1 too.
        settings = "/proc/sys/net/ipv6/conf"
        self.cmd(f"echo 1 > {settings}/all/disable_ipv6; echo 0 > {settings}/lo/disable_ipv6")
        # A userspace switch does not fill in offloaded checksums, and TCP would never connect.
        self.cmd("ethtool -K", self.defaultIntf(), "tx off")
        if segments_only_with_offload():
            self._offer_offload()
        # ARP is off: the switch routes without MAC addresses, and would need a rule for each
        # address to answer ARP.
        self.cmd("ip link set", self.defaultIntf(), "arp off")
        for key, value in _KERNEL_SETTINGS.items():
            self.cmd(f"echo '{value}' > /proc/sys/net/ipv4/{key}")
        return super().config(**params)

    def _offer_offload(self) -> None:
        """Gives programs a macvlan device, which always offers checksum offload.

        Linux then computes the checksums as each packet passes to the device below.
        """
        name = self.wire
        if refusal := self.cmd(f"ip link add link {name} name {_UPPER} type macvlan mode passthru"):
            self.problem = (
                f"this kernel has no macvlan ({refusal.strip()}), so a program's UDP_SEGMENT "
                "fails, and QUIC may be slow or stop; load that module, or use Linux 6.11 or later"
            )
            return
        self.wire = _LOWER
        self.cmd(f"ip link set {name} down; ip link set {name} name {_LOWER} arp off up")
        self.cmd(f"ip link set {_UPPER} name {name} up")


class ConstellationTopo(Topo):  # type: ignore[misc]
    """The constellation's switches and hosts, with the links that are up at time 0."""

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
            # Only Mininet's --link tc reads `delay` and `bw`, and it needs the kernel's netem.
            self.addLink(
                *ends, delay=f"{delay_s * 1e3:.3f}ms", bw=constellation.scenario.links.rate_mbps
            )
