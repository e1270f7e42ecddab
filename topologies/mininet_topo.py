"""A constellation as a Mininet `Topo`.

Each satellite is a switch. Each station is a host behind a switch of its own, `gs<n>`, which
holds the station's terminals.
"""

import re
import unicodedata
from typing import Any

from mininet.node import Host
from mininet.topo import Topo

from topologies import addresses
from topologies.constellation import Constellation
from topologies.contacts.plan import ContactPlan

# Linux's defaults would cap a connection at 250 Mbit/s over 100 ms, and end it in a long outage.
_TCP_SETTINGS = {
    "tcp_rmem": "4096 131072 134217728",
    "tcp_wmem": "4096 16384 134217728",
    "tcp_retries2": "255",
    "tcp_syn_retries": "127",
}


def switch_names(constellation: Constellation) -> list[str]:
    return constellation.names[: len(constellation.satellites)] + [
        f"gs{n}" for n in range(len(constellation.stations))
    ]


def host_names(constellation: Constellation) -> dict[int, str]:
    """Mininet hands names to a root shell, so a station's is cut down to letters and digits."""
    taken = {*switch_names(constellation), "c0"}
    names = {}
    for index, station in enumerate(constellation.stations):
        plain = unicodedata.normalize("NFKD", constellation.names[station]).encode(
            "ascii", "ignore"
        )
        name = "_".join(re.findall(r"[A-Za-z0-9]+", plain.decode()))[:32]
        if not name[:1].isalpha():
            name = f"h{index}"
        while name in taken:
            name += "_"
        taken.add(name)
        names[station] = name
    return names


class StationHost(Host):  # type: ignore[misc]
    def config(self, **params: Any) -> Any:
        self.cmd("echo 1 > /proc/sys/net/ipv6/conf/all/disable_ipv6")
        # A userspace switch does not fill in offloaded checksums, and TCP would never connect.
        self.cmd("ethtool -K", self.defaultIntf(), "tx off")
        # Its switch needs no MAC address to route, and would need a rule for each to answer ARP.
        self.cmd("ip link set", self.defaultIntf(), "arp off")
        for key, value in _TCP_SETTINGS.items():
            self.cmd(f"echo '{value}' > /proc/sys/net/ipv4/{key}")
        return super().config(**params)


class ConstellationTopo(Topo):  # type: ignore[misc]
    """The links are those of time 0."""

    def build(self, plan: ContactPlan) -> None:
        constellation = plan.constellation
        switches = switch_names(constellation)
        for node, name in enumerate(switches):
            self.addSwitch(name, dpid=f"{addresses.datapath_id(node):x}")
        for index, (station, name) in enumerate(host_names(constellation).items()):
            ip = f"{addresses.station_ip(index)}/{addresses.PREFIX_LENGTH}"
            self.addHost(name, cls=StationHost, ip=ip, mac=addresses.station_mac(index))
            self.addLink(
                name, switches[station], 0, addresses.HOST_PORT, intfName1=f"{name[:10]}-eth0"
            )
        wires = plan.wires_at(0)
        for wire, delay_s in zip(wires, constellation.wire_delays_s(wires, 0), strict=True):
            ends = switches[wire.a], switches[wire.b], wire.a_port, wire.b_port
            # Only Mininet's --link tc reads these two, and it needs the kernel's netem.
            self.addLink(
                *ends, delay=f"{delay_s * 1e3:.3f}ms", bw=constellation.scenario.links.rate_mbps
            )
