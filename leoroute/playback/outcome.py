"""Puts together the result of a run in any engine."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from controller.runtime.agent import Note
from controller.runtime.journal import Entry
from controller.runtime.signalling import SignallingLog
from controller.schemes import scheme_of
from controller.schemes.te.orders import PATH_UNUSABLE
from leoroute.measure.black_holes import black_holes
from leoroute.measure.light_time import light_time_figures
from leoroute.measure.losses import LoopReport, LossJudge
from leoroute.measure.signalling import signalling_figures, skipped_queue_warnings
from leoroute.measure.traffic import traffic_result
from leoroute.playback.failure_figures import REAL_TOLERANCE_S, failure_figures
from leoroute.playback.runner import ScenarioRunner
from leoroute.playback.timeline import Timeline
from leoroute.preflight.study import Study
from leoroute.results.packets import Measurement, Packets
from leoroute.results.schema import Domains, Event, LinkOutage, Result, TrafficResult
from topologies.base.links import Link
from topologies.contacts.plan import ContactPlan
from topologies.scenario.ground import INTERNET
from topologies.state.health import Health

_DOMAINS_FORMED = "domains_formed"
_MOST_PROBLEMS = 6
_LONG_BLACK_HOLE_S = 1.0
_HELD_RATE = 0.9
_STANDSTILL_S = 1
BLACK_HOLE = "black hole"


@dataclass(frozen=True)
class ControlRecord:
    counters: Mapping[str, int]
    notes: Sequence[tuple[float, Note]]
    #: The journal is read several times, so it must not be a one-shot iterator.
    journal: Iterable[Entry]
    signalling: SignallingLog


@dataclass(frozen=True)
class DataRecord:
    #: One for each traffic entry.
    measurements: Sequence[Measurement]
    misdelivered: int
    loops: LoopReport | None
    #: The engine's own warnings.
    problems: Sequence[str]
    #: The messages of real routers, which only the links have seen.
    signalling: SignallingLog | None = None


def assemble(
    engine: str,
    study: Study,
    runner: ScenarioRunner,
    control: ControlRecord,
    data: DataRecord,
    startup_s: float,
    end_s: float,
) -> Result:
    plan, timeline = study.plan, runner.timeline
    scenario, misdelivered = plan.scenario, data.misdelivered
    judge = LossJudge(plan, timeline.faults, control.journal)
    measurements = [
        judge.with_causes(flow, measured) if isinstance(measured, Packets) else measured
        for flow, measured in zip(scenario.traffic, data.measurements, strict=True)
    ]
    tolerance_s = 0 if engine == "simulator" else REAL_TOLERANCE_S
    paths = runner.paths.finish(end_s)
    tracers = list(runner.paths.drops())
    failures = failure_figures(
        plan, timeline, measurements, tracers, control.journal, end_s, tolerance_s
    )
    last_s = min(end_s, scenario.duration_s)
    notes = [(t_s, note) for t_s, note in control.notes if t_s <= end_s]
    problems = list(dict.fromkeys(data.problems))
    if (more := len(problems) - _MOST_PROBLEMS) > 0:
        problems[_MOST_PROBLEMS:] = [f"and {more} more, in the controller's log"]
    domains = domains_of(notes)
    light_times = light_time_figures(plan, timeline.faults, last_s)
    result = Result(
        engine=engine,
        scheme=scenario.routing.scheme,
        seed=scenario.seed,
        satellites=len(plan.constellation.satellites),
        startup_s=round(startup_s, 2),
        duration_s=round(end_s, 3),
        traffic=[
            traffic_result(flow, measured, light, shares, flow.end_s(last_s))
            for flow, measured, light, shares in zip(
                scenario.traffic, measurements, light_times, failures.by_flow, strict=True
            )
        ],
        events=events_of(timeline, notes),
        control={
            "messages": 0,
            "flow_mods": 0,
            "fib_updates": 0,
            "packet_ins": 0,
            **control.counters,
        },
        pacing=study.pacing,
        warnings=[
            *study.warnings(domains[0] if domains else None, end_s),
            *runner.warnings,
            *failures.warnings,
            *problems,
        ],
        paths=paths,
        outages=list(outages_of(timeline, plan.constellation.names)),
        domains=domains,
        misdelivered=misdelivered,
        looping_packets=data.loops.packets if data.loops else 0,
        load=runner.load.finish(runner.rates),
    )
    if scenario.time_scale and end_s > plan.horizon_s + _STANDSTILL_S:
        result.warnings.append(
            f"the orbits stood still from {plan.horizon_s:g} s on; raise --duration"
        )
    if unusable := [event for event in result.events if event.kind == PATH_UNUSABLE]:
        result.warnings.append(
            f"a path from set_paths lacked a link, first at {unusable[0].t_s:.2f} s and "
            f"{len(unusable):,} times in all; its traffic took the pair's other paths, or the "
            "scheme's own"
        )
    if plan.constellation.ground.access:
        result.access_drops = runner.ports.total("random_drops")
    if runner.ports.host_links:
        result.access_queue_drops = runner.ports.host_link_total("queue_drops")
    if runner.ports.rows["marks_ecn"].any():
        result.queue_marks = runner.ports.total("marks")
    if scheme_of(scenario).agents:
        _add_signalling(result, plan, timeline, control.signalling)
    elif data.signalling:
        result.signalling = signalling_figures(
            data.signalling, is_in_band=True, knows_repeats=False
        )
    if data.loops:
        is_verifiable = scheme_of(scenario).is_static
        result.warnings.append(data.loops.warning(plan.constellation.names, is_verifiable))
    if misdelivered:
        result.warnings.append(
            f"{misdelivered:,} packets left the network at a station that they were not addressed "
            "to, and count as lost; the rules are wrong, and `leoroute verify` may show where"
        )
    lost_tracers_s = runner.paths.lost_s()
    for flow, measured, figures in zip(scenario.traffic, measurements, result.traffic, strict=True):
        ends = plan.constellation.ends(flow.source, flow.target) if flow.source else ()
        for name, end in zip((flow.source, flow.target), ends, strict=False):
            if name == INTERNET != plan.constellation.names[end]:
                figures.pop = plan.constellation.names[end]
        holes = black_holes(plan, timeline.faults, flow, measured, lost_tracers_s)
        result.warnings += _note_black_holes(figures, holes)
        if figures.error:
            result.warnings.append(
                f"{flow.kind} from {figures.source} to {figures.target}: {figures.error}"
            )
        elif flow.size_mb and figures.completion_s is None:
            result.warnings.append(
                f"{flow.kind} from {figures.source} to {figures.target} had not carried its "
                f"{flow.size_mb:g} MB when its time was up, so it has no completion_s; raise "
                + ("for_s" if flow.end_s(last_s) < last_s else "duration_s")
            )
        if figures.rate_pps and abs(figures.rate_pps / flow.packets_per_s - 1) > 1 - _HELD_RATE:
            result.warnings.append(
                f"ping from {flow.source} to {flow.target} sent {figures.rate_pps:.0f} packets a "
                f"second, and not {flow.packets_per_s:g}, since it fell behind; figures use the "
                "rate that was sent"
            )
    named = [name for path in result.paths for name in path.path]
    for event in result.events:
        named += filter(None, (*(event.link or ()), event.satellite, getattr(event, "by", None)))
    if catalogue := plan.constellation.catalogue_names(named):
        result.catalogue_names = catalogue
    result.attach(scenario, measurements)
    return result


def _add_signalling(
    result: Result, plan: ContactPlan, timeline: Timeline, log: SignallingLog
) -> None:
    is_in_band = plan.scenario.control.is_in_band
    result.signalling = signalling_figures(log, is_in_band, knows_repeats=True)
    if result.load and not is_in_band:
        result.warnings += skipped_queue_warnings(
            plan, timeline.faults, result.events, result.load, log
        )


def _note_black_holes(flow: TrafficResult, holes: list[tuple[float, float]] | None) -> list[str]:
    """Writes the black holes into the flow's figures, and gives a warning if one is long."""
    if holes is None:
        flow.black_hole_s = flow.longest_black_hole_s = None
        return []
    length_s, from_s = max(((until - since, since) for since, until in holes), default=(0, 0))
    flow.black_hole_s = round(sum(until - since for since, until in holes), 4)
    flow.longest_black_hole_s = round(length_s, 4)
    if flow.longest_black_hole_s <= _LONG_BLACK_HOLE_S:
        return []
    return [
        f"{BLACK_HOLE}: {flow.kind} from {flow.source} to {flow.target} was lost for "
        f"{length_s:.1f} s from {from_s:.1f} s on, although a working path existed"
    ]


def events_of(timeline: Timeline, notes: Sequence[tuple[float, Note]]) -> list[Event]:
    events = list(timeline.events)
    for t_s, note in notes:
        if note.kind != _DOMAINS_FORMED or t_s > 0:
            details = {k: v for k, v in note.details.items() if k not in ("domains", "unassigned")}
            events.append(
                Event.model_validate({"t_s": round(t_s, 4), "kind": note.kind, **details})
            )
    return sorted(events, key=lambda event: event.t_s)


def domains_of(notes: Sequence[tuple[float, Note]]) -> list[Domains]:
    formed = (Domains.model_validate(n.details) for _, n in notes if n.kind == _DOMAINS_FORMED)
    return sorted(formed, key=lambda domains: domains.from_s)


def outages_of(timeline: Timeline, names: Sequence[str]) -> Iterator[LinkOutage]:
    """An outage is silent if it began so."""
    since: dict[Link, tuple[float, Health]] = {}

    def outage(link: Link, until_s: float | None) -> LinkOutage:
        (from_s, health), ends = since.pop(link), [names[node] for node in link]
        silent = {"silent": True} if health is Health.SILENT else {}
        return LinkOutage(link=ends, from_s=round(from_s, 4), until_s=until_s, **silent)

    for t_s, link, health in timeline.faults:
        if health is not Health.UP:
            since.setdefault(link, (t_s, health))
        elif link in since:
            yield outage(link, round(t_s, 4))
    yield from [outage(link, None) for link in list(since)]
