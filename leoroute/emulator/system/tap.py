"""A tap device: a switch port whose other side is a descriptor."""

import fcntl
import os
import socket
import struct

from leoroute.emulator.system.linux import NetworkNamespace

DEVICE = "/dev/net/tun"
_TUNSETIFF, _TUNSETPERSIST, _TUNSETCARRIER = 0x400454CA, 0x400454CB, 0x400454E2
_IFF_TAP, _IFF_NO_PI = 0x0002, 0x1000
_RTM_SETLINK, _NLM_F_REQUEST, _IFLA_OPERSTATE = 19, 1, 16
_DORMANT, _UP = 5, 6
# What a full frame takes of a socket's buffer.
_FRAME_BYTES = 2304


def netlink_socket() -> socket.socket:
    return socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)


class Tap:
    def __init__(self, name: str, namespace: NetworkNamespace, netlink: socket.socket) -> None:
        """The thread and `netlink` have to be in the namespace."""
        self.namespace = namespace
        self.fd = os.open(DEVICE, os.O_RDWR | os.O_NONBLOCK)
        fcntl.ioctl(
            self.fd, _TUNSETIFF, struct.pack("16sH22x", name.encode(), _IFF_TAP | _IFF_NO_PI)
        )
        # It then goes with its namespace, all at once; one at a time each would take 15 ms.
        fcntl.ioctl(self.fd, _TUNSETPERSIST, 1)
        self._netlink = netlink
        self._index = socket.if_nametoindex(name)

    def unread_frames(self) -> int:
        """In the socket by which the switch reads this port, counted as full ones."""
        return self.namespace.unread_bytes(self._index) // _FRAME_BYTES

    def set_carrier(self, on: bool) -> None:
        fcntl.ioctl(self.fd, _TUNSETCARRIER, struct.pack("i", on))
        # Linux announces lost carriers at most once a second, machine-wide, so a second cut
        # would go unseen for that long. A change of the operational state is announced at once.
        state = struct.pack("HHB3x", 5, _IFLA_OPERSTATE, _UP if on else _DORMANT)
        body = struct.pack("BxHiII", socket.AF_UNSPEC, 0, self._index, 0, 0) + state
        header = struct.pack("IHHII", 16 + len(body), _RTM_SETLINK, _NLM_F_REQUEST, 0, 0)
        self._netlink.send(header + body)
