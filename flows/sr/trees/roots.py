"""Leads the last-resort trees to a station by each of its links in turn.

A set of trees has one root, a satellite that serves the station. If a packet gets there and finds
the downlink dead, it takes the station's next label, whose trees have the next such satellite as
root. Each dead downlink is one of the three failures that four trees survive, and f failures spoil
at most f trees. So the packet tries one tree fewer at each further root, which saves the switches
many rules.

A station with fibre is served by the satellites of the gateways that its fibre leads to. A packet
already has the next root's label when it comes down to such a gateway, so it cannot circle if it
has to go up again.

A satellite that has a host is its own and only root.
"""

from itertools import zip_longest

from flows.fib import Fork
from flows.labels import ROOTS, Labels
from flows.memo import LazyDict
from flows.routing.search import Tally, settle
from flows.routing.view import View
from flows.sr.trees.forest import MOST_TREES, Forest


class StationRoots:
    def __init__(self, view: View, forest: Forest, labels: Labels, station: int) -> None:
        self._view, self._forest, self._labels, self._station = view, forest, labels, station
        self._has_fibre = station in view.routers and station not in view.satellites
        fibre = LazyDict[int, dict[int, int]](
            lambda node: {n: cost for n, cost in view.costs[node].items() if n in view.stations}
        )
        #: The next hop by fibre alone, for the nearest stations first.
        self._by_fibre: dict[int, int] = {}
        #: Each root, with the station below it.
        self._below: dict[int, int] = {}
        if station in view.satellites:
            self._below[station] = station
        else:
            self._by_fibre = {node: hop for _, node, hop in settle(fibre, station, Tally())}
        # Roots are taken from each gateway in turn, since a gateway fails with all its links at
        # once.
        for row in zip_longest(*map(self._satellites_of, self._by_fibre)):
            for satellite, gateway in zip(row, self._by_fibre, strict=True):
                if satellite is not None:
                    self._below.setdefault(satellite, gateway)
        self._roots = list(self._below)[: ROOTS - self._has_fibre]

    def fork(self, node: int, turn: int) -> Fork | None:
        """Where the trees to the station's root number `turn`, from 0, lead from a router."""
        if node not in self._view.satellites:
            return self._on_the_ground(node, turn)
        if turn >= len(self._roots):
            return None
        root, ports = self._roots[turn], self._view.ports[node]
        fork = self._forest.forks(root)[node]
        if downlink := (node == root or not self._has_fibre) and ports.get(self._below[root]):
            fork = fork._replace(downlink=downlink)
        is_last = turn + 1 == len(self._roots)
        # A gateway fails with all its links at once, so its dead downlinks do not count among the
        # three failures, and the packet skips no tree.
        skips_trees = len(fork.ports) == MOST_TREES and not self._has_fibre
        if skips_trees and turn:
            fork = fork._replace(first_trial=turn)
        if node == root and (self._has_fibre or not is_last):
            onward = () if is_last else tuple(sorted(self._forest.ports[node].values()))
            next_label = self._labels.station(self._station, turn + 1)
            trial = turn + 1 if skips_trees else 0
            fork = fork._replace(next_label=next_label, onward=onward, onward_trial=trial)
        return fork

    def _on_the_ground(self, node: int, turn: int) -> Fork | None:
        if not 0 < turn <= len(self._roots) or self._by_fibre.get(node, node) == node:
            return None
        ports = self._view.ports[node]
        uplinks = self._satellites_of(node) if turn < len(self._roots) else []
        onward = tuple(ports[satellite] for satellite in uplinks)
        return Fork(ports[self._by_fibre[node]], (0,), (0,), onward=onward)

    def _satellites_of(self, station: int) -> list[int]:
        """The station's satellites: first those with lasting links to it, and last those that no
        tree reaches."""
        view, forest = self._view, self._forest

        def order(satellite: int) -> tuple[bool, int, int]:
            penalty = view.penalties.get((satellite, station), 0)
            return not forest.ports[satellite], penalty, satellite

        return sorted((node for node in view.ports[station] if node in view.satellites), key=order)
