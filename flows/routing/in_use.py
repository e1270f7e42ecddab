"""The stations that exchange traffic. Switches hold rules for those alone."""

import itertools
from collections.abc import Iterable, Iterator, Set
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from topologies.base.links import Link, link_between
from topologies.constellation import Constellation

# A scenario without traffic is for trying things by hand, so its first stations are made ready.
_READY_WITHOUT_TRAFFIC = 10
# A mesh of more stations than this gets no repairs: its paths cross most satellites, and each
# satellite would need a search for each station.
_LARGEST_REPAIRED_MESH = 16


class _MeshPeers(Set[int]):
    """A station's peers in a large mesh, which a set for each station would copy."""

    def __init__(self, mesh: frozenset[int], station: int, others: frozenset[int]) -> None:
        self._mesh, self._station, self._others = mesh, station, others - mesh

    def __contains__(self, node: object) -> bool:
        return node != self._station and (node in self._mesh or node in self._others)

    def __iter__(self) -> Iterator[int]:
        return (node for node in itertools.chain(self._mesh, self._others) if node != self._station)

    def __len__(self) -> int:
        return len(self._mesh) - 1 + len(self._others)

    def __or__(self, other: Set[Any]) -> Set[Any]:
        is_alike = isinstance(other, _MeshPeers) and other._mesh is self._mesh
        more = other._others if isinstance(other, _MeshPeers) and is_alike else other
        return _MeshPeers(self._mesh, self._station, self._others.union(more))

    __ror__ = __or__

    @classmethod
    def _from_iterable(cls, nodes: Iterable[Any]) -> frozenset[Any]:
        return frozenset(nodes)


@dataclass(frozen=True)
class StationsInUse:
    #: Stations that all exchange traffic with each other.
    mesh: frozenset[int] = frozenset()
    #: Further pairs that exchange traffic, each with its lower node first.
    pairs: frozenset[Link] = frozenset()

    @classmethod
    def at_start(cls, constellation: Constellation) -> "StationsInUse":
        """The ends of the scenario's traffic. Other stations join when they send."""
        traffic, terminals = constellation.scenario.traffic, constellation.terminals
        if not traffic:
            first = slice(_READY_WITHOUT_TRAFFIC)
            ready = *terminals[first], *constellation.hosted_satellites[first]
            pops = ((node, constellation.pop_of(node)) for node in ready)
            return cls(frozenset(ready)).with_pairs((a, b) for a, b in pops if b is not None)
        mesh, pairs = set[int](), list[tuple[int, int]]()
        for flow in traffic:
            if flow.is_mesh:
                mesh.update(terminals)
            elif len(ends := flow.demand(constellation).pairs) > _LARGEST_REPAIRED_MESH**2:
                mesh.update(np.unique(ends).tolist())
            else:
                pairs += map(tuple, ends.tolist())
        return cls(frozenset(mesh)).with_pairs(pairs)

    @cached_property
    def stations(self) -> frozenset[int]:
        return self.mesh.union(*self.pairs)

    def peers(self, station: int) -> Set[int]:
        paired = frozenset[int]().union(*(pair for pair in self.pairs if station in pair))
        if station in self.unrepaired:
            return _MeshPeers(self.mesh, station, paired)
        return (paired | self.mesh if station in self.mesh else paired) - {station}

    @property
    def unrepaired(self) -> frozenset[int]:
        """The stations of the mesh, if it is too large for its paths to get repairs."""
        return self.mesh if len(self.mesh) > _LARGEST_REPAIRED_MESH else frozenset()

    @cached_property
    def repaired_peers(self) -> dict[int, Set[int]]:
        """For each station, the peers whose paths to it get repairs."""
        own = StationsInUse(pairs=self.pairs) if self.unrepaired else self
        return {station: own.peers(station) for station in sorted(own.stations)}

    def directed_pairs(self) -> Iterator[tuple[int, int]]:
        yield from itertools.permutations(sorted(self.mesh), 2)
        for a, b in sorted(self.pairs):
            yield from ((a, b), (b, a))

    def with_pairs(self, pairs: Iterable[tuple[int, int]]) -> "StationsInUse":
        more = {link_between(*pair) for pair in pairs if not self.mesh.issuperset(pair)}
        return self if more <= self.pairs else StationsInUse(self.mesh, self.pairs | more)
