"""How a computing relay learns of faults, and passes them on."""

from collections.abc import Iterable

from controller.schemes.lsdb import Advertisement, LinkStateDatabase
from controller.schemes.sr.messages import Sync
from flows.cache import RouteCache


class FaultExchange:
    """All relays take their exits from the same routes, so that their paths join up.

    Those routes avoid the `shared` faults. A fault that the domain can mend by itself changes no
    exit, and is only `known` until the centre's next sync. Any other fault is shared at once.
    """

    def __init__(self, cache: RouteCache) -> None:
        self.known, self.shared = (
            LinkStateDatabase(cache.constellation.terminals, cache.in_use) for _ in range(2)
        )
        self._shared_up_to = 0
        #: The centre whose sync was merged last, and that sync's number.
        self._synced = -1, 0
        self._ground_routers = cache.constellation.ground.routers

    @property
    def changes(self) -> int:
        return self.known.changes + self.shared.changes

    def from_peer(self, advertisements: Iterable[Advertisement]) -> None:
        self.known.merge(advertisements)
        self.shared.merge(advertisements)

    def from_centre(self, centre: int, sync: Sync) -> tuple[Advertisement, ...]:
        """Merges a sync's advertisements, and gives the advertisements that the centre lacks."""
        if (centre, sync.sequence) != self._synced:
            self._synced = centre, sync.sequence
            self.from_peer(sync.advertisements)
        return self.known.newer_than(sync.advertisements)

    def has_news_for_all(self) -> bool:
        """Whether the relay has unshared news that concerns every domain.

        That is a link that is back, a station that now sends, or a gateway's failed link. The
        gateway's other links may be failing too, and a domain that mends by itself goes without the
        repairs that lead to the next gateway.
        """
        known, shared = self.known, self.shared
        return (
            known.in_use != shared.in_use
            or not shared.failed <= known.failed
            or any(end in self._ground_routers for _, end in known.failed - shared.failed)
        )

    def share(self) -> tuple[Advertisement, ...]:
        """Marks all known advertisements as shared, and gives those to send to the other relays."""
        if self._shared_up_to == self.known.sequence:
            return ()
        self._shared_up_to = self.known.sequence
        self.shared.merge(news := self.known.newer_than(self.shared.advertisements))
        return news
