"""A domain's forwarding relay: stores its plans, and delivers them."""

from dataclasses import dataclass, field

from controller.runtime.agent import SWITCH, Address
from controller.schemes.sr.messages import DomainUpdate, FibUpdate, newer
from controller.schemes.sr.sizes import PlanSender, UpdateSizes
from flows.cache import DomainPlan, RouteCache


@dataclass
class _Delivery:
    """How far the plans of one epoch have been delivered."""

    newest: DomainUpdate
    #: Every switch has this plan's rules.
    complete: DomainPlan | None = None
    #: Every switch that the plans have named, since each has to be kept informed.
    served: set[int] = field(default_factory=set)


class ForwardingRelay(PlanSender):
    """Writes only to the switches whose rules have changed."""

    def __init__(self, cache: RouteCache, sizes: UpdateSizes) -> None:
        super().__init__(sizes)
        self._cache = cache
        self._deliveries: dict[int, _Delivery] = {}

    def on_update(self, sender: Address, body: object) -> None:
        if not isinstance(body, FibUpdate):
            return
        changed = set[int]().union(*map(self._take, body.updates))
        self._deliveries = dict(sorted(self._deliveries.items())[-2:])
        deliveries = self._deliveries.values()
        for node in sorted(changed):
            own = [each for each in deliveries if node in each.served]
            self.send_reliably(Address(SWITCH, node), FibUpdate(tuple([d.newest for d in own])))

    def _take(self, update: DomainUpdate) -> set[int]:
        """Stores an update, and gives the switches to which it has to be sent."""
        delivery = self._deliveries.get(update.plan.epoch)
        if not delivery:
            delivery = self._deliveries[update.plan.epoch] = _Delivery(update)
        elif not _replaces(update, delivery.newest):
            return set()
        elif (old := delivery.newest.domain) != update.domain or old.term != update.domain.term:
            delivery.complete = None
        delivery.newest, fib = update, self._cache.domain_fib(update.plan)
        if delivery.complete is None:
            changed = delivery.served | fib.switches
        else:
            changed = fib.changed_since(self._cache.domain_fib(delivery.complete))
        if changed:
            delivery.complete = update.plan
        delivery.served |= changed
        return changed


def _replaces(update: DomainUpdate, held: DomainUpdate) -> bool:
    """Whether `update` replaces `held`. Terms order only the appointed relays' updates. An acting
    relay has no term, so between an acting and an appointed relay the switches decide."""
    return update != held and (update.is_acting != held.is_acting or newer(update, held) is update)
