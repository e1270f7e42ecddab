"""A domain's forwarding relay: stores its paths, and delivers them."""

from controller.agent import SWITCH, Address
from controller.schemes.mail import Correspondent
from controller.schemes.sr.messages import Batch, Order, Orders, Store
from flows.forwarding import Forwarding

_NOTHING = Forwarding()


class ForwardingRelay(Correspondent):
    """Writes only to the switches whose rules have changed."""

    def __init__(self) -> None:
        super().__init__()
        self._batches: dict[int, Batch] = {}
        #: Every switch that an epoch's batches have named, since each has to be kept informed.
        self._served: dict[int, set[int]] = {}

    def on_letter(self, sender: Address, body: object) -> None:
        if not isinstance(body, Store):
            return
        changed: set[int] = set()
        for batch in body.batches:
            old = self._batches.get(batch.epoch)
            if old is batch or (old and old.domain.term > batch.domain.term):
                continue
            served = self._served.setdefault(batch.epoch, set())
            served.update(batch.plan)
            if old and old.domain == batch.domain:
                changed.update(n for n in served if batch.plan.get(n) != old.plan.get(n))
            else:
                changed.update(served)
            self._batches[batch.epoch] = batch
        for epoch in sorted(self._batches)[:-2]:
            del self._batches[epoch], self._served[epoch]
        for node in sorted(changed):
            orders = tuple(
                Order(batch.domain, epoch, batch.plan.get(node, _NOTHING))
                for epoch, batch in self._batches.items()
                if node in self._served[epoch]
            )
            self.post(Address(SWITCH, node), Orders(orders))
