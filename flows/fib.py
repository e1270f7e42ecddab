"""What a controller tells one switch to do. `flows.pipeline` turns it into OpenFlow rules."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

#: An output port, and a label to push or None. A plain tuple, since plans make very many.
Push = tuple[int, int | None]
#: A `Push`, and the TTL of that label.
Way = tuple[int, int | None, int]
#: An output port, and whether the top label's path ends with that port's link.
Transit = tuple[int, bool]
#: For each strict label, with the number of links that its path has left: the port.
StrictHops = dict[tuple[int, int], int]
#: For each repair label, station's label and number of links left: the port, and whether it leads
#: to that station.
RepairHops = dict[tuple[int, int, int], Transit]
#: In place of a route, for a station that the switch has no way to.
UNREACHABLE: Way = 0, None, 0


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

    #: For each station's label: how a packet goes on from here.
    stations: dict[int, Way] = field(default_factory=dict)
    #: For each loose label that passes through here: the next hop.
    segments: dict[int, Transit] = field(default_factory=dict)
    #: The strict segments that pass through here.
    strict: StrictHops = field(default_factory=dict)
    #: The bypasses that pass through here.
    bypasses: StrictHops = field(default_factory=dict)
    #: For each port: where its packets go while it is down.
    backups: dict[int, Way] = field(default_factory=dict)
    #: For a station's label: a better way than the port's backup, for that station alone.
    repairs: dict[int, Way] = field(default_factory=dict)
    #: The repairs that pass through here.
    repair_hops: RepairHops = field(default_factory=dict)
    #: For each label of a station that has last-resort trees: where those trees lead from here.
    forks: dict[int, Fork] = field(default_factory=dict)
    #: The ports by which a packet may set out for the trees.
    escapes: tuple[int, ...] = ()
    #: Ports that are used only where their backups are down.
    damped: frozenset[int] = frozenset()
    #: Set for a gateway. The trees span only satellites, so a gateway sends a packet with the
    #: escape label up to one.
    passes_escapes_up: bool = False

    def ports_in_use(self) -> set[int]:
        tables = self.stations, self.segments, self.repair_hops
        ports = {hop[0] for table in tables for hop in table.values()}
        return ports.union(self.strict.values()) - {0}

    def has_paths_of(self, other: "Fib") -> bool:
        """Whether `add_paths_of` would add nothing."""
        return (
            other.strict.keys() <= self.strict.keys()
            and other.bypasses.keys() <= self.bypasses.keys()
            and other.repair_hops.keys() <= self.repair_hops.keys()
            and other.backups.keys() <= self.backups.keys()
        )

    def add_paths_of(self, other: "Fib") -> None:
        """Adds the strict paths of another plan. Where both FIBs have an entry, this FIB's is kept.
        The tables are replaced and not edited, since plans share them."""
        if other.strict:
            self.strict = other.strict | self.strict
        if other.bypasses:
            self.bypasses = other.bypasses | self.bypasses
        if other.repair_hops:
            self.repair_hops = other.repair_hops | self.repair_hops
        if other.backups:
            self.backups = other.backups | self.backups

    def without_dead_ends(self, dead_ends: "DeadEnds") -> "Fib":
        """A copy without the entries that are known to lead nowhere."""
        down, barred, stations, damped = dead_ends
        closed = down | barred

        def opened(ways: Mapping[int, Way]) -> dict[int, Way]:
            return {n: way for n, way in ways.items() if way[0] not in closed}

        repairs, backups = opened(self.repairs), opened(self.backups)
        blocked = barred | (down - backups.keys())

        def entry(label: int, way: Way) -> Way:
            is_open = way[0] not in (barred if label in repairs else blocked)
            return way if is_open and label not in stations else UNREACHABLE

        return replace(
            self,
            stations={label: entry(label, way) for label, way in self.stations.items()},
            segments={
                n: hop for n, hop in self.segments.items() if hop[0] not in blocked and not stations
            },
            strict={n: port for n, port in self.strict.items() if port not in blocked},
            bypasses={n: port for n, port in self.bypasses.items() if port not in closed},
            repair_hops={n: hop for n, hop in self.repair_hops.items() if hop[0] not in blocked},
            repairs=repairs,
            backups=backups,
            damped=damped,
        )


class DeadEnds(NamedTuple):
    """The ports and entries that a switch's agent avoids, because it has newer news than its
    plan."""

    #: Ports that are down.
    down: frozenset[int] = frozenset()
    #: Ports that are not to be used, and neither are their backups.
    barred: frozenset[int] = frozenset()
    #: The labels of stations whose entries are not to be used.
    stations: frozenset[int] = frozenset()
    #: Ports that have only just come back.
    damped: frozenset[int] = frozenset()


NO_DEAD_ENDS = DeadEnds()


def differing(new: Mapping[int, object], old: Mapping[int, object]) -> set[int]:
    """The switches whose tables are not the same in both."""
    return {node for node in new.keys() | old.keys() if new.get(node) != old.get(node)}


class Departure(NamedTuple):
    """How a station sends to another."""

    #: The packet leaves by the first live port, or is dropped if there is none. The port `TABLE`
    #: hands the packet to the station's own forwarding tables, if the station is a router.
    ports: tuple[int, ...]
    #: A label to put above the station's.
    segment: int | None = None
    #: For each bucket of a select group, the way into its tunnel; None to go as `ports` say.
    split: tuple[Push | None, ...] = ()


def best_first(costs: Mapping[int, float], ports: Mapping[int, int]) -> tuple[int, ...]:
    """The ports to the neighbours in `costs`, the cheapest neighbour's first."""
    ranked = sorted((cost, ports[neighbour]) for neighbour, cost in costs.items())
    return tuple(dict.fromkeys(port for _, port in ranked))
