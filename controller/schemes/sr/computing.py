"""A domain's computing relay: collects its link state, and works out its paths."""

import math
from collections import defaultdict
from dataclasses import dataclass

from controller.agent import Address, Count, Send
from controller.domains.forming import Domain
from controller.schemes.faults import FaultBook, FaultReport
from controller.schemes.mail import Correspondent
from controller.schemes.sr.messages import (
    COMPUTING,
    FORWARDING,
    Batch,
    Charter,
    Faults,
    Store,
    Sync,
)
from flows.atlas import Atlas
from flows.labels import VERSIONS
from flows.paths.keeper import PathKeeper
from flows.segments import DomainPlanner
from flows.timetable import DRAIN_S

# In pauses. News that never stops must not put off the repair for ever.
_LONGEST_BURST = 15
# After so many changes at once, the paths between stations go first. The rest follows after some
# pauses, each relay in its turn, so that a station's move to the next epoch is not kept waiting.
_STORM_LINKS, _FIRST_AID_PAUSES, _FULL_PLAN_PAUSES = 64, 8, 14


@dataclass
class _Duty:
    domain: Domain
    planner: DomainPlanner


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
        #: The last that was sent for each version of the labels.
        self._batches: dict[int, Batch] = {}
        self._pause_s = max(0.005, len(atlas.sky.satellites) / 6000)
        #: From 0 to 1. The relays take turns, because in an emulation they share one processor.
        self._turn = node / len(atlas.sky.names)
        self._news_s = -math.inf
        self._patient_until_s = self._calm_s = 0.0
        self._first_aid_until_s = -math.inf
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
        duty = self._duties.get(epoch := self._enter_epoch())
        if duty and len(duty.planner.failed ^ self._known.failed) > _STORM_LINKS:
            self._duties.clear()  # starting afresh is quicker than mending each failure
            pauses = _FIRST_AID_PAUSES + _FULL_PLAN_PAUSES * self._turn
            self._first_aid_until_s = self.now + pauses * self._pause_s
        if self.now < self._first_aid_until_s:
            self._give_first_aid(epoch)
            self.call_at(self._first_aid_until_s, self._repair)
            return
        self._bring_up_to_date(epoch)
        # The epoch in use comes first. The next one can wait for the dust to settle.
        self._calm_s = self.now + _LONGEST_BURST * self._pause_s * self._has_started
        self._has_started = True
        self.call_in(0, self._look_ahead)

    def _give_first_aid(self, epoch: int) -> None:
        """In the next epoch too, or its start would break the paths again."""
        timetable = self._atlas.timetable
        self._share()
        self._plan(epoch, is_first_aid=True)
        if epoch + 1 < timetable.count and self.now >= self._drained_s(epoch):
            self._plan(epoch + 1, is_first_aid=True)
        self._store()

    def _look_ahead(self) -> None:
        if self.now < self._first_aid_until_s:
            return
        timetable, epoch, failed = self._atlas.timetable, self._enter_epoch(), self._known.failed
        # A busy relay may find that an epoch has begun which it planned before the latest news.
        if not (duty := self._duties.get(epoch)) or (
            not self._patient_until_s and (duty.planner.is_stale or duty.planner.failed != failed)
        ):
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
        if not self._domain(epoch) and not self._duties:
            self._batches.clear()
        return epoch

    def _ahead_s(self, epoch: int) -> float:
        """When to plan the epoch after this one, whose labels the one before has to give up."""
        timetable, drained_s = self._atlas.timetable, self._drained_s(epoch)
        latest_s = max(timetable.start_s(epoch + 1) - self._lead_s, drained_s)
        turn_s = min(latest_s - drained_s, 10) * self._turn if epoch else 0
        return min(max(drained_s + turn_s, self._calm_s), latest_s)

    def _drained_s(self, epoch: int) -> float:
        """When the packets of the epoch before this one have landed."""
        return self._atlas.timetable.start_s(epoch) + DRAIN_S if epoch else 0

    def _domain(self, epoch: int) -> Domain | None:
        return next((d for d in self._charter.at(epoch) if d.computing == self._node), None)

    def _bring_up_to_date(self, epoch: int) -> None:
        if self._plan(epoch, is_first_aid=False):
            self._store()

    def _plan(self, epoch: int, is_first_aid: bool) -> bool:
        """Gives whether there is a new batch."""
        if not (duty := self._duty(epoch)):
            return False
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
            return False
        held = self._batches.get(version := epoch % len(VERSIONS))
        if is_first_aid and held and held.domain == duty.domain:
            plan = planner.first_aid(held.plan)
        else:
            plan, last_resort = planner.plan(protect=True), atlas.last_resort(epoch)
            for member in duty.domain.members:
                plan[member].forks, plan[member].escapes = last_resort[member]
        self._batches[version] = Batch(duty.domain, epoch, plan)
        return True

    def _store(self) -> None:
        """A letter replaces the one before, so it has all the batches that are still wanted."""
        by_relay = defaultdict(list)
        for batch in sorted(self._batches.values(), key=lambda batch: batch.epoch):
            if (duty := self._duties.get(batch.epoch)) and duty.domain == batch.domain:
                by_relay[batch.domain.forwarding].append(batch)
        for relay, batches in by_relay.items():
            self.post(Address(FORWARDING, relay), Store(tuple(batches)))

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
