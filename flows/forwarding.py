"""What a controller tells one switch to do. `flows.pipeline` turns it into OpenFlow rules."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple


class Push(NamedTuple):
    """Leave by a port, under one more label if there is one."""

    port: int
    label: int | None = None


class Transit(NamedTuple):
    """Leave by a port, without the top label if its path ends with this link."""

    port: int
    last: bool = False


@dataclass
class Forwarding:
    #: For each station's label: the segment that takes a packet onwards from here.
    stations: dict[int, Push] = field(default_factory=dict)
    #: For each node or adjacency label that passes through here: the next hop.
    segments: dict[int, Transit] = field(default_factory=dict)
    #: For each bypass label that passes through here: the next hop.
    bypasses: dict[int, Transit] = field(default_factory=dict)
    #: For each port: where its packets go while it is down.
    backups: dict[int, Push] = field(default_factory=dict)
    #: On a station's switch, for each (destination station, port): the delay that way, in µs.
    uplinks: dict[tuple[int, int], int] = field(default_factory=dict)


def merged(parts: Iterable[Forwarding]) -> Forwarding:
    """Where two parts name the same label or port, the later one holds."""
    whole = Forwarding()
    for part in parts:
        for name, entries in vars(part).items():
            getattr(whole, name).update(entries)
    return whole
