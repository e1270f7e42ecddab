"""The hosts: what each is called, its addresses, and the switch port that it hangs on."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from ipaddress import IPv4Address
from typing import NamedTuple

from topologies.base.addresses import HOST_PORT

_FIRST_ADDRESS = IPv4Address("10.0.0.1")


class Host(NamedTuple):
    #: From 0, in the order of the addresses.
    number: int
    #: The name in Mininet, which hands names to a root shell. So it has only letters, digits and
    #: "_".
    name: str
    address: str
    mac: str
    node: int
    port: int


class Hosts(dict[int, Host]):
    """The hosts, by the number of their node. A node has at most one host."""

    def __init__(self, node_names: Mapping[int, str], reserved: Iterable[str]) -> None:
        """Gives each of these nodes a host, with a name like its own that is not `reserved`."""
        taken = set(reserved)
        for number, (node, given) in enumerate(node_names.items()):
            plain = unicodedata.normalize("NFKD", given).encode("ascii", "ignore").decode()
            name = "_".join(re.findall(r"[A-Za-z0-9]+", plain))[:32]
            name = name if name[:1].isalpha() else f"h{number}"
            while name in taken:
                name += "_"
            taken.add(name)
            address = _FIRST_ADDRESS + number
            mac = (b"\x02\x00" + address.packed).hex(":")
            self[node] = Host(number, name, str(address), mac, node, HOST_PORT)
        self.by_address = {host.address: host for host in self.values()}
