"""A domain's computing relay. It joins the fault exchange, the scheduler and the planner."""

from collections import defaultdict

from controller.agent import Address, Count, Send
from controller.domains.forming import Domain
from controller.pacing import Pacing
from controller.schemes.lsdb import Advertisement
from controller.schemes.reliable import ReliableAgent
from controller.schemes.sr.fault_exchange import FaultExchange
from controller.schemes.sr.messages import (
    COMPUTING,
    FORWARDING,
    DomainAssignment,
    DomainUpdate,
    FibUpdate,
    LinkStateUpdate,
    Sync,
)
from controller.schemes.sr.planning import STORM_LINKS, Planner
from controller.schemes.sr.scheduler import Scheduler
from flows.cache import DomainPlan


class ComputingRelay(ReliableAgent):
    def __init__(self, node: int, planner: Planner, pacing: Pacing, centre: Address) -> None:
        super().__init__()
        self._node, self._planner, self._cache, self._centre = node, planner, planner.cache, centre
        self._share_delay_s = pacing.hold_down_s / 3
        self._assignment = DomainAssignment()
        self._faults = FaultExchange(self._cache)
        self._scheduler = Scheduler(self._cache.epochs, pacing, node / len(self._cache.plan.ports))
        #: The last that was sent for the epoch in use, and for the next.
        self._sent: dict[int, DomainUpdate] = {}

    def on_message(self, sender: Address, body: object) -> None:
        """Peers send their news only once, since the centre's sync makes up for any loss. A station
        repeats its request by itself."""
        is_unacknowledged = isinstance(body, LinkStateUpdate | Advertisement)
        (self.on_update if is_unacknowledged else super().on_message)(sender, body)

    def on_update(self, sender: Address, body: object) -> None:
        changes = self._faults.changes
        if isinstance(body, Advertisement):
            self._faults.from_switch(body)
        elif isinstance(body, LinkStateUpdate):
            self._faults.from_peer(body.advertisements)
        elif isinstance(body, Sync):
            if news := self._faults.from_centre(body):
                self.send_reliably(self._centre, LinkStateUpdate(news))
            if body.assignment.sequence > self._assignment.sequence:
                self._assignment = body.assignment
                self._scheduler.note_assignment(self.now)
        if self._faults.changes != changes:
            is_burst = self._scheduler.note_news(self.now)
            if is_burst and isinstance(body, Advertisement):
                self.call_in(self._share_delay_s, self._share)
        self._set_timer()

    def _set_timer(self) -> None:
        if self._sent or any(domain.computing == self._node for domain in self._all_domains()):
            self.call_at(self._scheduler.wake_s(self.now), self._plan_what_is_due)

    def _plan_what_is_due(self) -> None:
        epoch, scheduler = self._cache.epochs.epoch_at(self.now), self._scheduler
        self._sent = {n: update for n, update in self._sent.items() if n >= epoch}
        before, may_update = dict(self._sent), scheduler.take_turn(self.now)
        if may_update or epoch not in self._sent:
            self._plan(epoch)
        is_next_due = self.now >= scheduler.next_epoch_s(self.now, epoch)
        if is_next_due and (may_update or epoch + 1 not in self._sent):
            self._plan(epoch + 1)
        if self._sent != before:
            self._send_plans()
        self._set_timer()

    def _plan(self, epoch: int) -> None:
        sent = self._sent.pop(epoch, None)
        if not (domain := self._domain(epoch)):
            return
        earlier = sent.plan if sent and sent.domain == domain else None
        if earlier and len(earlier.faults.known ^ self._faults.known.failed) > STORM_LINKS:
            self._scheduler.note_storm(self.now)
        is_partial = self._scheduler.is_in_storm(self.now)
        if is_partial or self._faults.has_unshared_gains():
            self._share()
        plan = self._next_plan(domain, epoch, earlier)
        is_local = plan.faults.known != plan.faults.shared
        if is_local and plan != earlier and not self._cache.domain_fib(plan).reaches_exits():
            self._share()
            plan = self._next_plan(domain, epoch, earlier)
        if earlier and plan.faults.mended not in ((), earlier.faults.mended):
            new, old = (self._cache.domain_fib(each).path_set for each in (plan, earlier))
            if searches := new.full_searches - old.full_searches:
                self.emit(Count("full_searches", searches))
        self._sent[epoch] = DomainUpdate(domain, plan, is_partial)

    def _next_plan(self, domain: Domain, epoch: int, earlier: DomainPlan | None) -> DomainPlan:
        shared, known = self._faults.shared, self._faults.known
        faults = self._planner.faults(earlier, shared.failed, known.failed)
        return self._planner.plan(domain, epoch, faults, shared.in_use)

    def _send_plans(self) -> None:
        """A message replaces the one before, so it has all the plans that are still wanted."""
        by_relay = defaultdict(list)
        for _, update in sorted(self._sent.items()):
            by_relay[update.domain.forwarding].append(update)
        for relay, updates in by_relay.items():
            self.send_reliably(Address(FORWARDING, relay), FibUpdate(tuple(updates)))

    def _share(self) -> None:
        if news := self._faults.share():
            self.emit(Count("shared_repairs"))
            for peer in sorted({domain.computing for domain in self._all_domains()} - {self._node}):
                self.emit(Send(Address(COMPUTING, peer), LinkStateUpdate(news)))

    def _domain(self, epoch: int) -> Domain | None:
        return next((d for d in self._assignment.at(epoch) if d.computing == self._node), None)

    def _all_domains(self) -> tuple[Domain, ...]:
        return *self._assignment.domains, *self._assignment.coming
