"""The figures of the control plane's traffic, and a warning where the ideal channel flatters it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from controller.runtime.in_band.routes import PlannedRoutes
from controller.runtime.reliable import RETRANSMIT_S
from controller.runtime.signalling import DELAY_STEP_S, SignallingLog, period_s
from leoroute.results.schema import Delay, Event, Load, Signalling
from topologies.contacts.plan import ContactPlan
from topologies.state.health import Faults, PastHealth
from topologies.state.rates import LinkRates

# A wait matters from this length: to a repair, within `_AFTERMATH_S` of a failure or a recovery;
# and at any time, since there and back it would make agents repeat their messages.
_LONG_FOR_A_REPAIR_S, _LONG_AT_ANY_TIME_S, _AFTERMATH_S = 0.02, RETRANSMIT_S / 2, 1
_PACKET_BITS = 1500 * 8


def signalling_figures(log: SignallingLog, is_in_band: bool, knows_repeats: bool) -> Signalling:
    steps, counts = np.array(sorted((+log.delays).items()), np.int64).reshape(-1, 2).T
    delay = None
    if total := int(counts.sum()):
        p50, p99 = steps[np.searchsorted(np.cumsum(counts), [0.5 * total, 0.99 * total])]
        figures = {"mean": np.average(steps, weights=counts), "p50": p50, "p99": p99}
        delay = Delay(**{k: round(1e3 * DELAY_STEP_S * float(n), 3) for k, n in figures.items()})
    return Signalling(
        messages=log.messages,
        delivered=total,
        bytes=log.bytes if is_in_band else None,
        link_bytes=log.link_bytes if is_in_band else None,
        delay_ms=delay,
        dropped=log.dropped,
        resent=log.resent if knows_repeats else None,
    )


def skipped_queue_warnings(
    plan: ContactPlan, faults: Faults, events: Sequence[Event], load: Load, log: SignallingLog
) -> Iterator[str]:
    """Warns of the first long wait that a message of the ideal channel was spared: in a queue, or
    for a slow link to send one packet. Messages are taken to follow the shortest working paths."""
    step_s, names = period_s(plan.scenario.duration_s), plan.constellation.names
    changes_s = [event.t_s for event in events if event.kind.endswith(("_down", "_up"))]
    near = {int(t_s // step_s) for at_s in changes_s for t_s in (at_s, at_s + _AFTERMATH_S)}
    queues_s = _long_queues_s(plan, load)
    has_slow_links = _PACKET_BITS / 1e6 / LinkRates(plan).slowest_mbps >= _LONG_FOR_A_REPAIR_S
    if not (queues_s or has_slow_links):
        return
    by_step = defaultdict(list)
    for step, *pair in sorted(log.senders):
        by_step[step].append(pair)
    routes, health = PlannedRoutes(plan), PastHealth(plan, faults)
    for step, pairs in by_step.items():
        t_s = min((step + 0.5) * step_s, plan.scenario.duration_s)
        long_s = _LONG_FOR_A_REPAIR_S if step in near else _LONG_AT_ANY_TIME_S
        own_s = queues_s.get(int(t_s // load.step_s), {})
        if not has_slow_links and max(own_s.values(), default=0) < long_s:
            continue
        failed, rates = frozenset(health.move_to(t_s).broken), LinkRates(plan, t_s)
        for sender, receiver in pairs:
            for b, a in pairwise(routes.path(t_s, sender, receiver, failed) or ()):
                wait_s = max(own_s.get((a, b), 0), _PACKET_BITS / 1e6 / rates.of_arc(a, b))
                if wait_s >= long_s:
                    yield (
                        f"control messages skipped a wait of {1e3 * wait_s:,.0f} ms from "
                        f"{names[a]} to {names[b]} at about {t_s:g} s, so routes may have changed "
                        'too soon; set channel = "in-band" under [control]'
                    )
                    return


def _long_queues_s(plan: ContactPlan, load: Load) -> dict[int, dict[tuple[int, int], float]]:
    """By step of the load, and by sender and receiver: the mean waits that may matter."""
    found: dict[int, dict[tuple[int, int], float]] = defaultdict(dict)
    node = plan.constellation.node
    for link in load.links:
        if max(link.queue_ms) >= 1e3 * _LONG_FOR_A_REPAIR_S:
            for step, wait_ms in enumerate(link.queue_ms):
                found[step][node(link.source), node(link.target)] = wait_ms / 1e3
    return found
