"""Gives each port of a switch or router a tap device, whose descriptor the link process holds."""

import ctypes
import fcntl
import os
import socket
import struct
from abc import abstractmethod
from collections.abc import Collection
from pathlib import Path

from controller.schemes import scheme_settings
from controller.schemes.xy.settings import XySettings
from leoroute.engines.linux.fabric import Fabric, Shard
from leoroute.engines.linux.system.linux import NetworkNamespace
from leoroute.engines.linux.system.requirements import DEVICE
from topologies.base.addresses import LINK_MTU
from topologies.base.clock import Clock
from topologies.contacts.plan import ContactPlan

_TUNSETIFF, _TUNSETPERSIST, _TUNSETCARRIER = 0x400454CA, 0x400454CB, 0x400454E2
_IFF_TAP, _IFF_NO_PI = 0x0002, 0x1000
_RTM_SETLINK, _NLM_F_REQUEST, _IFLA_OPERSTATE = 19, 1, 16
_DORMANT, _UP = 5, 6
_SIOCETHTOOL, _ETHTOOL_SSET = 0x8946, 2
# The bytes that a full-size frame takes up in a socket's buffer.
_FRAME_BYTES = 2304


class Tap:
    def __init__(self, name: str, namespace: NetworkNamespace, netlink: socket.socket) -> None:
        """The calling thread and the `netlink` socket have to be in `namespace`."""
        self.namespace = namespace
        self.fd = os.open(DEVICE, os.O_RDWR | os.O_NONBLOCK)
        fcntl.ioctl(
            self.fd, _TUNSETIFF, struct.pack("16sH22x", name.encode(), _IFF_TAP | _IFF_NO_PI)
        )
        # Persistent taps are removed all at once with their namespace. One at a time, each would
        # take 15 ms.
        fcntl.ioctl(self.fd, _TUNSETPERSIST, 1)
        self._name, self._netlink = name, netlink
        self._index = socket.if_nametoindex(name)

    def unread_frames(self) -> int:
        """The frames that wait in the socket by which the switch reads this port, counted as full
        ones."""
        return self.namespace.unread_bytes(self._index) // _FRAME_BYTES

    def set_carrier(self, on: bool) -> None:
        fcntl.ioctl(self.fd, _TUNSETCARRIER, struct.pack("i", on))

    def set_speed(self, mbps: int) -> None:
        """Sets the speed that the tap reports, at full duplex, as `ethtool -s` does."""
        settings = struct.pack("I8xHB13xH14x", _ETHTOOL_SSET, mbps & 0xFFFF, 1, mbps >> 16)
        held = ctypes.create_string_buffer(settings)
        request = struct.pack("16sP16x", self._name.encode(), ctypes.addressof(held))
        fcntl.ioctl(self._netlink, _SIOCETHTOOL, request)

    def set_running(self, on: bool) -> None:
        """Sets the operational state, which Linux announces at once. It announces lost carriers at
        most once a second, machine-wide."""
        state = struct.pack("HHB3x", 5, _IFLA_OPERSTATE, _UP if on else _DORMANT)
        body = struct.pack("BxHiII", socket.AF_UNSPEC, 0, self._index, 0, 0) + state
        header = struct.pack("IHHII", 16 + len(body), _RTM_SETLINK, _NLM_F_REQUEST, 0, 0)
        self._netlink.send(header + body)


class TapFabric(Fabric):
    #: Whether its nodes tell a controller when a port goes down.
    reports_ports: bool

    def __init__(self, plan: ContactPlan, folder: Path, clock: Clock, sharing: int) -> None:
        super().__init__(plan, folder, clock, sharing)
        self.mtu = LINK_MTU
        #: By terminal: the name of its host's tap, until the tap is moved into the host.
        self.host_taps: dict[int, str] = {}
        if isinstance(settings := scheme_settings(plan.scenario), XySettings):
            self.mtu += 2 * min(settings.hop_limit, 2 * len(self.names))

    def make_taps(self) -> list[Tap]:
        """Makes a tap for every port that the plan ever uses, in port order, without carrier."""
        taps = []
        for shard in self.shards:
            with shard.namespace.entered():
                netlink = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
                for name in self.interfaces_in(shard):
                    taps.append(Tap(name, shard.namespace, netlink))
                    self.set_carrier(taps[-1], False)
        return taps

    def make_host_taps(self, terminal: int) -> tuple[Tap, Tap]:
        """Makes the two ends of a terminal's host link: the switch's tap, and then the host's."""
        shard, port = self.shard_of(terminal), self.plan.constellation.hosts[terminal].port
        self.host_taps[terminal] = f"host{terminal}"
        with shard.namespace.entered():
            netlink = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
            names = self.interface(terminal, port), self.host_taps[terminal]
            outer, inner = (Tap(name, shard.namespace, netlink) for name in names)
        return outer, inner

    def interfaces_in(self, shard: Shard) -> list[str]:
        return [self.interface(n, port) for n in shard.nodes for port in self.plan.ports[n]]

    @abstractmethod
    def set_carrier(self, tap: Tap, on: bool) -> None:
        """Shows a node that the link at one of its ports has come up, or gone down."""

    def after_carrier_loss(self, nodes: Collection[int]) -> None:
        """Called in the link process, for the nodes whose traffic has just lost a link."""

    def host_drops(self) -> int:
        return 0

    @abstractmethod
    def configure(self) -> None: ...

    @abstractmethod
    def dropped_by_rules(self, node: int) -> int:
        """How many packets a node has dropped for want of a rule or route. The count may miss some,
        and nodes that share a process share the count."""

    def has_handled_all(self, node: int) -> bool:
        """Whether the node's counters show that every frame sent to it went through its rules."""
        return False
