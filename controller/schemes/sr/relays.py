"""A domain's two relays: one computes its paths, and the other stores and delivers them."""

import math
from dataclasses import dataclass

from controller.agent import SWITCH, Address, Count, Send
from controller.domains.forming import Domain
from controller.schemes.faults import FaultBook, FaultReport
from controller.schemes.mail import Correspondent
from controller.schemes.sr.messages import (
    COMPUTING,
    FORWARDING,
    Batch,
    Charter,
    Faults,
    Order,
    Orders,
    Store,
    Sync,
)
from flows.atlas import Atlas
from flows.forwarding import Forwarding
from flows.paths.keeper import PathKeeper
from flows.segments import DomainPlanner
from flows.timetable import DRAIN_S

# In pauses. News that never stops must not put off the repair for ever.
_LONGEST_BURST = 15
_NOTHING = Forwarding()


@dataclass
class _Duty:
    domain: Domain
    planner: DomainPlanner
    batch: Batch | None = None


class ComputingRelay(Correspondent):
    """All relays take their exits from the same routes, so that segments join up without loops.

    Those routes avoid the `shared` faults. A fault that the domain can mend by itself changes no
    exit, and waits for the centre's next sync. Any other is shared with all relays at once.
    """

    def __init__(self, node: int, atlas: Atlas, centre: Address, keeper: type[PathKeeper]) -> None:
        super().__init__()
        self._node, self._atlas, self._centre, self._keeper = node, atlas, centre, keeper
        self._charter = Charter()
        self._known, self._shared = FaultBook(), FaultBook()
        self._last_synced: object = None
        self._has_started = False
        self._duties: dict[int, _Duty] = {}
        self._pause_s = max(0.005, len(atlas.sky.satellites) / 6000)
        self._news_s = -math.inf
        self._patient_until_s = self._calm_s = 0.0
        #: The next epoch's rules leave at least this long before it starts.
        self._lead_s = max(0.5, len(atlas.sky.satellites) / 800)

    def on_message(self, sender: Address, body: object) -> None:
        """Peers send only their news, and only once: the centre's sync makes up for any loss."""
        (self.on_letter if isinstance(body, Faults) else super().on_message)(sender, body)

    def on_letter(self, sender: Address, body: object) -> None:
        failed = self._known.failed, self._shared.failed
        if isinstance(body, FaultReport):
            self._known.merge([body])
        elif isinstance(body, Faults | Sync) and body.reports is not self._last_synced:
            self._known.merge(body.reports)
            self._shared.merge(body.reports)
        if isinstance(body, Sync):
            self._last_synced = body.reports
            if news := self._known.newer_than(body.reports):
                self.post(self._centre, Faults(news))
            if body.charter != self._charter:
                self._charter = body.charter
                self.call_in(0, self._repair)
        if failed[0] is not self._known.failed or failed[1] is not self._shared.failed:
            self._take_news(is_own=isinstance(body, FaultReport))

    def _take_news(self, is_own: bool) -> None:
        """The first fault is mended at once. In a burst, all relays wait for the whole picture."""
        is_burst, self._news_s = self.now < self._news_s + 2 * self._pause_s, self.now
        if not is_burst:
            self.call_in(0, self._repair)
            return
        if is_own:
            self.call_in(self._pause_s / 3, self._share)
        if not self._patient_until_s:
            self._patient_until_s = self.now + _LONGEST_BURST * self._pause_s
            self.call_in(self._pause_s, self._await_quiet)

    def _await_quiet(self) -> None:
        if self.now < (quiet_s := min(self._news_s + self._pause_s, self._patient_until_s)):
            self.call_at(quiet_s, self._await_quiet)
        else:
            self._patient_until_s = 0
            self._repair()

    def _repair(self) -> None:
        self._bring_up_to_date(self._enter_epoch())
        # The epoch in use comes first. The next one can wait for the dust to settle.
        self._calm_s = self.now + _LONGEST_BURST * self._pause_s * self._has_started
        self._has_started = True
        self.call_in(0, self._look_ahead)

    def _look_ahead(self) -> None:
        timetable, epoch = self._atlas.timetable, self._enter_epoch()
        if epoch not in self._duties:
            self._bring_up_to_date(epoch)
        if epoch + 1 >= timetable.count:
            return
        if self.now >= self._ahead_s(epoch):
            self._bring_up_to_date(epoch + 1)
            epoch += 1
        if self._domain(epoch) or self._domain(max(epoch, self._charter.change_epoch)):
            self.call_at(self._ahead_s(epoch), self._look_ahead)

    def _enter_epoch(self) -> int:
        """Gives the one in use, and forgets those before it."""
        epoch = self._atlas.timetable.epoch_at(self.now)
        self._duties = {n: duty for n, duty in self._duties.items() if n >= epoch}
        return epoch

    def _ahead_s(self, epoch: int) -> float:
        """When to plan the epoch after this one, whose labels the one before has to give up.

        The relays take turns, because in an emulation they share one processor.
        """
        timetable = self._atlas.timetable
        drained_s = timetable.start_s(epoch) + DRAIN_S if epoch else 0
        latest_s = max(timetable.start_s(epoch + 1) - self._lead_s, drained_s)
        turn_s = (
            min(latest_s - drained_s, 10) * self._node / len(self._atlas.sky.names) if epoch else 0
        )
        return min(max(drained_s + turn_s, self._calm_s), latest_s)

    def _domain(self, epoch: int) -> Domain | None:
        return next((d for d in self._charter.at(epoch) if d.computing == self._node), None)

    def _bring_up_to_date(self, epoch: int) -> None:
        if not (duty := self._duty(epoch)):
            return
        planner, atlas = duty.planner, self._atlas
        searches = planner.keeper.full_searches
        planner.know(self._known.failed)
        planner.follow(atlas.routes(epoch, self._shared.failed))
        if self._known.failed != self._shared.failed and not (
            self._known.failed > self._shared.failed and planner.can_follow()
        ):
            self._share()
            planner.follow(atlas.routes(epoch, self._shared.failed))
        if searches := planner.keeper.full_searches - searches:
            self.emit(Count("full_searches", searches))
        if not planner.is_stale:
            return
        plan, last_resort = planner.plan(protect=True), atlas.last_resort(epoch)
        for member in duty.domain.members:
            plan[member].forks, plan[member].escapes = last_resort[member]
        duty.batch = Batch(duty.domain, epoch, plan)
        batches = (other.batch for other in self._duties.values() if other.batch)
        self.post(
            Address(FORWARDING, duty.domain.forwarding),
            Store(tuple(b for b in batches if b.domain.forwarding == duty.domain.forwarding)),
        )

    def _duty(self, epoch: int) -> _Duty | None:
        duty, domain = self._duties.get(epoch), self._domain(epoch)
        if not domain:
            self._duties.pop(epoch, None)
            return None
        if not duty or duty.domain != domain:
            view, labels = self._atlas.view(epoch), self._atlas.labels.of_epoch(epoch)
            planner = DomainPlanner(domain.members, view, labels, self._keeper, self._known.failed)
            duty = self._duties[epoch] = _Duty(domain, planner)
        return duty

    def _share(self) -> None:
        if not (news := self._known.newer_than(self._shared.reports)):
            return
        self._shared.merge(news)
        self.emit(Count("shared_repairs"))
        peers = {domain.computing for domain in (*self._charter.domains, *self._charter.coming)}
        for peer in sorted(peers - {self._node}):
            self.emit(Send(Address(COMPUTING, peer), Faults(news)))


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
