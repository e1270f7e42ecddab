"""A domain's computing relay. It combines the fault exchange, the scheduler and the planner."""

from collections import defaultdict

from controller.runtime.agent import Address, Count, Note, Send
from controller.runtime.pacing import Pacing
from controller.schemes.lsdb import Advertisement
from controller.schemes.sr.domains.forming import Domain
from controller.schemes.sr.fault_exchange import FaultExchange
from controller.schemes.sr.gossip import Gossiper
from controller.schemes.sr.messages import (
    COMPUTING,
    FORWARDING,
    DomainAssignment,
    DomainUpdate,
    FibUpdate,
    Gossip,
    Join,
    Leave,
    LinkStateUpdate,
    Sync,
    TakeOver,
)
from controller.schemes.sr.planning import DomainPlanner
from controller.schemes.sr.scheduler import Scheduler
from controller.schemes.sr.sizes import PlanSender, UpdateSizes
from controller.schemes.sr.succession import ActingDomain
from controller.schemes.sr.work import Processor


class ComputingRelay(PlanSender):
    def __init__(
        self,
        node: int,
        planner: DomainPlanner,
        sizes: UpdateSizes,
        pacing: Pacing,
        sync_s: float,
        steps_per_s: float | None,
    ) -> None:
        super().__init__(sizes)
        self._node, self._planner, self._cache = node, planner, planner.cache
        self._share_delay_s = pacing.hold_down_s / 3
        #: Time for news to go from a switch to its relay, the other relays, and their switches.
        self._spread_s = 0.6 * pacing.lead_s
        self._assignment, self._acting = DomainAssignment(), ActingDomain(node)
        self._faults = FaultExchange(self._cache)
        self._gossiper = Gossiper(node, self._faults.shared, sync_s)
        self._scheduler = Scheduler(self._cache.epochs, pacing, node / len(self._cache.plan.ports))
        self._processor = Processor(self._cache, steps_per_s)
        #: The last update that was sent for the epoch in use, and for the next.
        self._sent: dict[int, DomainUpdate] = {}
        #: The terms (`Domain.term`) in which the forwarding relay has failed to answer. In those
        #: terms, this relay delivers its plans by itself.
        self._without_forwarding: set[int] = set()

    def on_update(self, sender: Address, body: object) -> None:
        """Some of these messages are not sent reliably. If one is lost, its sender repeats it, or a
        sync makes up for it."""
        changes, acting = self._faults.changes, self._acting.domain
        links = self._faults.known.link_changes
        match body:
            case Advertisement():
                self._faults.known.merge([body])
            case LinkStateUpdate(advertisements):
                self._faults.from_peer(advertisements)
            case Sync():
                self._take_sync(sender, body)
            case Gossip(_, advertisements):
                self._faults.known.merge(advertisements)
                self._share()
                self.emit(*self._gossiper.hear(self.now, body))
            case Join(advertisement):
                self._faults.known.merge([advertisement])
                self._acting.offer(self.now, sender.node)
            case Leave():
                self._acting.leave(sender.node)
            case TakeOver(former):
                self._take_over(former)
        if self._acting.domain != acting:
            self._scheduler.note_assignment(self.now)
        if self._faults.changes != changes:
            # A new relay's first advertisements describe old faults, so their number does not count
            # towards a storm.
            links = self._faults.known.link_changes - links if self._sent else 0
            is_burst = self._scheduler.note_news(self.now, links)
            if is_burst and isinstance(body, Advertisement):
                self.call_in(self._share_delay_s, self._share)
        self.emit(*self._gossiper.news(self.now))
        self._set_timer()

    def on_retransmit(self, to: Address) -> None:
        if to.role == FORWARDING and to.node != self._node:
            self.give_up(to)
            domains = (update.domain for update in self._sent.values())
            self._without_forwarding.update(d.term for d in domains if d.forwarding == to.node)
            self._send_plans()

    def _take_sync(self, centre: Address, sync: Sync) -> None:
        self._gossiper.note_sync(self.now)
        if news := self._faults.from_centre(centre.node, sync):
            self.send_reliably(centre, LinkStateUpdate(news))
        if sync.assignment.sequence > self._assignment.sequence:
            self._assignment = sync.assignment
            self._scheduler.note_assignment(self.now)
            self.call_in(self._gossiper.interval_s, self._gossip)

    def _take_over(self, former: Domain | None) -> None:
        self._acting.begin(self.now)
        self._gossiper.give_up_on_centre()
        self.call_in(0, self._gossip)
        if former:
            names = self._cache.constellation.names
            details = {"satellite": names[former.computing], "by": names[self._node]}
            self.emit(Note("relay_replaced", {"role": COMPUTING, **details, "acting": True}))

    def _gossip(self) -> None:
        if self._is_relay():
            self.call_in(self._gossiper.interval_s, self._gossip)
        epoch = self._cache.epochs.epoch_at(self.now)
        if self._gossiper.take_turn(self.now) and (domain := self._domain(epoch)):
            # All faults that the relay knows of now count as shared, as they would after a sync.
            changes = self._faults.changes
            self._share()
            if self._faults.changes != changes:
                self._scheduler.note_news(self.now, 0)
                self._set_timer()
            self.emit(*self._gossiper.to_border(self._cache.view(epoch), domain.members))

    def _is_relay(self) -> bool:
        is_appointed = any(domain.computing == self._node for domain in self._assignment.all)
        return is_appointed or self._acting.domain is not None

    def _set_timer(self) -> None:
        if self._sent or self._is_relay():
            self.call_at(self._scheduler.wake_s(self.now), self._plan_what_is_due)

    def _plan_what_is_due(self) -> None:
        if self.now < self._processor.busy_until_s:
            self.call_at(self._processor.busy_until_s, self._plan_what_is_due)
            return
        epoch, scheduler = self._cache.epochs.epoch_at(self.now), self._scheduler
        self._sent = {n: update for n, update in self._sent.items() if n >= epoch}
        before, may_update = dict(self._sent), scheduler.take_turn(self.now)
        if may_update or epoch not in self._sent:
            self._plan(epoch)
        is_next_due = self.now >= scheduler.next_epoch_s(epoch)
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
        if self._faults.has_news_for_all():
            self._share()
        plan = self._planner.plan(domain, epoch, earlier, self._faults)
        is_local = plan.faults.known != plan.faults.shared
        if is_local and plan != earlier and not self._cache.domain_fib(plan).reaches_exits():
            self._share()
            plan = self._planner.plan(domain, epoch, earlier, self._faults)
        if earlier and plan.faults.mended not in ((), earlier.faults.mended):
            new, old = (self._cache.domain_fib(each).path_set for each in (plan, earlier))
            if searches := new.full_searches - old.full_searches:
                self.emit(Count("full_searches", searches))
        is_same = sent and sent[:2] == (domain, plan) and sent.domain.term == domain.term
        if plan != earlier and (steps := self._processor.work_out(self.now, plan)):
            self.emit(Count("steps", steps))
        update = DomainUpdate(domain, plan, self.now, self._faults.shared.newest_s + self._spread_s)
        self._sent[epoch] = sent if sent and is_same else update

    def _send_plans(self) -> None:
        """Sends all the plans that are still wanted, since each message replaces the one before."""
        if self.now < self._processor.busy_until_s:
            self.call_at(self._processor.busy_until_s, self._send_plans)
            return
        by_relay = defaultdict(list)
        for _, update in sorted(self._sent.items()):
            is_alone = update.domain.term in self._without_forwarding
            by_relay[self._node if is_alone else update.domain.forwarding].append(update)
        for relay, updates in by_relay.items():
            self.send_reliably(Address(FORWARDING, relay), FibUpdate(tuple(updates)))

    def _share(self) -> None:
        if news := self._faults.share():
            self.emit(Count("shared_repairs"))
            for peer in sorted({d.computing for d in self._assignment.all} - {self._node}):
                self.emit(Send(Address(COMPUTING, peer), LinkStateUpdate(news)))
            self.emit(*self._gossiper.news(self.now))

    def _domain(self, epoch: int) -> Domain | None:
        appointed = (d for d in self._assignment.at(epoch) if d.computing == self._node)
        return next(appointed, self._acting.domain)
