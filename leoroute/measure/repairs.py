"""What each failure cost, and how long it took to repair, from the packets that were lost."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from controller.runtime.journal import Entry
from leoroute.measure.black_holes import packet_gap_s
from leoroute.measure.cut_offs import CutOff
from leoroute.measure.failure import Failure
from leoroute.results.packets import Cause, Measurement, Packets
from leoroute.results.schema import FailureCost
from topologies.contacts.plan import ContactPlan
from topologies.scenario.traffic import Traffic

#: A failure is blamed for no wrong route later than this.
REPAIR_PATIENCE_S = 10
# A packet that vanished without trace is blamed only on a failure that is this recent.
_RECENT_S = 1.0
_TIME = itemgetter(0)

#: A change of links. Its failure is None for a handover or a recovery.
_Change = tuple[float, Failure | None]
_NO_CHANGE: _Change = -math.inf, None


class TracerDrop(NamedTuple):
    node: int
    at_s: float
    #: The time until the pair's next tracer; infinite for the last.
    gap_s: float


class _Loss(NamedTuple):
    #: The packet's number in its flow.
    number: int
    sent_s: float
    at_s: float
    node: int
    cause: Cause


class _Blame:
    """Finds the one failure, if any, that a lost packet is put down to."""

    def __init__(
        self,
        plan: ContactPlan,
        failures: Sequence[Failure],
        cut_offs: Sequence[CutOff],
        tolerance_s: float,
    ) -> None:
        self._cut_offs, self._tolerance_s = cut_offs, tolerance_s
        #: For each node, when its links went down.
        self._downs: dict[int, list[_Change]] = defaultdict(list)
        for t_s, is_up, wire in plan.changes():
            for node in () if is_up else wire.link:
                self._downs[node].append((t_s, None))
        self._anywhere: list[_Change] = []
        for failure in (failure for failure in failures if failure.wires):
            self._anywhere += (failure.t_s, failure), (failure.until_s, None)
            for node in {node for wire in failure.wires for node in wire.link}:
                self._downs[node].append((failure.t_s, failure))
        for changes in (self._anywhere, *self._downs.values()):
            changes.sort(key=lambda change: (change[0], change[1] is not None))

    def of(self, loss: _Loss, before: Failure | None) -> Failure | None:
        """`before` is the failure of the flow's previous packet, if that was lost too."""
        at_s = loss.at_s + self._tolerance_s
        here_s, here = _latest(self._downs.get(loss.node, ()), at_s)
        here = here if here and loss.at_s <= here.until_s + self._tolerance_s else None
        if loss.cause == "on_link":
            return here
        before = before if before and loss.sent_s < before.until_s else None
        if loss.cause == "undetected":
            return before or here
        if loss.cause == "no_path":
            own = (
                c.failures[-1]
                for c in self._cut_offs
                if c.from_s <= at_s and loss.sent_s <= c.until_s
            )
            return before or next(own, None)
        if before or at_s - here_s < _RECENT_S:
            return before or here
        since_s, latest = _latest(self._anywhere, at_s)
        patience_s = _RECENT_S if loss.cause == "unknown" else REPAIR_PATIENCE_S
        since_s, latest = (here_s, here) if here_s >= since_s else (since_s, latest)
        return latest if at_s - since_s < patience_s else None


def _latest(changes: Sequence[_Change], t_s: float) -> _Change:
    return changes[place - 1] if (place := bisect_right(changes, t_s, key=_TIME)) else _NO_CHANGE


def note_repairs(
    plan: ContactPlan,
    failures: Sequence[Failure],
    cut_offs: Sequence[CutOff],
    measurements: Sequence[Measurement],
    tracers: Sequence[TracerDrop],
    journal: Iterable[Entry],
    tolerance_s: float,
) -> None:
    """Fills in `costs`, `outage_ms` and `repair_ms`. A real packet's drop may be dated up to
    `tolerance_s` early."""
    blame, flows = _Blame(plan, failures, cut_offs, tolerance_s), plan.scenario.traffic
    counted = {
        n: own for n, own in enumerate(measurements) if isinstance(own, Packets) and len(own.sent_s)
    }
    losses: dict[Failure, dict[int, list[_Loss]]] = defaultdict(lambda: defaultdict(list))
    for number, packets in counted.items():
        failure, previous = None, -2
        for loss in _losses(packets):
            goes_on = loss.number == previous + 1 and packets.ends is None
            failure, previous = blame.of(loss, failure if goes_on else None), loss.number
            if failure:
                losses[failure][number].append(loss)
    changes_s: dict[int, list[float]] = defaultdict(list)
    for t_s, node, _ in journal if losses or tracers else ():
        changes_s[node].append(t_s)
    spans = {
        (flows[n].start_s, own.sent_s[-1] + packet_gap_s(flows[n], own))
        for n, own in counted.items()
    }
    for failure in failures:
        event, own = failure.event, losses.get(failure, {})
        event.outage_ms = event.repair_ms = None
        if not (own or any(from_s <= failure.t_s <= until_s for from_s, until_s in spans)):
            event.repair_ms = _repair_by_tracers_ms(failure, tracers, changes_s)
            continue
        event.costs = [_cost(plan, number, lost) for number, lost in own.items()]
        outages_s = [_outage_s(flows[n], counted[n], lost) for n, lost in own.items()]
        # One lost ping of a slow flow says less than many lost packets of a fast one.
        surest = max(outages_s, key=lambda bounds: (bounds[0], -bounds[1]), default=(0, 0))
        event.outage_ms = round(1e3 * surest[1], 2)
        ends_s = (
            _repaired_s(failure, flows[n], counted[n], lost, changes_s) for n, lost in own.items()
        )
        if not event.cut_off and (end_s := max(ends_s, default=failure.t_s)) < math.inf:
            event.repair_ms = round(1e3 * max(end_s - failure.t_s, 0), 2)


def _losses(packets: Packets) -> Iterator[_Loss]:
    """All but those of queues and dishes, which happen without failures too."""
    if packets.drops is None or packets.causes is None:
        return
    rows = np.flatnonzero((packets.causes != "queue") & (packets.causes != "access"))
    numbers = packets.lost[rows]
    sent_s, nodes = packets.sent_s[numbers], packets.drops.places[rows]
    at_s = np.where(nodes >= 0, np.fmax(packets.drops.at_s[rows], sent_s), sent_s)
    columns = numbers, sent_s, at_s, nodes, packets.causes[rows]
    yield from map(_Loss, *(column.tolist() for column in columns))


def _cost(plan: ContactPlan, traffic: int, lost: list[_Loss]) -> FailureCost:
    names = plan.constellation.names
    return FailureCost(
        traffic=traffic,
        losses=dict(Counter(loss.cause for loss in lost)),
        nodes=dict(Counter(names[loss.node] for loss in lost if loss.node >= 0)),
    )


def _outage_s(flow: Traffic, packets: Packets, lost: list[_Loss]) -> tuple[float, float]:
    """The time that the lost packets prove, and the time that they stand for: each until the next.
    Among many pairs only a few lose any, so there it runs from the first loss to the last."""
    gap_s = packet_gap_s(flow, packets)
    proved_s = (len(lost) - 1) * gap_s if packets.ends is None else lost[-1].sent_s - lost[0].sent_s
    return proved_s, proved_s + gap_s


def _repaired_s(
    failure: Failure,
    flow: Traffic,
    packets: Packets,
    lost: list[_Loss],
    changes_s: dict[int, list[float]],
) -> float:
    """When the switches stopped dropping a flow's packets; infinite if only the end of the failure
    or of the flow stopped them."""
    if not (dropped := [loss for loss in lost if loss.cause != "on_link"]):
        return failure.t_s
    if dropped[-1].number == len(packets.sent_s) - 1:
        return math.inf
    last = max(dropped, key=lambda loss: loss.at_s)
    return _after_drop_s(failure, last.node, last.at_s, packet_gap_s(flow, packets), changes_s)


def _repair_by_tracers_ms(
    failure: Failure, tracers: Sequence[TracerDrop], changes_s: dict[int, list[float]]
) -> float | None:
    """For traffic whose packets are not counted. Tracers are too few to show that none was lost."""
    ends = {node for wire in failure.wires for node in wire.link}
    own = [drop for drop in tracers if drop.node in ends and failure.holds_at(drop.at_s)]
    if failure.event.cut_off or not own:
        return None
    end_s = _after_drop_s(failure, *max(own, key=lambda drop: drop.at_s), changes_s)
    return round(1e3 * (end_s - failure.t_s), 2) if end_s < math.inf else None


def _after_drop_s(
    failure: Failure, node: int, at_s: float, gap_s: float, changes_s: dict[int, list[float]]
) -> float:
    """The repair came between the last drop and the next packet. If the switch's ports or rules
    changed in that time, that was the moment."""
    if at_s + gap_s >= failure.until_s:
        return math.inf
    times_s = changes_s.get(node, [])
    place = bisect_left(times_s, at_s)
    return times_s[place] if place < len(times_s) and times_s[place] <= at_s + gap_s else at_s
