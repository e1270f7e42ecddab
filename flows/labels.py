"""The MPLS label space. Every switch and controller derives the same one from the plan."""

from copy import copy
from itertools import product

from topologies.base.errors import InputError
from topologies.contacts.plan import ContactPlan
from topologies.scenario.ground import MAX_STATIONS

STATION_BASE = 1_000
TREE_BASE = 10_000
#: A station has a further label for each of its other roots on the last-resort trees.
ROOT_BASE, ROOTS = 20_000, 4
TUNNEL_BASE, MOST_TUNNELS = 40_000, 60_000
NODE_BASE = 100_000
REPAIR_BASE = 150_000
ADJACENCY_BASE = 200_000
BYPASS_BASE = 350_000
#: Consecutive epochs use different labels, so that a packet meets the routes of only one.
VERSION_STEP = 500_000
VERSIONS = (0, 1)

#: Marks a packet whose port and backups are all down. The neighbour that receives the packet puts
#: it on the last-resort trees.
ESCAPE = TREE_BASE - 1
#: Marks an X-Y packet that carries a node list.
RECORDED = 900
#: The labels of agents' detours, which are the same in every epoch, go up to the highest there is.
DETOURS = range(len(VERSIONS) * VERSION_STEP, 2**20)

MAX_TTL = 255
#: Above the station's label, the TTL says what a switch does with a label that it does not know.
#: The switch pops a *loose* label, and gives a packet with a detour's label to its agent. A
#: *strict* label's TTL is the number of links that its path has left. A switch with no rule for
#: that label and number holds a different path from the one that the packet set out on.
LOOSE_TTL, DETOUR_TTL, LONGEST_STRICT = 255, 254, 253


def tree_label(state: int, fresh: bool) -> int:
    """The label for a packet's state on the trees. A packet that has just changed trees is `fresh`,
    and gets a new TTL at the next switch."""
    return TREE_BASE + (100 if fresh else 0) + state


def is_last_resort(label: int) -> bool:
    return ESCAPE <= label % VERSION_STEP < TUNNEL_BASE


def is_segment(label: int) -> bool:
    return NODE_BASE <= label % VERSION_STEP < BYPASS_BASE and not is_repair(label)


def is_repair(label: int) -> bool:
    return REPAIR_BASE <= label % VERSION_STEP < ADJACENCY_BASE


def is_bypass(label: int) -> bool:
    return label % VERSION_STEP >= BYPASS_BASE


def is_detour(label: int) -> bool:
    """Whether a packet with this top label is on its way round a failure."""
    is_backup = is_bypass(label) or is_repair(label) or is_last_resort(label)
    return is_backup or label in DETOURS or label == RECORDED


class Labels:
    """The labels of one version. A packet carries at most three, from the top down: a bypass; a
    segment, tunnel, repair or detour; and its station."""

    def __init__(self, plan: ContactPlan) -> None:
        constellation = plan.constellation
        self.version = 0
        self._names, self._plan_ports = constellation.names, plan.ports
        self.satellites, self.routers = constellation.satellites, constellation.routers
        self._hosts, self._host_nodes = constellation.hosts, dict(enumerate(constellation.hosts))
        # Ports towards satellites come first, so that their labels do not depend on the stations.
        in_space = constellation.space_ports
        ports = list(product(self.satellites, range(1, in_space + 1)))
        ports += [(s, port) for s in self.satellites for port in plan.ports[s] if port > in_space]
        ports += [(node, p) for node in constellation.ground.routers for p in plan.ports[node]]
        if len(ports) > (most := BYPASS_BASE - ADJACENCY_BASE):
            raise InputError(
                f"{plan.scenario.origin}: the satellites have {len(ports):,} terminals, and "
                f"there are labels for {most:,}; use a smaller shell"
            )
        self._ports = ports
        self._port_number = {end: n for n, end in enumerate(ports)}
        #: The first TTL of a station's label: enough for any way round a failure, yet low enough
        #: that a packet caught in a loop does not circle for long.
        self.ttl = min(MAX_TTL, 2 * len(constellation.routers) + 16)
        self._versions: list[Labels] = [self, copy(self)]
        self._versions[1]._versions, self._versions[1].version = self._versions, 1

    def of_epoch(self, epoch: int) -> "Labels":
        return self._versions[epoch % len(VERSIONS)]

    def station(self, station: int, turn: int = 0) -> int:
        """The label for the link down to a station, from whichever satellite serves it. `turn`
        numbers, from 0, the root of the last-resort trees that the packet is heading for.

        Here and in all of routing, a satellite that has a host counts as a station.
        """
        base = ROOT_BASE + (turn - 1) * MAX_STATIONS if turn else STATION_BASE
        return self.version * VERSION_STEP + base + self._hosts[station].number

    def station_of(self, label: int) -> tuple[int, int]:
        """For a bottom label of either version: its station, or -1 if none has it; and the turn."""
        if (label := label % VERSION_STEP) < ROOT_BASE:
            return self._host_nodes.get(label - STATION_BASE, -1), 0
        turn, index = divmod(label - ROOT_BASE, MAX_STATIONS)
        return self._host_nodes.get(index, -1), turn + 1

    def repair(self, satellite: int) -> int:
        """The label of a satellite's way round its next hop, to the station of the bottom label."""
        return self.version * VERSION_STEP + REPAIR_BASE + satellite

    def tunnel(self, number: int) -> int:
        """A whole path between two stations, chosen for its load."""
        return self.version * VERSION_STEP + TUNNEL_BASE + number

    def node(self, satellite: int) -> int:
        """The path to a satellite."""
        return self.version * VERSION_STEP + NODE_BASE + satellite

    def adjacency(self, satellite: int, port: int) -> int:
        """The path to a satellite, and out over one of its links."""
        return self.version * VERSION_STEP + ADJACENCY_BASE + self._port_number[satellite, port]

    def bypass(self, satellite: int, port: int) -> int:
        """The backup path that stands in for one of a satellite's links."""
        return self.version * VERSION_STEP + BYPASS_BASE + self._port_number[satellite, port]

    def detours(self, node: int, port: int) -> range:
        """The labels that a node's neighbour may choose for detours that come in by that port."""
        ports = self._plan_ports[node]
        return DETOURS[ports.index(port) :: len(ports)]

    def describe(self, label: int) -> str:
        if label in DETOURS:
            return "detour"
        label %= VERSION_STEP
        for kind, base in (("bypass", BYPASS_BASE), ("adjacency", ADJACENCY_BASE)):
            if label >= base:
                satellite, port = self._ports[label - base]
                return f"{kind} {self._names[satellite]}:{port}"
        if label >= REPAIR_BASE:
            return f"repair from {self._names[label - REPAIR_BASE]}"
        if label >= NODE_BASE:
            return f"node {self._names[label - NODE_BASE]}"
        if label >= TUNNEL_BASE:
            return f"tunnel {label - TUNNEL_BASE}"
        if ESCAPE <= label < ROOT_BASE:
            return "escape" if label == ESCAPE else f"tree {label % 10 + 1}"
        if label == RECORDED:
            return "node list"
        station, turn = self.station_of(label)
        kind = "host on" if station in self.satellites else "station"
        return f"{kind} {self._names[station]}" + (f", root {turn + 1}" if turn else "")
