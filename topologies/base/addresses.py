"""Datapath IDs, port numbers and other values that the controller and Mininet must agree on."""

import re

#: The port of a station's switch that faces the station's host. No link is given this number.
HOST_PORT = 99
#: With a longer number, the name of an interface could pass 15 characters.
MAX_PORT = 9999
PREFIX_LENGTH = 16
#: Room for a full Ethernet payload under three MPLS labels, with some to spare.
LINK_MTU = 1600


def datapath_id(node: int) -> int:
    return node + 1


def node_of_datapath(datapath: int) -> int:
    return datapath - 1


def is_satellite_name(name: str) -> bool:
    """Whether `name` has the form that `Fleet.names` gives to satellites, like s3_12."""
    return bool(re.fullmatch(r"s\d+_\d+", name.strip(), re.IGNORECASE))
