"""What a domain's rules should be. A pure function: no clock, no messages and no state."""

from typing import NamedTuple

from controller.schemes.sr.domains.forming import Domain
from flows.cache import DomainPlan, Faults, RouteCache
from flows.routing.in_use import StationsInUse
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

    def plan(self, domain: Domain, epoch: int, faults: Faults, in_use: StationsInUse) -> DomainPlan:
        """The domain's plan for an epoch. `cache.domain_fib` turns the plan into rules."""
        how = self.algorithm, self.has_trees, self.keeps_repairs, self.is_guaranteed
        return DomainPlan(epoch, domain.members, faults, in_use, *how)

    def faults(
        self, earlier: DomainPlan | None, shared: frozenset[Link], known: frozenset[Link]
    ) -> Faults:
        """The faults for a new plan. Where possible, new failures are listed as `mended`, so that
        the paths of the epoch's earlier plan are mended and not computed afresh."""
        if earlier is None:
            return Faults(shared, known)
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
        return Faults(shared, known, () if is_afresh else mended)
