"""Counts the hosts' frames that our schemes do not carry: all but IPv4 to another host's address.

The count comes from packet sockets of its own, so it works alike for every kind of switch.
"""

import ctypes
import socket
import struct
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from ipaddress import IPv4Address

from leoroute.engines.linux.fabric import Fabric
from leoroute.engines.linux.system.linux import (
    SOL_PACKET,
    NetworkNamespace,
    bind_packet_socket,
    take_packet_counts,
)

_EVERY_TYPE, _IPV4, _ARP, _IPV6 = 0x0003, 0x0800, 0x0806, 0x86DD
_SO_ATTACH_FILTER, _PACKET_IGNORE_OUTGOING = 26, 23
#: The offsets of a frame's EtherType and IPv4 destination, and the bytes kept of each frame.
_TYPE_AT, _DESTINATION_AT, _HEAD_BYTES = 12, 30, 34
# Classic BPF's instructions.
_LOAD_WORD, _LOAD_HALF, _IF_EQUAL, _IF_ABOVE, _IF_AT_LEAST, _KEEP = 32, 40, 21, 37, 53, 6
_MOST_CAUSES = 3


class UncarriedFrames:
    def __init__(self, fabric: Fabric) -> None:
        hosts = fabric.plan.constellation.hosts.values()
        self._senders = {fabric.interface(host.node, host.port): host.name for host in hosts}
        addresses = [int(IPv4Address(host.address)) for host in hosts]
        program = _filter(min(addresses, default=1), max(addresses, default=0), fabric.has_arp)
        places = [] if fabric.is_ordinary else fabric.host_facing()
        self._sockets = [_listener(*place, program) for place in places]
        self._count, self._causes = 0, Counter[tuple[str, str]]()

    def count(self) -> int:
        for own in self._sockets:
            self._count += take_packet_counts(own).received
            with suppress(BlockingIOError):
                while True:
                    head, (interface, *_) = own.recvfrom(_HEAD_BYTES, socket.MSG_DONTWAIT)
                    self._causes[_kind(head), self._senders.get(interface, interface)] += 1
        return self._count

    def warnings(self) -> Iterator[str]:
        if count := self.count():
            causes = (f"{kind} from {host}" for (kind, host), _ in self._causes.most_common())
            yield (
                f"the constellation carries only IPv4 from one host to another, and dropped "
                f"{count:,} other frames that programs sent: " + ", ".join([*causes][:_MOST_CAUSES])
            )


def _filter(first_address: int, last_address: int, has_arp: bool) -> bytes:
    """A classic BPF program that passes only the uncarried frames. An instruction is its opcode,
    how many instructions to skip if true and if false, and its operand."""
    instructions = [
        (_LOAD_HALF, 0, 0, _TYPE_AT),
        (_IF_EQUAL, 4 if has_arp else 0, 0, _ARP),
        (_IF_EQUAL, 0, 4, _IPV4),
        (_LOAD_WORD, 0, 0, _DESTINATION_AT),
        (_IF_AT_LEAST, 0, 2, first_address),
        (_IF_ABOVE, 1, 0, last_address),
        (_KEEP, 0, 0, 0),
        (_KEEP, 0, 0, _HEAD_BYTES),
    ]
    return b"".join(struct.pack("HBBI", *instruction) for instruction in instructions)


def _listener(namespace: NetworkNamespace, interface: str, program: bytes) -> socket.socket:
    """A filtered packet socket on `interface`, or on all the namespace's if the name is empty."""
    with namespace.entered():
        own = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)  # deaf until it is bound
        code = ctypes.create_string_buffer(program)
        pointer = struct.pack("HP", len(program) // 8, ctypes.addressof(code))
        own.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, pointer)
        own.setsockopt(SOL_PACKET, _PACKET_IGNORE_OUTGOING, 1)
        index = socket.if_nametoindex(interface) if interface else 0
        bind_packet_socket(own, _EVERY_TYPE, index)
    return own


def _kind(head: bytes) -> str:
    kind = int.from_bytes(head[_TYPE_AT : _TYPE_AT + 2])
    if kind != _IPV4:
        return {_IPV6: "IPv6", _ARP: "ARP"}.get(kind, f"frames of type {kind:#06x}")
    address = IPv4Address(head[_DESTINATION_AT:_HEAD_BYTES].ljust(4, b"\0"))
    if address.is_multicast:
        return "multicast"
    return "broadcasts" if address.packed.endswith(b"\xff\xff") else f"packets for {address}"
