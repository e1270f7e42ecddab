"""The ground centre: elects relays, forms domains, and passes news from each domain to all."""

from collections import Counter
from dataclasses import replace

from controller.agent import Address, Note
from controller.domains.forming import Domain, DomainFormer, Partition, isolated
from controller.schemes.faults import FaultBook, FaultReport
from controller.schemes.mail import ROLL_CALL_S, Correspondent
from controller.schemes.sr.messages import (
    COMPUTING,
    FORWARDING,
    Charter,
    Faults,
    Sync,
)
from flows.atlas import Atlas

# Counted in syncs and not in seconds, so that a busy controller does not bury live relays.
_MISSED_WHEN_DEAF, _MISSED_WHEN_DEAD = 2, 4
_SYNCS_UNTIL_FORGIVEN = 120
_GROUND_DOMAIN = -1


class GroundCentre(Correspondent):
    def __init__(
        self, site: int, atlas: Atlas, former: DomainFormer, sync_s: float, reform_s: float
    ) -> None:
        super().__init__()
        self._site, self._atlas, self._former = site, atlas, former
        self._sync_s, self._reform_s = sync_s, reform_s
        self._faults = FaultBook()
        self._absent = set(atlas.sky.satellites)
        self._current: Partition | None = None
        self._coming: Partition | None = None
        self._change_epoch = 0
        self._formed_s = 0.0
        self._charter = Charter()
        self._term = 0
        self._missed: Counter[Address] = Counter()
        #: Relays that fell silent, and for how many more syncs they cannot be elected.
        self._silent: Counter[int] = Counter()

    def on_letter(self, sender: Address, body: object) -> None:
        if isinstance(body, Faults):
            self._faults.merge(body.reports)
        elif isinstance(body, FaultReport):
            self._faults.merge([body])
            self._absent.discard(body.satellite)
            if not self._current:
                # Rules from half a picture would break what an earlier controller left working.
                self.call_in(ROLL_CALL_S if self._absent else 0, self._sync)

    def on_receipt(self, sender: Address) -> None:
        self._missed.pop(sender, None)

    def _sync(self) -> None:
        epoch = self._atlas.timetable.epoch_at(self.now)
        before = _relays(self._charter)
        if self._coming and epoch >= self._change_epoch:
            self._current, self._coming = self._coming, None
        if self._current:
            self._replace_dead_relays(epoch)
            self._reform_if_due(epoch + 2)
        else:
            self._formed_s = self._atlas.plan.orbit_clock(self.now)
            self._current = self._former.form(
                self._atlas.view(epoch), self._formed_s, self._unfit()
            )
            self._announce(self._current, self.now)
        self._write_charter()
        relays = _relays(self._charter)
        self._missed = Counter({relay: self._missed[relay] + 1 for relay in relays})
        # Those that are dismissed are told once, and that letter is repeated until they answer.
        for relay in sorted(relays | before):
            self.post(relay, Sync(self._charter, self._faults.reports))
        self.call_in(self._sync_s, self._sync)

    def _unfit(self) -> set[int]:
        view = self._atlas.view(self._atlas.timetable.epoch_at(self.now))
        return self._absent | self._silent.keys() | isolated(view, self._faults.failed)

    def _replace_dead_relays(self, epoch: int) -> None:
        assert self._current
        self._silent -= Counter(self._silent.keys())
        in_orbit = {r for r in _relays(self._charter) if r.node != self._site}
        if all(self._missed[relay] >= _MISSED_WHEN_DEAF for relay in in_orbit):
            # It is the centre that is cut off.
            self._missed = Counter(dict.fromkeys(in_orbit, _MISSED_WHEN_DEAF))
        for relay in in_orbit:
            if self._missed[relay] >= _MISSED_WHEN_DEAD:
                self._silent[relay.node] = _SYNCS_UNTIL_FORGIVEN
        unfit = self._unfit()
        if unfit.isdisjoint(relay.node for relay in in_orbit):
            return
        situation = self._atlas.view(epoch), self._atlas.plan.orbit_clock(self.now), unfit
        old, self._current = self._current, self._former.mend(self._current, *situation)
        if self._coming:
            self._coming = self._former.mend(self._coming, *situation)
        successors = {domain.number: domain for domain in self._current.domains}
        for domain in old.domains:
            for role in (COMPUTING, FORWARDING):
                if (dead := getattr(domain, role)) in unfit:
                    successor = getattr(successors.get(domain.number), role, self._site)
                    names = self._atlas.sky.names
                    details = {"role": role, "satellite": names[dead], "by": names[successor]}
                    self.emit(Note("relay_replaced", details))
        self._announce(self._current, self.now, old)

    def _reform_if_due(self, epoch: int) -> None:
        """Two epochs ahead, since the next one's rules may be on their way already."""
        assert self._current
        start_s, plan = self._atlas.timetable.start_s(epoch), self._atlas.plan
        age_s = (min(start_s, plan.horizon_s) - self._formed_s) * plan.sky.scenario.time_scale
        if self._coming or start_s >= plan.horizon_s or age_s < self._reform_s:
            return
        self._formed_s = start_s
        formed = self._former.reform(self._current, self._atlas.view(epoch), start_s, self._unfit())
        if formed != self._current:
            self._coming, self._change_epoch = formed, epoch
            self._announce(formed, start_s, self._current)

    def _write_charter(self) -> None:
        self._term += 1
        known = {domain: domain for domain in (*self._charter.coming, *self._charter.domains)}

        def in_office(partition: Partition | None) -> tuple[Domain, ...]:
            domains = list(partition.domains) if partition else []
            if partition and (rest := partition.unassigned):
                domains.append(Domain(_GROUND_DOMAIN, self._site, self._site, len(rest), rest))
            return tuple(
                known.get(domain) or replace(domain, term=self._term) for domain in domains
            )

        self._charter = Charter(
            in_office(self._current), self._change_epoch, in_office(self._coming)
        )

    def _announce(self, new: Partition, from_s: float, old: Partition | None = None) -> None:
        details = {"from_s": round(max(from_s, 0), 3), "moved": new.moved_since(old or new)}
        self.emit(Note("domains_formed", details | new.described(self._atlas.sky.names)))


def _relays(charter: Charter) -> set[Address]:
    domains = (*charter.domains, *charter.coming)
    return {Address(role, getattr(d, role)) for d in domains for role in (COMPUTING, FORWARDING)}
