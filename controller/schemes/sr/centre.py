"""The ground centre: elects relays, forms domains, and passes news from each domain to all."""

from collections import Counter
from dataclasses import replace
from typing import Any

from controller.runtime.agent import ENGINEER, SWITCH, Address, Note, Send
from controller.runtime.reliable import DISCOVERY_S
from controller.runtime.standby import Centre
from controller.schemes.lsdb import Advertisement, LinkStateDatabase
from controller.schemes.sr.domains.forming import Domain, DomainFormer, Partition, isolated
from controller.schemes.sr.messages import (
    COMPUTING,
    FORWARDING,
    GROUND_DOMAIN,
    DomainAssignment,
    Keepalive,
    LinkStateUpdate,
    Mandate,
    Subscribe,
    Sync,
)
from controller.schemes.sr.sizes import sync_bytes
from flows.cache import RouteCache

# These two are counted in syncs and not in seconds, so that a busy controller does not take live
# relays for dead.
_MISSED_WHEN_DEAD = 4
_SYNCS_UNTIL_ELIGIBLE = 120


class GroundCentre(Centre):
    def __init__(
        self,
        site: int,
        cache: RouteCache,
        former: DomainFormer,
        sync_s: float,
        reform_s: float,
        has_engineer: bool,
    ) -> None:
        super().__init__(cache.plan, site)
        self._cache, self._former, self._sync_s, self._reform_s = cache, former, sync_s, reform_s
        self._engineer = Address(ENGINEER, site) if has_engineer else None
        self._database = LinkStateDatabase(cache.constellation.terminals, cache.in_use)
        self._unheard = set(cache.constellation.routers)
        self._current: Partition | None = None
        self._coming: Partition | None = None
        self._change_epoch = 0
        self._formed_s = 0.0
        self._assignment = DomainAssignment()
        #: Domains with an older term than this were assigned before this centre took charge.
        self._first_term = 0
        self._missed: Counter[Address] = Counter()
        #: Relays that fell silent, and for how many more syncs they cannot be elected.
        self._silent: Counter[int] = Counter()
        self._syncs = 0
        #: The switches by which the centre reaches the network, each with the number of the last
        #: sync whose keepalive it acknowledged.
        self._access: dict[int, int] = {}

    def on_start(self) -> None:
        super().on_start()
        if self.others:
            self._instruct_engineer()

    def on_charge(self) -> None:
        """Goes on with the domains of the last centre's syncs."""
        self._instruct_engineer()
        if not self.is_in_charge:
            return
        if (assignment := self._assignment).sequence:
            self._current, self._change_epoch = (
                self._partition(assignment.domains),
                assignment.change_epoch,
            )
            self._coming = self._partition(assignment.coming) if assignment.coming else None
        # A centre that was cut off may have counted on, so the numbers jump past any that it used.
        self._assignment = assignment._replace(sequence=max(assignment.sequence, self.term))
        self._first_term = self._assignment.sequence
        self._missed.clear()
        self._access.clear()
        self.call_in(0, self._sync)

    def _partition(self, domains: tuple[Domain, ...]) -> Partition:
        in_orbit = tuple(domain for domain in domains if domain.number != GROUND_DOMAIN)
        members = (domain.members for domain in in_orbit)
        return Partition(
            in_orbit, frozenset(self._cache.constellation.satellites).difference(*members)
        )

    def _instruct_engineer(self) -> None:
        if self._engineer:
            self.send_reliably(self._engineer, Mandate(self.term))

    def on_update(self, sender: Address, body: object) -> None:
        if isinstance(body, Sync):
            self._database.merge(body.advertisements)
            if body.assignment.sequence > self._assignment.sequence and not self.is_in_charge:
                self._assignment = body.assignment
        elif isinstance(body, LinkStateUpdate):
            self._database.merge(body.advertisements)
        elif isinstance(body, Subscribe):
            self._engineer = sender
            if self.others:
                self._instruct_engineer()
            if self._current:
                self.emit(Send(sender, self._new_sync()))
        elif isinstance(body, Advertisement):
            self._database.merge([body])
            self._unheard.discard(body.origin)
            if not self._current:
                # Wait for the other switches' reports: rules made without them would break the
                # routes that an earlier controller left working.
                self.call_in(DISCOVERY_S if self._unheard else 0, self._sync)

    def message_bytes(self, to: Address, body: object, held: Any) -> int:
        if isinstance(body, Sync):
            return sync_bytes(body, held)
        return super().message_bytes(to, body, held)

    def on_ack(self, sender: Address) -> None:
        self._missed.pop(sender, None)
        if sender.role == SWITCH:
            self._access[sender.node] = self._syncs

    def _sync(self) -> None:
        if not self.is_in_charge:
            return
        epoch = self._cache.epochs.epoch_at(self.now)
        before = _relays(self._assignment)
        if self._coming and epoch >= self._change_epoch:
            self._current, self._coming = self._coming, None
        if self._current:
            self._replace_dead_relays(epoch)
            self._reform_if_due(epoch + 2)
        else:
            self._formed_s = self._cache.plan.orbit_clock(self.now)
            self._current = self._former.form(
                self._cache.view(epoch), self._formed_s, self._unfit()
            )
            self._announce(self._current, self.now)
        self._assign()
        relays = _relays(self._assignment)
        self._missed = Counter({relay: self._missed[relay] + 1 for relay in relays})
        # A relay that has been dismissed is sent one last sync, repeated until it answers.
        sync = self._new_sync()
        for relay in sorted(relays | before):
            self.send_reliably(relay, sync)
        self.emit(*(Send(to, sync) for to in (self._engineer, *self.others) if to))
        self._send_keepalives()
        self.call_in(self._sync_s, self._sync)

    def _new_sync(self) -> Sync:
        return Sync(self._assignment, self._database.advertisements, self._database.sequence)

    def _send_keepalives(self) -> None:
        """Tests the centre's own links. A relay's silence means little if those are down."""
        self._syncs += 1
        for satellite in self._access:
            self.give_up(Address(SWITCH, satellite))
        self._access = {node: self._access.get(node, -2) for node in self.ways_in()}
        for satellite in self._access:
            self.send_reliably(Address(SWITCH, satellite), Keepalive())

    def _reachable(self, epoch: int) -> set[int]:
        """The satellites that the centre should be able to reach, by the plan and the known
        faults."""
        piece = self._cache.routes(self._cache.view(epoch), self._database.failed).pieces
        heard = {piece[s] for s, sync in self._access.items() if sync == self._syncs}
        return {satellite for satellite, own in enumerate(piece) if own in heard}

    def _relays_away(self, reachable: set[int]) -> set[int]:
        """The unreachable relays of domains whose members are mostly unreachable too. The centre
        does not replace these relays, because they may still be serving their domains."""
        return {
            relay
            for domain in self._assignment.all
            if 2 * len(domain.members & reachable) <= len(domain.members) - 2 or not reachable
            for relay in (domain.computing, domain.forwarding)
            if relay not in reachable
        }

    def _unfit(self) -> set[int]:
        view = self._cache.view(self._cache.epochs.epoch_at(self.now))
        return self._unheard | self._silent.keys() | isolated(view, self._database.failed)

    def _replace_dead_relays(self, epoch: int) -> None:
        assert self._current
        self._silent -= Counter(self._silent.keys())
        in_orbit = {r for r in _relays(self._assignment) if r.node not in self._sites}
        reachable = self._reachable(epoch)
        away = self._relays_away(reachable)
        for relay in in_orbit:
            if relay.node in away:
                self._missed.pop(relay, None)
            elif self._missed[relay] >= (_MISSED_WHEN_DEAD if relay.node in reachable else 1):
                self._silent[relay.node] = _SYNCS_UNTIL_ELIGIBLE
        unfit = self._unfit() - away
        if unfit.isdisjoint(relays := {relay.node for relay in in_orbit}):
            return
        # Only a satellite that the centre can reach would hear of its appointment as successor.
        unfit |= set(self._cache.constellation.satellites) - reachable - relays
        situation = self._cache.view(epoch), self._cache.plan.orbit_clock(self.now), unfit
        old, self._current = self._current, self._former.mend(self._current, *situation)
        if self._coming:
            self._coming = self._former.mend(self._coming, *situation)
        successors = {domain.number: domain for domain in self._current.domains}
        for domain in old.domains:
            for role in (COMPUTING, FORWARDING):
                if (dead := getattr(domain, role)) in unfit:
                    successor = getattr(successors.get(domain.number), role, self._site)
                    names = self._cache.constellation.names
                    details = {"role": role, "satellite": names[dead], "by": names[successor]}
                    self.emit(Note("relay_replaced", details))
        self._announce(self._current, self.now, old)

    def _reform_if_due(self, epoch: int) -> None:
        """Re-forms the domains from `epoch` on, if that is due. The caller looks two epochs ahead,
        since the next epoch's rules may be on their way already."""
        assert self._current
        start_s, plan = self._cache.epochs.start_s(epoch), self._cache.plan
        age_s = (min(start_s, plan.horizon_s) - self._formed_s) * plan.scenario.time_scale
        if self._coming or start_s >= plan.horizon_s or age_s < self._reform_s:
            return
        self._formed_s = start_s
        view, away = self._cache.view(epoch), self._relays_away(self._reachable(epoch - 2))
        formed = self._former.reform(self._current, view, start_s, self._unfit(), away)
        if formed != self._current:
            self._coming, self._change_epoch = formed, epoch
            self._announce(formed, start_s, self._current)

    def _assign(self) -> None:
        term = self._assignment.sequence + 1
        earlier = *self._assignment.coming, *self._assignment.domains
        known = {domain: domain for domain in earlier if domain.term >= self._first_term}

        def with_terms(partition: Partition | None) -> tuple[Domain, ...]:
            domains = list(partition.domains) if partition else []
            on_the_ground = self._cache.constellation.ground.routers
            if partition and (rest := partition.unassigned.union(on_the_ground)):
                domains.append(Domain(GROUND_DOMAIN, self._site, self._site, len(rest), rest))
            return tuple(known.get(domain) or replace(domain, term=term) for domain in domains)

        new = with_terms(self._current), self._change_epoch, with_terms(self._coming)
        if new != self._assignment[1:] or len(known) < len(set(earlier)):
            self._assignment = DomainAssignment(term, *new)

    def _announce(self, new: Partition, from_s: float, old: Partition | None = None) -> None:
        details = {"from_s": round(max(from_s, 0), 3), "moved": new.moved_since(old or new)}
        self.emit(Note("domains_formed", details | new.described(self._cache.constellation.names)))


def _relays(assignment: DomainAssignment) -> set[Address]:
    roles = COMPUTING, FORWARDING
    return {Address(role, getattr(domain, role)) for domain in assignment.all for role in roles}
