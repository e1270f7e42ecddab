"""A satellite's watch on its computing relay, and the choice of a successor without the centre.

A relay is in doubt when it does not acknowledge a report, or when an epoch's plan does not come.
The satellite then polls its domain. Unless the relay answers, or a satellite with a lower number is
polling too, the poller becomes the acting relay of the satellites that reply. That also serves a
part of a domain that is cut off from the rest. Members return to an appointed relay as soon as one
writes to them.
"""

import math
from collections.abc import Callable

from controller.runtime.agent import SWITCH, Address, Send
from controller.runtime.pacing import Pacing
from controller.runtime.reliable import DISCOVERY_S, RETRANSMIT_S
from controller.runtime.state_machine import StateMachine
from controller.schemes.sr.domains.forming import Domain
from controller.schemes.sr.messages import COMPUTING, GROUND_DOMAIN, Poll, TakeOver
from flows.cache import RouteCache

# A centre that answers gets this long to appoint a better relay than a poll would find.
_CENTRE_TURN_S = 3.0
# Satellites poll in turn, so that the first poll makes most others needless. The turns are spread
# over `_TURNS_S` in a domain, or over `_TURNS_OF_ALL_S` while there are no domains yet.
_TURNS_S, _TURNS_OF_ALL_S = 0.05, 2.0
# A timer that is later than this shows a busy controller, and silence then proves nothing.
_LATE_S = 0.05
# A member's offer to join is of no use after this long.
_OFFER_S = 3.0


class RelayWatch:
    def __init__(
        self,
        agent: StateMachine,
        node: int,
        cache: RouteCache,
        pacing: Pacing,
        probe: Callable[[int], None],
    ) -> None:
        """`probe` sends the relay something that it has to acknowledge."""
        self._agent, self._node, self._cache, self._pacing = agent, node, cache, pacing
        self._probe = probe
        self._domain: Domain | None = None
        self._planned_until = -1
        self._deadline_s = math.inf
        self._probed_for = -1
        #: Since when the relay has left a report unacknowledged.
        self._silent_since_s = math.inf
        self._centre_heard_s = self._quiet_until_s = -math.inf
        self._poll_ends_s = math.inf
        self._poll_s = math.inf

    def start(self) -> None:
        self._set_deadline(self._agent.now + 2 * DISCOVERY_S + self._pacing.lead_s)

    def note_plan(self, domain: Domain, epoch: int) -> None:
        if epoch >= self._planned_until:
            if self._domain and self._domain.computing != domain.computing:
                self._silent_since_s = math.inf
            self._domain, self._planned_until = domain, epoch
            self._set_deadline(self._cache.epochs.start_s(epoch + 1) - self._pacing.lead_s / 2)

    def note_ack(self, sender: Address) -> None:
        if sender.role != COMPUTING:
            self._centre_heard_s = self._agent.now
        elif self._domain and sender.node == self._domain.computing:
            self._silent_since_s = math.inf

    def note_silence(self, relay: int) -> None:
        if self._domain and relay == self._domain.computing:
            self._silent_since_s = min(self._silent_since_s, self._agent.now)
            self._poll_in_turn()

    def note_poll(self, sender: int) -> None:
        if sender < self._node or self._poll_ends_s == math.inf:
            self._poll_ends_s = self._poll_s = math.inf
            self._quiet_until_s = self._agent.now + self._window_s() + RETRANSMIT_S

    def _set_deadline(self, at_s: float) -> None:
        self._deadline_s = at_s
        self._agent.call_at(at_s, self._check_deadline)

    def _check_deadline(self) -> None:
        now = self._agent.now
        if now < self._deadline_s:
            self._agent.call_at(self._deadline_s, self._check_deadline)
            return
        if self._domain and self._probed_for != self._planned_until:
            self._probed_for = self._planned_until
            self._probe(self._domain.computing)
        elif now < self._deadline_s + _LATE_S:
            self._poll_in_turn()
        self._set_deadline(now + RETRANSMIT_S)

    def _is_in_doubt(self) -> bool:
        now, pacing = self._agent.now, self._pacing
        if not self._agent.live_ports:
            return False
        start_s = self._cache.epochs.start_s(self._planned_until + 1)
        # A relay may answer and yet no longer count this satellite among its members.
        if now > start_s + pacing.lead_s + pacing.storm_s + pacing.storm_stagger_s:
            return True
        is_centres_turn = self._silent_since_s <= self._centre_heard_s
        if is_centres_turn and now < min(self._silent_since_s + _CENTRE_TURN_S, start_s):
            return False
        return self._silent_since_s <= now

    def _poll_in_turn(self) -> None:
        if min(self._poll_s, self._poll_ends_s) == math.inf and self._is_in_doubt():
            turns_s = _TURNS_S if self._domain else _TURNS_OF_ALL_S
            wait_s = turns_s * self._node / len(self._cache.constellation.routers)
            self._poll_s = max(self._agent.now, self._quiet_until_s) + wait_s
            self._agent.call_at(self._poll_s, self._poll)

    def _poll(self) -> None:
        if self._agent.now < self._poll_s:
            self._agent.call_at(self._poll_s, self._poll)
            return
        self._poll_s = math.inf
        if self._is_in_doubt():
            members = self._domain.members if self._domain else self._cache.constellation.routers
            for member in sorted(members):
                self._agent.emit(Send(Address(SWITCH, member), Poll()))
            self._poll_ends_s = self._agent.now + self._window_s()
            self._agent.call_at(self._poll_ends_s, self._end_poll)

    def _end_poll(self) -> None:
        now = self._agent.now
        if now < self._poll_ends_s:
            self._agent.call_at(self._poll_ends_s, self._end_poll)
            return
        is_on_time, self._poll_ends_s = now < self._poll_ends_s + _LATE_S, math.inf
        if is_on_time and self._is_in_doubt():
            self._quiet_until_s = now + RETRANSMIT_S
            self._agent.emit(Send(Address(COMPUTING, self._node), TakeOver(self._domain)))

    def _window_s(self) -> float:
        """Time for a reply from across the domain."""
        cache = self._cache
        view = cache.view(cache.epochs.epoch_at(self._agent.now))
        size = len(self._domain.members if self._domain else view.routers)
        costs = (
            cost
            for n, cost in view.costs[self._node].items()
            if (self._node, n) not in view.penalties
        )
        hop_s = max(costs, default=0) / 1e6 + cache.plan.scenario.links.processing_ms / 1e3
        return max(self._pacing.lead_s / 2, 2 * (math.sqrt(size) + 1) * hop_s)


class ActingDomain:
    """The domain of a satellite that acts as relay because the appointed one is gone."""

    def __init__(self, node: int) -> None:
        self._node = node
        self.domain: Domain | None = None
        self._offers: dict[int, float] = {}

    def offer(self, now: float, member: int) -> None:
        """Takes a member's reply to this satellite's poll, which may come after the poll has
        ended."""
        self._offers[member] = now
        if self.domain:
            self._set(self.domain.members | {member})

    def begin(self, now: float) -> None:
        recent = {member for member, at_s in self._offers.items() if at_s > now - _OFFER_S}
        self._set(frozenset({self._node, *recent}))

    def leave(self, member: int) -> None:
        self._offers.pop(member, None)
        if self.domain:
            self._set(self.domain.members - {member})

    def _set(self, members: frozenset[int]) -> None:
        number, node = GROUND_DOMAIN - 1 - self._node, self._node
        self.domain = Domain(number, node, node, len(members), members) if members else None
