"""The domain of a satellite that acts as relay because the appointed one is gone."""

from controller.schemes.sr.domains.forming import Domain
from controller.schemes.sr.messages import GROUND_DOMAIN

# A member's offer to join is of no use after this long.
_OFFER_S = 3.0


class ActingDomain:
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
