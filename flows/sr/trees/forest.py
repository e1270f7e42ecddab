"""Chooses the last-resort trees for a snapshot, and says in which order a packet tries them.

With k arc-disjoint trees and fewer than k failures there is a tree on which every failure can be
passed by bouncing: going on along the tree that crosses the failed link the other way (Chiesa
et al., 2017). So a packet tries each tree in turn, with one bounce, and is dropped after the last.
"""

from collections.abc import Iterator
from functools import cached_property

from flows.fib import Fork
from flows.sr.trees.packing import edge_connectivity, packed_trees
from flows.sr.trees.redundant import redundant_trees
from flows.sr.trees.torus import torus_trees
from topologies.base.links import Wire
from topologies.constellation import Constellation
from topologies.space.wiring import AFT, EAST, FORE, WEST

MOST_TREES = 4
_KEPT_ROOTS = 256


class Forest:
    """The trees of one set of links between satellites."""

    def __init__(self, constellation: Constellation, wires: frozenset[Wire]) -> None:
        self._planes = len(constellation.fleet.plane_sizes)
        #: satellite -> neighbour -> port
        self.ports: dict[int, dict[int, int]] = {
            satellite: {} for satellite in constellation.satellites
        }
        for a, a_port, b, b_port in sorted(wires):
            self.ports[a][b], self.ports[b][a] = a_port, b_port
        self._grid = [{port: n for n, port in ports.items()} for ports in self.ports.values()]
        scenario = constellation.scenario
        self._is_torus = (
            len(constellation.fleet.shells) == 1
            and not (scenario.shell_tables[0].elements or scenario.links.file)
            and all(len(ports) == 4 for ports in self.ports.values())
            and all(wire[1::2] in ((FORE, AFT), (EAST, WEST)) for wire in wires)
            and wires == frozenset(constellation.wires)
        )
        # An lru_cache of the method would make a reference cycle, and the controller frees old
        # forests by reference counting alone.
        self._forks: dict[int, list[Fork]] = {}

    @cached_property
    def connectivity(self) -> int:
        """The edge connectivity, up to four. Packets survive any set of fewer link failures."""
        return MOST_TREES if self._is_torus else edge_connectivity(self.ports, MOST_TREES)

    def forks(self, root: int) -> list[Fork]:
        """Each satellite's fork of the trees to `root`, with no downlink filled in."""
        if root not in self._forks:
            if len(self._forks) >= _KEPT_ROOTS:
                del self._forks[next(iter(self._forks))]
            self._forks[root] = list(self._forks_to(root))
        return self._forks[root]

    def _forks_to(self, root: int) -> Iterator[Fork]:
        if self._is_torus:
            packed, pair = torus_trees(self._grid, self._planes, root), []
        else:
            count = self.connectivity
            packed = packed_trees(self.ports, root, count) if count > 2 else []
            # These two survive any one satellite, which an arbitrary packing need not.
            pair = redundant_trees(self.ports, root)
        trees = packed + pair
        known: dict[tuple[tuple[int, ...], ...], Fork] = {}
        for node, ports in self.ports.items():
            arriving = {
                other: n for other in ports for n, t in enumerate(packed) if t.get(other) == node
            }
            hops = [tree.get(node, -1) for tree in trees]
            key = (
                tuple(ports.get(hop, 0) for hop in hops),
                tuple(arriving.get(hop, n) if n < len(packed) else n for n, hop in enumerate(hops)),
            )
            yield known.get(key) or known.setdefault(key, Fork(0, key[0], key[1]))


def states(trees: int, first_trial: int = 0) -> Iterator[int]:
    """The states that a packet can have. A state's tens digit is the tree that the packet is
    trying, and its units digit the tree that it is on, which differs after a bounce."""
    bouncing = trees if trees == MOST_TREES else trees - 2
    for trial in range(first_trial, trees):
        yield from (10 * trial + on for on in (range(bouncing) if trial < bouncing else [trial]))


def attempts(fork: Fork, state: int) -> dict[int, int]:
    """The ports to try, in order, each with the state in which the packet would leave by it."""
    trial, on = divmod(state, 10)
    order = [state]
    for later in range(trial + (on != trial), len(fork.ports)):
        order += [11 * later, 10 * later + fork.opposite[later]]
    tried: dict[int, int] = {}
    for next_state in order:
        if port := fork.ports[next_state % 10]:
            tried.setdefault(port, next_state)
    return tried
