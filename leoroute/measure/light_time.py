"""The delay that light alone would give each flow, over the links that worked."""

from collections import defaultdict

import numpy as np

from flows.routing.bulk import Network
from topologies.base.arrays import Floats, Ints
from topologies.contacts.plan import ContactPlan
from topologies.state.health import Faults, PastHealth, is_among

_MOST_SAMPLES, _LEAST_SAMPLES = 200, 5
# The budget for one flow's samples × the network's nodes × the flow's ends.
_MOST_WORK = 200_000


def light_time_figures(
    plan: ContactPlan, faults: Faults, last_s: float
) -> list[dict[str, float | None]]:
    """Each flow's light-time delay and hops, averaged over the times at which it had a path."""
    constellation, traffic = plan.constellation, plan.scenario.traffic
    pairs, weights = {}, {}
    flows_at: dict[float, list[int]] = defaultdict(list)
    for number, flow in enumerate(traffic):
        pairs[number], weights[number] = flow.weighted_pairs(constellation)
        count = _MOST_WORK // (len(constellation.names) * len(np.unique(pairs[number])))
        count = max(_LEAST_SAMPLES, min(_MOST_SAMPLES, count)) if not flow.is_tcp else 0
        span_s = flow.span_s(last_s)
        for t_s in (flow.start_s + (np.arange(count) + 0.5) / count * span_s).tolist():
            flows_at[t_s].append(number)
    health, totals = PastHealth(plan, faults), np.zeros((len(traffic), 4))
    for t_s, numbers in sorted(flows_at.items()):
        together = np.vstack([pairs[number] for number in numbers]).T
        owners = np.repeat(numbers, [len(pairs[number]) for number in numbers])
        figures = _figures_at(plan, health.move_to(t_s).working_links(t_s), together, t_s)
        has_path = np.isfinite(figures[:, 1])
        figures *= np.concatenate([weights[number] for number in numbers])[:, None]
        np.add.at(totals, owners[has_path], figures[has_path])
    return [_means(own, f.ways) for own, f in zip(totals.tolist(), traffic, strict=True)]


def _means(totals: list[float], ways: int) -> dict[str, float | None]:
    count, delay_s, hops, best_s = totals
    if not count:
        return {"model_delay_ms": None, "model_hops": None}
    return {
        "model_delay_ms": round(ways * delay_s / count * 1e3, 3),
        "model_hops": round(ways * hops / count, 2),
        "any_satellite_delay_ms": round(ways * best_s / count * 1e3, 3),
    }


def _figures_at(plan: ContactPlan, working: Ints, pairs: Ints, t_s: float) -> Floats:
    """A row for each pair: 1 (to count the sample), the delay, the hops, and the delay if the
    stations could use any satellite in view."""
    constellation, clock_s = plan.constellation, plan.orbit_clock(t_s)
    sources, (roots, row) = pairs[0], np.unique(pairs[1], return_inverse=True)
    costs, next_hop = Network.by_delay(constellation, working, clock_s).search(roots.tolist())
    delays_s = best_s = costs[row, sources]
    hops, at = np.zeros(len(sources)), sources
    while (moving := next_hop[row, at] >= 0).any():
        hops, at = hops + moving, np.where(moving, next_hop[row, at], at)
    if not plan.scenario.links.contact_plan:
        in_view = constellation.ground_links(clock_s, np.unique(pairs))
        # Adds no link that has failed: neither a planned link that does not work, nor a link to a
        # satellite that has no working link.
        is_new = ~is_among(in_view, plan.wire_table_at(t_s)[:, ::2])
        links = np.vstack((working, in_view[is_new & np.isin(in_view[:, 0], working)]))
        network = Network.by_delay(constellation, links, clock_s)
        best_s = network.search(roots.tolist())[0][row, sources]
    return np.column_stack((np.ones(len(hops)), delays_s, hops, best_s))
