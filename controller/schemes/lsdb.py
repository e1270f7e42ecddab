"""The link-state database, for every scheme that has one.

An advertisement lists only how a node differs from a baseline that all agents share: the contact
plan, the links that it had at the start, or no links at all.
"""

from collections import defaultdict
from collections.abc import Iterable
from itertools import filterfalse
from typing import NamedTuple

from flows.routing.in_use import StationsInUse
from topologies.base.links import Link, Wire


class Advertisement(NamedTuple):
    origin: int
    #: Of two advertisements from one origin, the one with the higher number is newer. It is 0 while
    #: the origin has had nothing to report.
    sequence: int
    #: Links that the baseline has, but that are down.
    failed: frozenset[Link] = frozenset()
    #: Links that are up, but that the baseline lacks.
    added: frozenset[Wire] = frozenset()
    #: In a station's advertisement: the stations that it has asked for routes to.
    peers: frozenset[int] = frozenset()
    #: When the origin issued the advertisement. Only `sr` sets this.
    issued_s: float = 0

    @property
    def key(self) -> tuple[int, bool]:
        """The advertisement's place in a database. A gateway both reports links and asks for
        routes, with separate sequence numbers, so one origin can have two places."""
        return self.origin, bool(self.peers)


_NOTHING = Advertisement(-1, 0)


class LinkStateDatabase:
    """The newest advertisement from each origin."""

    def __init__(self, terminals: range, in_use: StationsInUse) -> None:
        self._terminals = terminals
        self.newest: dict[tuple[int, bool], Advertisement] = {}
        self._held: set[Advertisement] = set()
        #: For each link or wire, how many advertisements name it.
        self._mentions: dict[tuple[int, ...], int] = defaultdict(int)
        #: A link has failed if either end says so.
        self.failed: frozenset[Link] = frozenset()
        #: A link is added if each router at its ends says so. Terminals do not report links.
        self.added: frozenset[Wire] = frozenset()
        self.in_use = in_use
        #: Rises with each advertisement that is news.
        self.sequence = 0
        #: Rises whenever `failed`, `added` or `in_use` changes.
        self.changes = 0
        #: Rises with each link that fails or comes back.
        self.link_changes = 0
        #: When the newest advertisement was made.
        self.newest_s = 0.0

    @property
    def advertisements(self) -> tuple[Advertisement, ...]:
        return tuple(self.newest.values())

    def newer_than(self, others: Iterable[Advertisement]) -> tuple[Advertisement, ...]:
        others = set(others)
        if not (differing := self._held - others):
            return ()
        theirs = {other.key: other.sequence for other in others - self._held}
        own = filter(differing.__contains__, self.newest.values())
        return tuple(each for each in own if each.sequence > theirs.get(each.key, 0))

    def merge(self, advertisements: Iterable[Advertisement]) -> bool:
        """Stores the advertisements that are newer than those held. Gives whether any was."""
        before, mentions, in_use = self.sequence, self._mentions, self.in_use
        links, wires = set[Link](), set[Wire]()
        # Gossip and syncs bring whole databases, of which next to nothing is news.
        for new in filterfalse(self._held.__contains__, advertisements):
            old = self.newest.get(key := new.key, _NOTHING)
            if new.sequence > old.sequence:
                self.newest[key] = new
                self._held.discard(old)
                self._held.add(new)
                self.sequence += 1
                self.newest_s = max(self.newest_s, new.issued_s)
                for each in (*new.failed, *new.added):
                    mentions[each] += 1
                for each in (*old.failed, *old.added):
                    mentions[each] -= 1
                links |= new.failed ^ old.failed
                wires |= new.added ^ old.added
                if new.peers:
                    in_use = in_use.with_pairs((new.origin, peer) for peer in new.peers)
        if self.sequence == before:
            return False
        links = {link for link in links if bool(mentions[link]) != (link in self.failed)}
        wires = {wire for wire in wires if self._is_confirmed(wire) != (wire in self.added)}
        if links or wires or in_use is not self.in_use:
            self.failed, self.added, self.in_use = self.failed ^ links, self.added ^ wires, in_use
            self.changes += 1
            self.link_changes += len(links)
        return True

    def _is_confirmed(self, wire: Wire) -> bool:
        return self._mentions[wire] >= (1 if wire.b in self._terminals else 2)
