"""At one moment: which satellites gateways must hold, to join terminals and each other."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping

import numpy as np

from topologies.base.links import Link
from topologies.constellation import Constellation
from topologies.ground.segment import GroundSegment


class Groups:
    """Nodes that links have joined, as a union-find structure."""

    def __init__(self, links: Iterable[Link]) -> None:
        self._parent: dict[int, int] = {}
        for link in links:
            self.join(*link)

    def of(self, node: int) -> int:
        while (parent := self._parent.get(node, node)) != node:
            self._parent[node] = self._parent.get(parent, parent)
            node = parent
        return node

    def join(self, a: int, b: int) -> None:
        roots = self.of(a), self.of(b)
        self._parent[roots[0]] = roots[1]

    def are_joined(self, a: int, b: int | None) -> bool:
        return b is not None and self.of(a) == self.of(b)


class Sky:
    """Links between satellites and stations, indexed by satellite and by gateway."""

    def __init__(self, ground: GroundSegment, links: Iterable[Link]) -> None:
        #: For each satellite, the terminals that see it, and the gateways that see it.
        self.terminals: dict[int, set[int]] = defaultdict(set)
        self.gateways: dict[int, list[int]] = defaultdict(list)
        #: For each gateway, its links.
        self.links: dict[int, list[Link]] = defaultdict(list)
        for satellite, station in sorted(links):
            if station in ground.gateways:
                self.gateways[satellite].append(station)
                self.links[station].append((satellite, station))
            else:
                self.terminals[satellite].add(station)


class Heights(dict[Link, float]):
    """Each link's elevation, worked out when it is first asked for."""

    def __init__(self, constellation: Constellation, links: Iterable[Link], t_s: float) -> None:
        self._constellation, self._t_s = constellation, t_s
        self._in_view: dict[int, list[int]] = defaultdict(list)
        for satellite, station in links:
            self._in_view[station].append(satellite)

    def __missing__(self, link: Link) -> float:
        satellites = self._in_view[station := link[1]]
        heights = self._constellation.elevations_deg(station, np.array(satellites), self._t_s)
        self.update(zip(((s, station) for s in satellites), heights.tolist(), strict=True))
        return self[link]


class Choice:
    """A greedy choice of the links that gateways hold.

    Links that already work come first, so that traffic stays where it is.
    """

    def __init__(
        self,
        ground: GroundSegment,
        pops: Mapping[int, int | None],
        heights: Heights,
        lasting: Collection[Link],
        working: Collection[Link],
        held: Collection[Link],
    ) -> None:
        self._ground, self._pops, self._heights, self._lasting = ground, pops, heights, lasting
        self._stages: list[Callable[[Link], bool]] = [
            working.__contains__,
            held.__contains__,
            lasting.__contains__,
            lambda link: True,
        ]
        self.chosen: set[Link] = set()
        self._in_use: Counter[int] = Counter()

    def join(self, sky: Sky) -> tuple[set[Link], set[int]]:
        """Adds to `chosen` the links that serve terminals and that join gateways to each other.

        Returns the links that serve terminals, and the gateways that could have joined more
        stations with another antenna.
        """
        self._in_use = Counter(gateway for _, gateway in self.chosen)
        serving, lacking = self._serve_terminals(sky)
        return serving, lacking | self._join_gateways(sky)

    def best_spare(self, sky: Sky, gateway: int, held: Collection[Link]) -> Link | None:
        """The best link for a gateway's idle antenna.

        That is the satellite that most terminals see; then one that another gateway holds; then the
        highest.
        """

        def worth(link: Link) -> tuple[int, bool, float]:
            is_shared = any((link[0], other) in held for other in sky.gateways[link[0]])
            return len(sky.terminals[link[0]]), is_shared, self._heights[link]

        return max((k for k in sky.links[gateway] if k not in held), key=worth, default=None)

    def _serve_terminals(self, sky: Sky) -> tuple[set[Link], set[int]]:
        """Chooses a gateway's link for each terminal, and returns the same two sets as `join`.

        It prefers a gateway with fibre to the terminal's point of presence; failing that, one that
        can reach that point through other gateways; and failing that, any gateway.
        """
        links = [link for own in sky.links.values() for link in own]
        fibres, waiting = list(self._ground.fibres), set(self._pops)
        serving, lacking = set[Link](), set[int]()
        for groups in (Groups(fibres), Groups(fibres + links), None):
            served = {
                link: terminals
                for link in links
                if (terminals := self._suited(sky.terminals[link[0]] & waiting, link[1], groups))
            }
            for is_in_stage in self._stages:
                offers = {link: own for link, own in served.items() if is_in_stage(link)}
                while offers := {k: own & waiting for k, own in offers.items() if own & waiting}:
                    if not (possible := list(filter(self._has_antenna, offers))):
                        break
                    best = self._best_offer(possible, offers, sky)
                    self._take(best)
                    serving.add(best)
                    waiting -= offers[best]
            if groups:
                unserved = [link for link, own in served.items() if own & waiting]
                lacking = {gateway for _, gateway in unserved}
        return serving, lacking | {link[1] for link, own in served.items() if own & waiting}

    def _suited(self, terminals: set[int], gateway: int, groups: Groups | None) -> set[int]:
        return {t for t in terminals if not groups or groups.are_joined(gateway, self._pops[t])}

    def _best_offer(self, links: list[Link], offers: Mapping[Link, set[int]], sky: Sky) -> Link:
        def worth(link: Link) -> tuple[bool, int, bool, bool]:
            is_shared = len(sky.gateways[link[0]]) > 1
            return link in self.chosen, len(offers[link]), link in self._lasting, is_shared

        def height(link: Link) -> float:
            return min(self._heights[link], self._heights[link[0], min(offers[link])])

        most = max(map(worth, links))
        best = [link for link in links if worth(link) == most]
        return max(best, key=height) if best[1:] else best[0]

    def _join_gateways(self, sky: Sky) -> set[int]:
        """Joins groups of gateways through shared satellites, by Kruskal's algorithm.

        A satellite joins all the groups that have an antenna for it. Returns the gateways that
        lacked an antenna to join another group.
        """
        groups = Groups(self._ground.fibres)

        def one_of_each_group(links: Iterable[Link]) -> list[Link]:
            ordered = sorted(links, key=lambda k: (k in self.chosen, -self._in_use[k[1]]))
            return list({groups.of(link[1]): link for link in ordered}.values())

        def dearness(links: list[Link]) -> tuple[int, float]:
            ends = one_of_each_group(links)[:2]
            return sum(k not in self.chosen for k in ends), -min(self._heights[k] for k in ends)

        shared = [[(s, gateway) for gateway in own] for s, own in sky.gateways.items() if own[1:]]
        for is_in_stage in (self.chosen.__contains__, *self._stages):
            shared = [links for links in shared if one_of_each_group(links)[1:]]
            staged = (list(filter(is_in_stage, links)) for links in shared)
            for links in sorted((own for own in staged if own[1:]), key=dearness):
                if (ends := one_of_each_group(filter(self._has_antenna, links)))[1:]:
                    for link in ends:
                        self._take(link)
                        groups.join(link[1], ends[0][1])
        apart = (link for links in shared if one_of_each_group(links)[1:] for link in links)
        return {link[1] for link in apart if not self._has_antenna(link)}

    def _has_antenna(self, link: Link) -> bool:
        return link in self.chosen or self._in_use[link[1]] < self._ground.antennas(link[1])

    def _take(self, link: Link) -> None:
        self._in_use[link[1]] += link not in self.chosen
        self.chosen.add(link)
