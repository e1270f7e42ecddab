"""Works out a finished run's figures about failures, for `outcome.py`."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from controller.runtime.journal import Entry
from controller.schemes import scheme_of
from leoroute.measure import availability
from leoroute.measure.cut_offs import cut_off_warnings, cut_offs, note_cut_offs
from leoroute.measure.disconnections import Disconnections, Pair
from leoroute.measure.protection import time_protection
from leoroute.measure.repairs import TracerDrop, note_repairs
from leoroute.measure.replay import Replay
from leoroute.playback.timeline import Timeline
from leoroute.results.packets import Measurement, Packets
from topologies.contacts.plan import ContactPlan

# Of traffic between many pairs, this many that lacked a path are followed, to name who was cut off.
_MOST_FOLLOWED = 100
#: How early the drop of a real packet may be dated: at the last link on which it was seen.
REAL_TOLERANCE_S = 0.005


class FailureFigures(NamedTuple):
    #: For each traffic entry, its fields about availability.
    by_flow: list[dict[str, Any]]
    warnings: list[str]


def failure_figures(
    plan: ContactPlan,
    timeline: Timeline,
    measurements: Sequence[Measurement],
    tracers: Sequence[TracerDrop],
    journal: Iterable[Entry],
    end_s: float,
    tolerance_s: float,
) -> FailureFigures:
    """Also writes each failure's figures into its event."""
    scenario, failures, faults = plan.scenario, timeline.failures, timeline.faults
    named = {
        n: plan.constellation.ends(f.source, f.target)
        for n, f in enumerate(scenario.traffic)
        if f.source
    }
    others = chain.from_iterable(map(_pairs_without_path, measurements if failures else ()))
    gaps = Disconnections(plan, faults, end_s).of([*named.values(), *others])
    by_flow = []
    for number, (flow, measured) in enumerate(zip(scenario.traffic, measurements, strict=True)):
        if flow.source:
            flow_end_s = flow.end_s(min(end_s, scenario.duration_s))
            by_flow.append(
                availability.of_one_pair(flow, measured, gaps[named[number]], flow_end_s)
            )
        elif isinstance(measured, Packets):
            by_flow.append(availability.of_many_pairs(plan, faults, measured))
        else:
            by_flow.append({"availability": None, "possible_availability": None})
    if not failures:
        return FailureFigures(by_flow, [])
    isolated = cut_offs(chain.from_iterable(gaps.values()), failures)
    note_cut_offs(plan, isolated)
    note_repairs(plan, failures, isolated, measurements, tracers, journal, tolerance_s)
    for failure in failures:
        failure.event.protected_ms = None
    if scheme_of(scenario).has_backups:
        time_protection(Replay(plan, faults, journal, timeline.controller_stops()), failures)
    return FailureFigures(by_flow, list(cut_off_warnings(plan, isolated, failures)))


def _pairs_without_path(measured: Measurement) -> list[Pair]:
    if not isinstance(measured, Packets) or measured.ends is None:
        return []
    pairs = np.unique(np.sort(measured.ends[measured.lost[measured.causes == "no_path"]]), axis=0)
    step = len(pairs) // _MOST_FOLLOWED + 1
    return [(source, target) for source, target in pairs[::step].tolist()]
