"""Runs a scenario under several schemes, seeds and values of its keys, and can resume."""

import hashlib
import itertools
import json
import multiprocessing
import os
import re
import signal
import tempfile
import tomllib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property, partial
from importlib.metadata import version
from pathlib import Path
from statistics import fmean
from typing import Any, Literal, NamedTuple

from controller.schemes import FRROUTING, OUTSIDE, scheme_of
from leoroute.engines.simulator.simulation import simulate
from leoroute.engines.simulator.transfers import require_known_congestion
from leoroute.experiments.capacity import capacity
from leoroute.experiments.cluster import on_cluster
from leoroute.platforms import usable_cores
from leoroute.preflight.limits import (
    require_engine,
    require_linux_tcp,
    require_sendable_traffic,
    require_settle,
    require_slowdown,
)
from leoroute.preflight.study import Study
from leoroute.results.schema import Result
from leoroute.results.series import series_of
from leoroute.results.writing import make_folder, write_file
from topologies.base.errors import InputError
from topologies.constellation import Constellation
from topologies.formats.scenario.files import as_table, as_toml, files_of, load_scenario
from topologies.scenario.schema import Scenario

MOST_RUNS = 100_000
#: A finished run: its "result" document, and the "series" that its charts need.
Finished = dict[str, Any]


class OutsideOptions(NamedTuple):
    """The arguments of `emulate` that a sweep gives to its outside controllers alone."""

    controller_command: str | None = None
    settle_s: float | None = None
    control_delay: bool = True


_NO_OPTIONS = OutsideOptions()


@dataclass(frozen=True)
class Run:
    scenario: Scenario
    engine: str
    varied: Mapping[str, Any]
    switches: Literal["ovs", "model"] = "ovs"
    slowdown: float = 1
    outside: OutsideOptions | None = None

    @cached_property
    def key(self) -> str:
        """The name under which the run is saved: a digest of all that could change its result."""
        text = as_toml(as_table(self.scenario))
        about = f"{version('leoroute')} {self.engine} {self.switches} {self.slowdown:f} {text}"
        digest = hashlib.sha256(f"{about}{self.outside or ''}".encode())
        for file in files_of(self.scenario):
            digest.update(file.read_bytes())
        return digest.hexdigest()[:20]


def plan_runs(
    source: str,
    schemes: Sequence[str],
    engine: str,
    seeds: int,
    vary: Sequence[str],
    switches: Literal["ovs", "model"] = "ovs",
    slowdown: float = 1,
    outside: OutsideOptions = _NO_OPTIONS,
) -> list[Run]:
    """Lists the sweep's runs, and checks every variant, so that a mistake is found before any
    run."""
    base = load_scenario(source)
    values = dict(map(_parse_variation, vary))
    if len(values) < len(vary) or values.keys() & {"seed", "routing.scheme"}:
        raise InputError("--vary: give each key once, and use --seeds and --schemes for those")
    if FRROUTING in schemes and engine != "emulator":
        raise InputError(f"{FRROUTING} runs only with real packets; add --engine emulator")
    if (switches == "model" or slowdown != 1) and engine != "emulator":
        option = "--switches" if switches == "model" else "--slowdown"
        raise InputError(f"{option} is for real packets; add --engine emulator")
    require_slowdown(slowdown, schemes)
    require_settle(outside.settle_s)
    combinations = itertools.islice(itertools.product(*values.values()), MOST_RUNS + 1)
    variants = [dict(zip(values, chosen, strict=True)) for chosen in combinations]
    if len(variants) * len(schemes) * seeds > MOST_RUNS:
        raise InputError(f"a sweep has at most {MOST_RUNS:,} runs; use fewer values or seeds")
    runs = []
    for varied, scheme in itertools.product(variants, schemes):
        overrides: dict[str, Any] = {"routing": {"scheme": scheme}}
        for key, value in varied.items():
            _put(overrides, as_table(base), key, value)
        scenario = load_scenario(source, overrides)
        require_engine(scenario, switches if engine == "emulator" else None)
        own = _options_for(scenario, outside)
        require_sendable_traffic(Constellation(scenario))
        (require_known_congestion if engine == "simulator" else require_linux_tcp)(scenario)
        seeded = (scenario.model_copy(update={"seed": base.seed + n}) for n in range(seeds))
        runs += [Run(each, engine, varied, switches, slowdown, own) for each in seeded]
    if outside != _NO_OPTIONS and not any(run.outside for run in runs):
        raise InputError("--settle and --no-control-delay are for an app; add one to --schemes")
    # Contact plans can take minutes, so none is made until all variants are within the limits.
    for run in runs[::seeds]:
        Study(run.scenario).require_links()
    return runs


def _options_for(scenario: Scenario, outside: OutsideOptions) -> OutsideOptions | None:
    if not scheme_of(scenario).is_outside:
        return None
    if scenario.scheme_file:
        return outside._replace(controller_command=None)
    if outside.controller_command is None:
        raise InputError(f"--schemes: {OUTSIDE} needs --controller-command")
    return outside


@contextmanager
def store_for(out: Path | None, runs: Sequence[Run]) -> Iterator[Path]:
    """The folder for finished runs. Without `--out` it is the user's cache, from which the runs are
    removed once the sweep is complete."""
    if out:
        yield out / "runs"
        return
    cache = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "leoroute/runs").expanduser()
    try:
        make_folder(cache)
    except InputError:
        with tempfile.TemporaryDirectory() as scratch:
            yield Path(scratch)
        return
    yield cache
    for run in runs:
        (cache / f"{run.key}.json").unlink(missing_ok=True)


def carry_out(
    runs: Sequence[Run],
    store: Path,
    scheduler: str | None,
    progress: Callable[[float], None],
    say: Callable[[str], None],
) -> list[Finished]:
    """Each run is saved in `store` as it ends, and a run that is found there is not repeated."""
    make_folder(store)
    by_key, finished = {run.key: run for run in runs}, dict[str, Finished]()
    for key in by_key:
        with suppress(OSError, ValueError, TypeError, KeyError):
            saved = json.loads((store / f"{key}.json").read_bytes())
            finished[key] = {"result": saved["result"], "series": saved["series"]}
    progress(len(finished) / len(by_key))
    waiting = [run for key, run in by_key.items() if key not in finished]
    try:
        for number, done in _outcomes(list(enumerate(waiting)), scheduler, say) if waiting else ():
            write_file(store / f"{waiting[number].key}.json", json.dumps(done).encode())
            finished[waiting[number].key] = done
            progress(len(finished) / len(by_key))
    except KeyboardInterrupt as interrupt:
        interrupt.add_note(
            f"{len(finished):,} of {len(by_key):,} runs are kept in {store}; repeat the command "
            "to resume"
        )
        raise
    return [finished[run.key] for run in runs]


def optima(runs: Sequence[Run], progress: Callable[[float], None]) -> list[float | None]:
    """For each run with only `matrix` and `poisson` traffic, the most that could get through."""

    def case(scenario: Scenario) -> str:
        """A run's scenario without the keys that cannot change its optimum."""
        is_random = scenario.random_start or any(
            failure.fraction or failure.mtbf_s for failure in scenario.failures
        )
        return scenario.model_dump_json(exclude={"routing"} if is_random else {"routing", "seed"})

    loaded = (run.scenario for run in runs if run.scenario.traffic)
    cases = {case(each): each for each in loaded if not any(f.source for f in each.traffic)}
    jobs = [partial(_optimum, scenario) for scenario in cases.values()]
    found = dict(zip(cases, run_all(jobs, progress), strict=True))
    return [found.get(case(run.scenario)) for run in runs]


def _optimum(scenario: Scenario) -> float | None:
    """The optimum, averaged over three moments of the traffic. It is None unless all traffic
    entries start and end together."""
    spans = {(flow.start_s, flow.span_s(scenario.duration_s)) for flow in scenario.traffic}
    start_s, span_s = spans.pop()
    if spans or not span_s:
        return None
    moments = (start_s + span_s * share for share in (1 / 6, 1 / 2, 5 / 6))
    return round(fmean(capacity(scenario, t_s)["optimal_mbps"] for t_s in moments), 3)


def in_parallel(work: Callable[[Any], Any], jobs: Sequence[Any]) -> Iterator[Any]:
    """Runs `work` on each job on this machine's cores, and yields the results as they come."""
    workers = min(usable_cores(), len(jobs))
    with multiprocessing.Pool(workers, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        yield from pool.imap_unordered(work, jobs)


def run_all(jobs: Sequence[Callable[[], Any]], progress: Callable[[float], None]) -> list[Any]:
    """Runs the jobs on all cores, and returns their results in the jobs' order."""
    answers = {}
    for number, answer in in_parallel(_numbered, list(enumerate(jobs))) if jobs else ():
        answers[number] = answer
        progress(len(answers) / len(jobs))
    return [answers[number] for number in range(len(jobs))]


def _numbered(job: tuple[int, Callable[[], Any]]) -> tuple[int, Any]:
    return job[0], job[1]()


def _outcomes(
    jobs: list[tuple[int, Run]], scheduler: str | None, say: Callable[[str], None]
) -> Iterator[tuple[int, Finished]]:
    if jobs[0][1].engine == "emulator":
        if scheduler:
            raise InputError("--scheduler spreads simulations; emulations run here, one at a time")
        return ((number, _emulated(run)) for number, run in jobs)
    if not scheduler:
        return in_parallel(_numbered, [(n, partial(_simulated, run.scenario)) for n, run in jobs])
    answers = on_cluster(scheduler, _simulated, [run.scenario for _, run in jobs], say)
    return ((jobs[place][0], finished) for place, finished in answers)


def _emulated(run: Run) -> Finished:
    from leoroute.engines.emulator.run import emulate

    more = run.outside._asdict() if run.outside else {}
    return _finished(emulate(run.scenario, switches=run.switches, slowdown=run.slowdown, **more))


def _simulated(scenario: Scenario) -> Finished:
    return _finished(simulate(scenario))


def _finished(result: Result) -> Finished:
    return {"result": result.as_json(), "series": series_of(result)}


def _parse_variation(text: str) -> tuple[str, list[Any]]:
    key, _, listed = (part.strip() for part in text.partition("="))
    if not key or not listed:
        raise InputError(f"--vary {text}: write it like links.rate_mbps=10,100")

    def parsed(word: str) -> Any:
        try:
            return json.loads(json.dumps(tomllib.loads(f"value = {word}")["value"], default=str))
        except tomllib.TOMLDecodeError:
            return word

    whole = parsed(f"[{listed}]")
    return key, whole if isinstance(whole, list) else [parsed(w.strip()) for w in listed.split(",")]


def _put(overrides: dict[str, Any], base: dict[str, Any], key: str, value: Any) -> None:
    """Sets a key like `links.rate_mbps` or `failures[1].fraction`; lists count from 1."""
    steps = re.findall(r"[^.\[\]]+", key) or [key]
    place: Any = overrides
    inherited: Any = base
    for step, following in itertools.pairwise([*steps, None]):
        assert step
        if isinstance(place, list) and step.isdecimal() and 1 <= int(step) <= len(place):
            if following is None:
                place[int(step) - 1] = value
            place, inherited = place[int(step) - 1], {}
        elif not isinstance(place, dict):
            hint = f"; entries count from 1 to {len(place)}" if isinstance(place, list) else ""
            raise InputError(f"--vary {key}: there is no {step!r} there{hint}")
        elif following is None:
            place[step] = value
        else:
            inherited = inherited.get(step, {}) if isinstance(inherited, dict) else {}
            # In the overrides, a list or an `access` table replaces the scenario's whole value, so
            # it has to start with the scenario's contents.
            is_whole = isinstance(inherited, list) or step == "access"
            place = place.setdefault(step, inherited if is_whole else {})
