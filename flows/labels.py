"""The MPLS label space. Every switch and controller derives the same one from the plan."""

from topologies.contacts import ContactPlan

STATION_BASE = 1_000
NODE_BASE = 100_000
ADJACENCY_BASE = 200_000
BYPASS_BASE = 600_000


class Labels:
    """A packet carries at most one label of each layer: bypass, segment, station."""

    def __init__(self, plan: ContactPlan) -> None:
        sky = plan.sky
        self._names = sky.names
        self._first_station = sky.stations.start
        # Ports towards satellites come first, so that their labels do not depend on the stations.
        terminals = [(s, port + 1) for s in sky.satellites for port in range(plan.space_ports)]
        terminals += [(s, p) for s in sky.satellites for p in plan.ports[s] if p > plan.space_ports]
        self._terminals = terminals
        self._terminal_number = {terminal: n for n, terminal in enumerate(terminals)}
        #: Room for any detour, yet a packet caught in a loop does not circle for long.
        self.ttl = min(255, 2 * len(sky.satellites) + 16)

    def station(self, station: int) -> int:
        """The adjacency down to a station, from whichever satellite serves it."""
        return STATION_BASE + station - self._first_station

    def node(self, satellite: int) -> int:
        """The path to a satellite."""
        return NODE_BASE + satellite

    def adjacency(self, satellite: int, port: int) -> int:
        """The path to a satellite, and out over one of its links."""
        return ADJACENCY_BASE + self._terminal_number[satellite, port]

    def bypass(self, satellite: int, port: int) -> int:
        """The backup path that stands in for one of a satellite's links."""
        return BYPASS_BASE + self._terminal_number[satellite, port]

    def describe(self, label: int) -> str:
        for kind, base in (("bypass", BYPASS_BASE), ("adjacency", ADJACENCY_BASE)):
            if label >= base:
                satellite, port = self._terminals[label - base]
                return f"{kind} {self._names[satellite]}:{port}"
        if label >= NODE_BASE:
            return f"node {self._names[label - NODE_BASE]}"
        return f"station {self._names[self._first_station + label - STATION_BASE]}"
