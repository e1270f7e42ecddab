"""Fits a dish's parameters to half of the measurements, and checks them on the other half."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from leoroute.dish.route import MeasuredRoutes
from leoroute.experiments.fit import delay, rate, tcp
from leoroute.experiments.fit.bench import Bench
from leoroute.experiments.fit.pause import pause_in
from leoroute.experiments.fit.samples import Comparison, Seconds, first_half
from topologies.base.errors import InputError
from topologies.constellation import Constellation
from topologies.contacts.plan import ContactPlan
from topologies.formats.measurements import read_delays, read_rates
from topologies.formats.measurements.series import Delays
from topologies.ground.slots import Slots
from topologies.scenario.access import Access, TraceFile
from topologies.scenario.schema import Scenario

#: The route's light time is the mean over this long.
_ROUTE_S = 600
_LEAST_REPLIES, _LEAST_SECONDS = 40, 8
#: Fewer slots than this show little of how a link changes.
_FEW_SLOTS, _FEW_PPS = 8, 6


@dataclass
class Fit:
    terminal: str
    #: The route's light time in a round trip, which the fitted delays leave out.
    light_ms: float
    access: Access
    #: The keys are `ping`, `down` and `up`.
    comparisons: dict[str, Comparison] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def fit(
    scenario: Scenario,
    files: Mapping[str, TraceFile],
    progress: Callable[[float], None] = lambda share: None,
) -> Fit:
    """Fits the access link of the scenario's first terminal. Keys that no file measures keep the
    scenario's values."""
    pings = _pings(files["ping"]) if "ping" in files else None
    rates = {way: _seconds(files[way], way) for way in files if way != "ping"}
    found = _unfitted(scenario, [f"{'delay' if way == 'ping' else way}_trace" for way in files])
    slot_s = Slots.of(scenario.ground).length_s
    bench = Bench(found.light_ms, slot_s)
    _note_inputs(found, files, pings, rates, slot_s)
    if pings:
        is_fitted = first_half(pings.sent_s)
        # Slow pings meet a pause so seldom that all are needed to find it.
        is_sparse = len(pings.sent_s) < _FEW_PPS * np.ptp(pings.sent_s)
        pause = pause_in(delay.only(pings, is_fitted | is_sparse), slot_s)
        found.warnings += [f"{files['ping'].file.name} {pause.note}"] if pause.note else []
        found.access = _with(found.access, delay.fit(delay.only(pings, is_fitted), bench, pause))
    halves = {way: seconds.halves() for way, seconds in rates.items()}
    for way, (half, _) in halves.items():
        found.access = _with(found.access, (tcp.first_guess if half.tcp else rate.fit)(half, way))
    transfers = [way for way in rates if rates[way].tcp]
    for done, way in enumerate(transfers):
        progress(done / (2 * len(transfers) + 1))
        found.access = tcp.fit(halves[way][0], way, found.access, bench)[0]
    if pings:
        found.comparisons["ping"] = delay.compare(
            delay.only(pings, ~is_fitted), found.access, bench
        )
    for way, (_, unseen) in halves.items():
        compare = tcp.compare if unseen.tcp else rate.compare
        found.comparisons[way] = compare(unseen, way, found.access, bench)
    for done, way in enumerate(transfers, start=len(transfers) + 1):
        progress(done / (2 * len(transfers) + 1))
        # Half of one transfer holds too few losses, so the final fit uses the whole transfer.
        guess = _with(found.access, tcp.first_guess(rates[way], way))
        found.access, notes = tcp.fit(rates[way], way, guess, bench)
        found.warnings += [f"{files[way].file.name} {note}" for note in notes]
    return found


def _with(access: Access, keys: Mapping[str, Any]) -> Access:
    return Access.model_validate(access.model_dump() | dict(keys))


def _unfitted(scenario: Scenario, measured: list[str]) -> Fit:
    constellation = Constellation(scenario)
    if not constellation.terminals:
        raise InputError(f"{scenario.origin}: has no terminal; start from `starlink-access`")
    terminal = constellation.terminals[0]
    routes = MeasuredRoutes(ContactPlan(constellation, _ROUTE_S), [terminal])
    if not routes.has_path[0]:
        raise InputError(
            f"{scenario.origin}: {constellation.names[terminal]} never has a route, so the light "
            "time in its measurements is unknown; `leoroute check` may say why"
        )
    access = constellation.ground.site(terminal).access or scenario.ground.access or Access()
    measured = [*measured, "replay_loss"] if "delay_trace" in measured else measured
    access = access.model_copy(update=dict.fromkeys(measured))
    return Fit(constellation.names[terminal], 2e3 * float(routes.mean_s[0]), access)


def _pings(trace: TraceFile) -> Delays:
    if (count := np.isfinite((pings := read_delays(trace)).rtt_ms).sum()) < _LEAST_REPLIES:
        raise InputError(f"{trace.file}: has {count} replies, and a fit needs {_LEAST_REPLIES}")
    return pings


def _seconds(trace: TraceFile, way: str) -> Seconds:
    seconds = Seconds.of(read_rates(trace, way))
    if len(seconds.mbps) < _LEAST_SECONDS or not all(h.mbps.any() for h in seconds.halves()):
        raise InputError(f"{trace.file}: a fit needs rates above 0 for {_LEAST_SECONDS} s or more")
    if seconds.tcp:
        tcp.require_known_algorithm(trace.file, seconds.tcp)
    return seconds


def _note_inputs(
    found: Fit,
    files: Mapping[str, TraceFile],
    pings: Delays | None,
    rates: Mapping[str, Seconds],
    slot_s: float,
) -> None:
    notes = {way: list(seconds.notes) for way, seconds in rates.items()}
    spans_s = {way: float(len(seconds.mbps)) for way, seconds in rates.items()}
    if pings:
        notes["ping"] = [*pings.notes, *delay.notes(pings, found.light_ms)]
        spans_s["ping"] = float(np.ptp(pings.sent_s))
    for way, trace in files.items():
        if spans_s[way] < _FEW_SLOTS * slot_s - 1:
            notes[way].append(f"covers only {spans_s[way]:.0f} s, which may not be typical")
        found.warnings += [f"{trace.file.name} {note}" for note in notes[way]]
