"""Pairs free lasers with satellites of any plane or shell, as geometry allows.

Every few seconds of orbit time the idle lasers are paired: first so as to join what would otherwise
be separate pieces of the network, then for the longest contacts. A pair is kept until it loses
sight, unless one of its lasers is the only means of joining two pieces.

Times are orbit seconds. No choice depends on the horizon, so a longer plan starts with the same
contacts as a shorter one.
"""

import math
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial import KDTree

from topologies.base.arrays import Bools, Floats, Ints
from topologies.base.links import Link, Wire
from topologies.base.pieces import piece_labels
from topologies.constellation import Constellation, link_array
from topologies.contacts.contact import REPOINT_S, Contact
from topologies.contacts.windows import SAMPLE_S, moments_of_change
from topologies.space.earth import length
from topologies.space.wiring import EAST

# How far ahead, and in what steps, to look for the end of a contact.
_FORESIGHT_S, _FORESIGHT_STEP_S = 1800, 120
# Peers are sought among the satellites that are nearest both now and this much later.
_LEAD_S, _PEERS = 600, 8
# To join two pieces, this many pairs may be tried in all.
_MOST_JOINING_PAIRS = 200_000
# In scenario time: a link that joins two pieces gets a successor this long before it ends, so that
# routes can move over.
_OVERLAP_S, _LONGEST_OVERLAP_ORBIT_S = 5, 120


def free_contacts(constellation: Constellation, horizon_s: float) -> Iterator[Contact]:
    if not constellation.free_ports[1:]:  # a lone satellite has no peer
        return
    scale = constellation.scenario.time_scale
    pairing = _Pairing(constellation)
    for sample in range(math.ceil(horizon_s * scale / SAMPLE_S) + 1):
        pairing.advance(sample * SAMPLE_S)

    def contact(wire: Wire, paired_s: float, end_s: float) -> Contact:
        if not paired_s:
            return Contact(wire, -math.inf, end_s)
        start_s = paired_s / scale + REPOINT_S + constellation.acquisition_s
        return Contact(wire, round(start_s, 3), end_s)

    contacts = [contact(*held, math.inf) for held in pairing.held.values()]
    for wire, paired_s, parted_s in pairing.released:
        if parted_s:
            contacts.append(contact(wire, paired_s, round(parted_s / scale, 3)))
    if pairing.lost:
        links = link_array(wire.link for wire, _, _ in pairing.lost)
        late = np.array([noticed_s for _, _, noticed_s in pairing.lost]) / scale
        ends_s = moments_of_change(constellation, links, late, SAMPLE_S / scale).tolist()
        contacts += [
            contact(*lost[:2], end) for lost, end in zip(pairing.lost, ends_s, strict=True)
        ]
    yield from (contact for contact in contacts if contact.start_s < contact.end_s)


class _Pairing:
    def __init__(self, constellation: Constellation) -> None:
        self._constellation, self._size = constellation, len(constellation.satellites)
        #: Each pair with the time at which it was made.
        self.held: dict[Link, tuple[Wire, float]] = {}
        #: Former pairs, with the sample at which they were out of sight, or were parted.
        self.lost: list[tuple[Wire, float, float]] = []
        self.released: list[tuple[Wire, float, float]] = []
        self._idle_ports = [list(ports) for ports in constellation.free_ports]
        self._idle = np.array([len(ports) for ports in constellation.free_ports])
        self._peers: list[set[int]] = [set() for _ in constellation.satellites]
        for a, b in constellation.wire_ends.tolist():
            self._peers[a].add(b)
            self._peers[b].add(a)
        links, scale = constellation.scenario.links, constellation.scenario.time_scale or 1
        # With three lasers, `spare.py` moves the third between peers, so its links cannot be
        # counted on.
        is_shared = links.terminals == 3 and not links.file
        self._grid = link_array(
            w.link for w in constellation.wires if not (is_shared and w.a_port == EAST)
        )
        self._grid_piece = piece_labels(self._size, self._grid)
        self._ready_s = _whole_samples(links.acquisition_s + REPOINT_S * scale)
        overlap_s = min(_OVERLAP_S * scale, _LONGEST_OVERLAP_ORBIT_S)
        self._notice_s = self._ready_s + _whole_samples(overlap_s) + SAMPLE_S
        self._at = lru_cache(maxsize=96)(constellation.fleet.positions)
        self._now = 0.0
        self._between_shells: Counter[tuple[int, int]] = Counter()
        # Links between two shells with similar orbits never end, and would in time take every
        # laser. So the links to one other shell get only a share of a shell's lasers.
        lasers = np.bincount(constellation.shell_of, self._idle)
        self._share = lasers / 2 if len(lasers) > 2 and constellation.wires else lasers

    def advance(self, now: float) -> None:
        self._now = now
        links = link_array(self.held)
        for a, b in links[~self._in_sight(links, now)].tolist():
            self.lost.append((*self._part((a, b)), now))
        while self._pair_idle():
            pass
        for ahead_s in (self._notice_s, 0):
            self._join_pieces(ahead_s)

    def _pair_idle(self) -> bool:
        """Pairs idle lasers with each other, and returns whether any pair was made."""
        constellation, idle, count = self._constellation, np.flatnonzero(self._idle), len(self.held)
        later_s = _LEAD_S + self._now // _FORESIGHT_STEP_S * _FORESIGHT_STEP_S
        now_and_later = np.hstack((self._at(self._now), self._at(later_s)))
        pairs = self._nearest(idle, idle, now_and_later, _PEERS)
        if len(constellation.fleet.shells) > 1:
            # A free link within one grid would add little, and take lasers that are needed between
            # the shells.
            pairs = pairs[self._grid_piece[pairs[:, 0]] != self._grid_piece[pairs[:, 1]]]
        if not (ranked := self._longest_first(pairs, self._notice_s)):
            return False
        labels = piece_labels(self._size, self._lasting(self._notice_s)).tolist()
        pieces = DisjointSet(set(labels))
        for a, b in ranked:
            if self._idle_ports[a] and self._idle_ports[b] and pieces.merge(labels[a], labels[b]):
                self._pair(a, b)
        # A link between two neighbours of one satellite shortens few paths, so such links come
        # last.
        for closes_triangles in (False, True):
            for a, b in ranked:
                if self._may_pair(a, b) and (
                    closes_triangles or self._peers[a].isdisjoint(self._peers[b])
                ):
                    self._pair(a, b)
            if len(self.held) > count:
                return True
        return False

    def _join_pieces(self, ahead_s: float) -> None:
        """Joins the pieces that the network will have in `ahead_s`, with busy lasers if need be."""
        labels = piece_labels(self._size, self._lasting(ahead_s))
        if not len(apart := np.flatnonzero(labels != np.bincount(labels).argmax())):
            return
        peers = max(_PEERS, _MOST_JOINING_PAIRS // len(apart) // 2)
        pairs = self._nearest(apart, np.arange(self._size), self._at(self._now), min(peers, 200))
        pairs = pairs[labels[pairs[:, 0]] != labels[pairs[:, 1]]]
        ranked = self._longest_first(pairs, ahead_s or (self._ready_s if self._now else 0))
        ranked.sort(key=lambda pair: sum(not self._idle_ports[node] for node in pair))
        pieces, needed = DisjointSet(set(labels.tolist())), set[int]()
        for a, b in ranked:
            if needed.isdisjoint((a, b)) and not pieces.connected(labels[a], labels[b]):
                if stuck := [n for n in (a, b) if not self._make_idle(n, ahead_s)]:
                    needed.update(stuck)
                else:
                    pieces.merge(labels[a], labels[b])
                    self._pair(a, b)

    def _make_idle(self, satellite: int, ahead_s: float) -> bool:
        """Whether the satellite has an idle laser, if need be by parting a pair it can spare."""
        if self._idle_ports[satellite]:
            return True
        own = [link for link in self.held if satellite in link]
        for a, b in sorted(own, key=lambda link: self.held[link][1]):
            if self._has_way_round(a, b, 0) and self._has_way_round(a, b, ahead_s):
                self.released.append((*self._part((a, b)), self._now))
                return True
        return False

    def _has_way_round(self, a: int, b: int, ahead_s: float) -> bool:
        links = self._lasting(ahead_s, working=not ahead_s)
        is_own = (links[:, 0] == a) & (links[:, 1] == b)
        labels = piece_labels(self._size, links[~is_own])
        return bool(labels[a] == labels[b] or not is_own.any())

    def _lasting(self, ahead_s: float, working: bool = False) -> Ints:
        """The present links that will still be in sight in `ahead_s`.

        With `working`, pairs that are still acquiring each other are left out.
        """
        since_s = self._now - self._ready_s if working else self._now
        held = link_array(k for k, (_, at_s) in self.held.items() if at_s <= max(since_s, 0))
        grid = self._grid
        if self._now and self._constellation.scenario.links.acquisition_s:
            grid = grid[self._in_sight(grid, max(self._now - self._ready_s, 0))]
        links = np.vstack((grid[self._in_sight(grid, self._now)], held))
        return links[self._in_sight(links, self._now + ahead_s)] if ahead_s else links

    def _nearest(self, satellites: Ints, among: Ints, points: Floats, count: int) -> Ints:
        """Pairs each satellite with the nearest of `among`, in its own shell and in the others."""
        shell_of, keys = self._constellation.shell_of, [np.zeros(0, np.intp)]
        for shell in np.unique(shell_of[satellites]).tolist():
            own = satellites[shell_of[satellites] == shell]
            for peers in (among[shell_of[among] == shell], among[shell_of[among] != shell]):
                if len(peers):
                    ranks = range(1, min(count + 1, len(peers)) + 1)
                    found = peers[KDTree(points[peers]).query(points[own], list(ranks))[1]]
                    low, high = np.minimum(own[:, None], found), np.maximum(own[:, None], found)
                    keys.append((low * self._size + high)[low != high])
        return np.column_stack(np.divmod(np.unique(np.concatenate(keys)), self._size))

    def _longest_first(self, pairs: Ints, least_s: float) -> list[Link]:
        """The pairs not yet linked that stay in sight for `least_s`, the longest-lasting first.

        Of two pairs that last equally long, the nearer comes first.
        """
        for ahead_s in {0, least_s / 2 // SAMPLE_S * SAMPLE_S, least_s}:
            pairs = pairs[self._in_sight(pairs, self._now + ahead_s)]
        pairs = link_array((a, b) for a, b in pairs.tolist() if b not in self._peers[a])
        steps, lasting = np.zeros(len(pairs)), np.arange(len(pairs))
        first = int(self._now // _FORESIGHT_STEP_S) + 1
        for step in range(first, first + _FORESIGHT_S // _FORESIGHT_STEP_S):
            if len(lasting):
                lasting = lasting[self._in_sight(pairs[lasting], step * _FORESIGHT_STEP_S)]
                steps[lasting] += 1
        at = self._at(self._now)
        apart_km = length(at[pairs[:, 0]] - at[pairs[:, 1]]).round(3)
        return [(a, b) for a, b in pairs[np.lexsort((apart_km, -steps))].tolist()]

    def _in_sight(self, links: Ints, t_s: float) -> Bools:
        at, (a, b) = self._at(t_s), links.T
        return self._constellation.in_sight(a, b, at[a], at[b])

    def _may_pair(self, a: int, b: int) -> bool:
        if not (self._idle_ports[a] and self._idle_ports[b]) or b in self._peers[a]:
            return False
        shells = self._shells(a, b)
        return bool(self._between_shells[shells] < min(self._share[n] for n in shells))

    def _shells(self, a: int, b: int) -> tuple[int, int]:
        return int(self._constellation.shell_of[a]), int(self._constellation.shell_of[b])

    def _pair(self, a: int, b: int) -> None:
        wire = Wire(a, self._idle_ports[a].pop(0), b, self._idle_ports[b].pop(0))
        self.held[a, b] = wire, self._now
        self._between_shells[self._shells(a, b)] += 1
        for node, peer in ((a, b), (b, a)):
            self._idle[node] -= 1
            self._peers[node].add(peer)

    def _part(self, link: Link) -> tuple[Wire, float]:
        wire, paired_s = self.held.pop(link)
        self._between_shells[self._shells(*link)] -= 1
        for node, port in (wire[:2], wire[2:]):
            self._idle[node] += 1
            self._idle_ports[node].append(port)
            self._peers[node].remove(wire.far_end(node)[0])
        return wire, paired_s


def _whole_samples(seconds: float) -> float:
    return math.ceil(seconds / SAMPLE_S) * SAMPLE_S
