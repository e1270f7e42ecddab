"""Keeps relays' databases alike while the centre's syncs do not come.

A relay that gets no syncs sends its database to the satellites just outside its domain, which pass
it to their own current relays. Relays that have met in this way then tell each other their news.
"""

import math
from collections.abc import Iterable, Iterator

from controller.runtime.agent import SWITCH, Address, Send
from controller.schemes.lsdb import LinkStateDatabase
from controller.schemes.sr.messages import COMPUTING, Gossip
from flows.routing.view import View

# In sync intervals: how long a relay goes without a sync before it gossips, and how long it
# remembers a relay that has fallen silent.
_ALONE_AFTER, _FORGOTTEN_AFTER = 2.5, 6


class Gossiper:
    def __init__(self, node: int, shared: LinkStateDatabase, sync_s: float) -> None:
        self._node, self._shared, self.interval_s = node, shared, sync_s
        self._synced_s = self._turns_unsynced = 0.0
        #: The relays that this one has met, and when it last heard from each.
        self._met: dict[int, float] = {}
        self._told = 0

    def note_sync(self, now: float) -> None:
        self._synced_s, self._turns_unsynced = now, 0

    def give_up_on_centre(self) -> None:
        self._synced_s, self._turns_unsynced = -math.inf, math.inf

    def take_turn(self, now: float) -> bool:
        """Gives whether the syncs have stopped, so that the relay should gossip. Call this once in
        each sync interval.

        Calls are counted as well as time, since a busy controller delays the syncs and these calls
        alike. By the clock alone, every relay would then begin to gossip, and make the controller
        busier still.
        """
        self._turns_unsynced += 1
        is_overdue = now > self._synced_s + _ALONE_AFTER * self.interval_s
        return is_overdue and self._turns_unsynced > _ALONE_AFTER

    def to_border(self, view: View, members: frozenset[int]) -> Iterator[Send]:
        outside = {n for member in members for n in view.ports[member] if n in view.routers}
        return self._send((Address(SWITCH, n) for n in outside - members), wants_reply=True)

    def hear(self, now: float, gossip: Gossip) -> Iterator[Send]:
        """Replies to gossip if need be. Call this after merging the gossip's advertisements."""
        if gossip.relay == self._node:
            return
        # The same gossip comes by each satellite at the border, and one reply will do.
        is_repeat = now < self._met.get(gossip.relay, -self.interval_s) + self.interval_s / 2
        if not (is_repeat and gossip.wants_reply):
            self._met[gossip.relay] = now
        if gossip.wants_reply and (not is_repeat or self._shared.newer_than(gossip.advertisements)):
            yield from self._send([Address(COMPUTING, gossip.relay)])

    def news(self, now: float) -> Iterator[Send]:
        oldest_s = now - _FORGOTTEN_AFTER * self.interval_s
        self._met = {relay: at_s for relay, at_s in self._met.items() if at_s > oldest_s}
        if self._told != self._shared.sequence:
            self._told = self._shared.sequence
            yield from self._send(Address(COMPUTING, relay) for relay in self._met)

    def _send(self, receivers: Iterable[Address], wants_reply: bool = False) -> Iterator[Send]:
        for receiver in sorted(receivers):
            yield Send(receiver, Gossip(self._node, self._shared.advertisements, wants_reply))
