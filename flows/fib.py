"""What a controller tells one switch to do. `flows.pipeline` turns it into OpenFlow rules."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

#: Leave by a port, under one more label if there is one. Plain tuples: plans make very many.
Push = tuple[int, int | None]
#: Leave by a port, and whether the top label's path ends with this link.
Transit = tuple[int, bool]
#: In place of a route, for a station that is known to be out of reach.
UNREACHABLE: Push = 0, None


class Fork(NamedTuple):
    """Where one destination's last-resort trees lead from one satellite."""

    #: The port to the station itself, or 0.
    downlink: int
    #: Each tree's port, or 0 at the root.
    ports: tuple[int, ...]
    #: For each tree, the one that crosses the same link the other way, or the tree itself.
    opposite: tuple[int, ...]
    #: At a root: the label for the station's next root, and the ports by which to set out for it.
    next_label: int = 0
    onward: tuple[int, ...] = ()
    #: The first tree that a packet for this root tries, and the first for the next root.
    first_trial: int = 0
    onward_trial: int = 0


@dataclass(slots=True)
class Fib:
    """A satellite's forwarding information for one epoch."""

    #: For each station's label: the segment that takes a packet onwards from here.
    stations: dict[int, Push] = field(default_factory=dict)
    #: For each node or adjacency label that passes through here: the next hop.
    segments: dict[int, Transit] = field(default_factory=dict)
    #: For each bypass label that passes through here: the next hop.
    bypasses: dict[int, Transit] = field(default_factory=dict)
    #: For each port: where its packets go while it is down.
    backups: dict[int, Push] = field(default_factory=dict)
    #: For a station's label: a better way than the port's backup, for that station alone.
    repairs: dict[int, tuple[int, int]] = field(default_factory=dict)
    #: For each repair label and station's label that pass through here: the next hop.
    repair_hops: dict[tuple[int, int], Transit] = field(default_factory=dict)
    #: For the labels of each station that has last-resort trees.
    forks: dict[int, Fork] = field(default_factory=dict)
    #: The ports by which a packet may set out for the trees.
    escapes: tuple[int, ...] = ()
    #: Set for a gateway: the trees are in orbit, so it passes on a packet that has escaped.
    passes_escapes_up: bool = False

    def ports_in_use(self) -> set[int]:
        tables = self.stations, self.segments, self.repair_hops
        return {hop[0] for table in tables for hop in table.values()}

    def overlaid(self, routes: "Fib") -> "Fib":
        """A copy in which the entries and segments of `routes` replace this FIB's own. The replaced
        entries have no repairs."""
        return replace(
            self,
            stations=self.stations | routes.stations,
            segments=self.segments | routes.segments,
            repairs={n: way for n, way in self.repairs.items() if n not in routes.stations},
        )


def differing(new: Mapping[int, object], old: Mapping[int, object]) -> set[int]:
    """The switches whose tables are not the same in both."""
    return {node for node in new.keys() | old.keys() if new.get(node) != old.get(node)}


class Departure(NamedTuple):
    """How a station sends to another."""

    #: The first of these that is live is used. With none, the packet is dropped. `TABLE` hands it
    #: to the forwarding tables of a station that has them.
    ports: tuple[int, ...]
    #: A label to put above the station's.
    segment: int | None = None
    #: For each bucket of a select group, the way into its tunnel; None to go as `ports` say.
    split: tuple[Push | None, ...] = ()


def best_first(costs: Mapping[int, float], ports: Mapping[int, int]) -> tuple[int, ...]:
    """The ports to these neighbours, in the order of the cost by each."""
    ranked = sorted((cost, ports[neighbour]) for neighbour, cost in costs.items())
    return tuple(dict.fromkeys(port for _, port in ranked))
