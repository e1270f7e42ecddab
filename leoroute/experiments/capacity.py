"""How much of a scenario's demand fits at one moment. No packet is moved."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from flows.te.arcs import Arcs
from flows.te.optimum import on_shortest_paths, optimum
from leoroute.playback.timeline import Timeline
from leoroute.preflight import diagnosis
from leoroute.preflight.study import Study
from topologies.base.arrays import Floats, Ints
from topologies.base.errors import InputError
from topologies.contacts.plan import ContactPlan
from topologies.scenario.schema import Scenario
from topologies.state.failures import FOUND_BY_TRACING, OF_CONTROL, Outage
from topologies.state.health import LinkHealth
from topologies.state.rates import LinkRates

USUAL_GAP = 0.02


def capacity(
    scenario: Scenario,
    at_s: float = 0,
    gap: float = USUAL_GAP,
    progress: Callable[[float], None] = lambda share: None,
) -> dict[str, Any]:
    if not 0 <= at_s < math.inf:
        raise InputError(f"--at is {at_s:g} s; give 0 or more")
    if not 0 <= gap < 1:
        raise InputError(f"--gap is {gap:g}; give a share from 0 to below 1, like 0.01")
    study = Study(scenario, max(scenario.duration_s, at_s + 1))
    plan, warnings = study.plan, list(diagnosis.warnings(study.plan))
    health = _health_at(plan, study.outages, at_s, warnings)
    links, constellation = health.working_links(at_s), plan.constellation
    mbps = LinkRates(plan, at_s).both_ways(links)
    arcs = Arcs(constellation.terminals, links, constellation.delays_s(links, at_s), mbps)
    pairs, demands_mbps = _demand_at(plan, arcs, at_s, warnings)
    best = optimum(arcs, pairs, demands_mbps, gap, lambda now: progress(min(1 - now + gap, 1)))
    if best.gap > max(gap, 1e-6):
        warnings.append(f"the search ended {best.gap:.2%} from its bound, and not within {gap:.2%}")
    return {
        "at_s": at_s,
        "demands": len(pairs),
        "failed_links": len(health.broken),
        "offered_mbps": round(float(demands_mbps.sum()), 6),
        "shortest_path_mbps": round(on_shortest_paths(arcs, pairs, demands_mbps).mbps, 6),
        "optimal_mbps": round(best.mbps, 6),
        "bound_mbps": round(max(best.bound_mbps, best.mbps), 6),
        "gap": round(best.gap, 6),
        "warnings": warnings,
    }


def _demand_at(
    plan: ContactPlan, arcs: Arcs, t_s: float, warnings: list[str]
) -> tuple[Ints, Floats]:
    """The demand of all traffic that is running at that time, added up for each pair."""
    running = [f for f in plan.scenario.traffic if f.start_s <= t_s < f.end_s(math.inf)]
    demands = [flow.demand(plan.constellation) for flow in running]
    if not any(len(demand.pairs) for demand in demands):
        raise InputError(f"{plan.scenario.origin}: traffic: none is running at {t_s:g} s; see --at")
    pairs, rows = np.unique(np.vstack([d.pairs for d in demands]), axis=0, return_inverse=True)
    mbps = np.bincount(rows.ravel(), np.concatenate([demand.mbps for demand in demands]))
    if any(access.limits_rate for access in plan.constellation.ground.access.values()):
        warnings.append("the dishes' own rates are not counted, and may allow less")
    if np.isinf(mbps).any():
        warnings.append("iperf without rate_mbps counts as all that its source's links can send")
        most = np.bincount(arcs.tails, arcs.mbps, len(plan.ports))[pairs[:, 0]]
        mbps = np.where(np.isinf(mbps), most, mbps)
    return pairs, mbps.astype(float)


def _health_at(
    plan: ContactPlan, outages: list[Outage], t_s: float, warnings: list[str]
) -> LinkHealth:
    """The links' health at `t_s`. An `on_path` or `gateway_of` failure is placed on the shortest
    path that works when the failure starts."""
    timeline = Timeline(plan, LinkHealth(plan))
    changes, begun = iter(plan.changes()), list[Outage]()
    change = next(changes, None)

    def move_to(now: float) -> None:
        nonlocal change, begun
        while change and change[0] <= now:
            timeline.follow_plan(change[0], change[2], change[1])
            change = next(changes, None)
        for outage in (outage for outage in begun if outage.end_s <= now):
            timeline.apply(now, outage, begins=False)
        begun = [outage for outage in begun if outage.end_s > now]

    for outage in (
        outage for outage in outages if outage.kind not in OF_CONTROL and outage.start_s <= t_s
    ):
        if outage.kind in FOUND_BY_TRACING:
            move_to(now := outage.start_s)
            if not (found := timeline.on_path(outage, timeline.shortest_path(now, *outage.nodes))):
                warnings.append(f"nothing was cut at {now:g} s: the path had no such part")
                continue
            outage = found
        timeline.apply(outage.start_s, outage, begins=True)
        begun.append(outage)
    move_to(t_s)
    return timeline.health
