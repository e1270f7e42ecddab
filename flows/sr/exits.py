"""Where routes leave a domain."""

from functools import cached_property

from flows.routing.view import Routes

#: The last member on a route, and the node to which it leaves the domain.
Exit = tuple[int, int]


class Exits:
    def __init__(self, members: frozenset[int], routes: Routes, stations: frozenset[int]) -> None:
        self.members, self.routes, self._stations = members, routes, stations
        self._passing = routes.view.penalties
        self._found: dict[int, dict[Exit, set[int]]] = {}

    def of(self, member: int, station: int) -> Exit | None:
        """The path set has only lasting links, so a link that is up for part of the epoch is an
        exit too."""
        hops, members, passing = self.routes.tree(station).next_hop, self.members, self._passing
        while (hop := hops[member]) in members and hop != station and (member, hop) not in passing:
            member = hop
        return (member, hop) if hop >= 0 else None

    @cached_property
    def by_station(self) -> dict[int, dict[Exit, set[int]]]:
        """For each station: the members whose routes to it leave by each exit."""
        return {station: self.toward(station) for station in sorted(self._stations)}

    def toward(self, station: int) -> dict[Exit, set[int]]:
        if station not in self._found:
            self._found[station] = self._find(station)
        return self._found[station]

    def _find(self, station: int) -> dict[Exit, set[int]]:
        tree, passing = self.routes.tree(station), self._passing
        hops, exits, users = tree.next_hop, dict[Exit, set[int]](), dict[int, set[int]]()
        for member in sorted(self.members, key=tree.cost.__getitem__):
            if (hop := hops[member]) in users and hop != station and (member, hop) not in passing:
                users[member] = users[hop]
                users[hop].add(member)
            elif hop >= 0:
                users[member] = exits[member, hop] = {member}
        return exits
