"""What a domain's rules should be. A pure function: no clock, no messages and no state."""

from typing import NamedTuple

from controller.schemes.sr.domains.forming import Domain
from controller.schemes.sr.fault_exchange import FaultExchange
from flows.cache import DomainPlan, Faults, RouteCache
from topologies.base.links import Link

# After more link changes than this, starting from shortest paths again is quicker than mending
# each.
_MOST_MENDED = 64


class DomainPlanner(NamedTuple):
    cache: RouteCache
    algorithm: str
    has_trees: bool
    keeps_repairs: bool
    is_guaranteed: bool

    def plan(
        self, domain: Domain, epoch: int, earlier: DomainPlan | None, news: FaultExchange
    ) -> DomainPlan:
        """The domain's plan for an epoch. `cache.domain_fib` turns the plan into rules."""
        shared, known = news.shared.failed, news.known.failed
        faults = Faults(shared, known, self._mended(earlier, shared, known) if earlier else ())
        how = self.algorithm, self.has_trees, self.keeps_repairs, self.is_guaranteed
        return DomainPlan(epoch, domain.members, faults, news.shared.in_use, *how)

    def _mended(
        self, earlier: DomainPlan, shared: frozenset[Link], known: frozenset[Link]
    ) -> tuple[Link, ...]:
        """The failures for which the paths of the epoch's earlier plan are to be mended; none if
        the paths are to be computed afresh."""
        changed = known ^ earlier.faults.known
        ports = self.cache.view(earlier.epoch).ports
        inner = sorted(
            (a, b) for a, b in changed if earlier.members.issuperset((a, b)) and b in ports[a]
        )
        mended = (*earlier.faults.mended, *inner)
        # Mended paths only ever grow, and any of them might gain by a link that is back. Once
        # all domains route around the same faults, the shortest paths are known anyway.
        is_afresh = known == shared or not known.issuperset(inner)
        is_afresh |= max(len(changed), len(mended)) > _MOST_MENDED
        return () if is_afresh else mended
