"""Checks the rules that a scenario starts with, or all that it has until some time."""

import json
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from controller.schemes import scheme_of, scheme_settings, sr_settings
from controller.schemes.sr import cache_for
from flows.routing.in_use import StationsInUse
from flows.routing.view import Routes, View
from flows.sr.trees.forest import Forest
from flows.switch.model import ModelSwitch
from flows.switch.ovs_text import parse_rules
from flows.verify.failures import Counterexample, Findings, Verifier
from leoroute.engines.simulator.simulated_network import SimulatedNetwork
from leoroute.preflight.limits import require_sendable_traffic
from leoroute.preflight.study import Study
from topologies.base.errors import InputError
from topologies.base.links import Wire
from topologies.constellation import Constellation
from topologies.contacts.plan import ContactPlan
from topologies.scenario.schema import Scenario

MOST_CASES = 300_000


def require_verifiable(scenario: Scenario, until_s: float) -> None:
    if not 0 <= until_s < math.inf:
        raise InputError(f"--until is {until_s:g} s; give 0 or more")
    if not scheme_of(scenario).is_static:
        raise InputError(
            f"{scenario.routing.scheme} does not route by static OpenFlow rules alone, so they "
            "cannot be verified; try its failures with `leoroute run`"
        )


def verify(
    scenario: Scenario, failures: int, live: bool, say: Callable[[str], None], until_s: float = 0
) -> dict[str, Any]:
    require_verifiable(scenario, until_s)
    if live and until_s:
        raise InputError("--live reads the rules of one moment; leave out --until or --live")
    update = {"failures": [], "duration_s": max(scenario.duration_s, until_s)}
    scenario = scenario.model_copy(update=update)
    sends = until_s and scheme_of(scenario).measures_load
    study = Study(scenario, require=require_sendable_traffic) if sends else Study(scenario)
    study.require_links()
    if live:
        from leoroute.engines.emulator.run import emulate

        # The traffic decides which stations get rules. So it stays, but starts too late to be sent.
        unsent = [
            flow.model_copy(update={"start_s": scenario.duration_s}) for flow in scenario.traffic
        ]
        quiet = scenario.model_copy(update={"traffic": unsent})
        result = emulate(quiet, script=_horizon_and_rules, progress=say)
        horizon_s, switches = result.script_value
        plan = ContactPlan(
            study.plan.constellation, horizon_s, (result.pacing or study.pacing).min_epoch_s
        )
        return check_rules(plan, [(0, switches)], failures) | {"live": True}
    net = SimulatedNetwork(study.plan, study.pacing)
    net.runner.paths.pairs = []
    if sends:
        net.data.start_traffic()
    net.runner.prepare([])
    return check_rules(study.plan, _moments(net, until_s), failures) | {"live": False}


def _moments(net: Any, until_s: float) -> Iterator[tuple[float, list[ModelSwitch]]]:
    """Time 0, and the last moment of each stretch in which links and stations' rules stay the same.

    So each set of rules that traffic follows is checked on each set of links that it meets.
    """
    yield 0, net.data.switches
    plan = net.plan
    epochs = cache_for(plan, net.pacing, sr_settings(plan.scenario)).epochs
    changes = {*epochs.starts, *(t_s for t_s, _, _ in plan.changes()), until_s}
    if scheme_of(plan.scenario).measures_load:  # the rules may change at each measurement
        changes.update(np.arange(0, until_s, scheme_settings(plan.scenario).measure_s).tolist())
    for t_s in sorted(t_s for t_s in changes if 0 < t_s <= until_s):
        net.run_until(math.nextafter(t_s, 0))
        yield net.now, net.data.switches


def _horizon_and_rules(net: Any) -> tuple[float, list[ModelSwitch]]:
    return net.plan.horizon_s, read_back(net)


def read_back(net: Any) -> list[ModelSwitch]:
    net.run_controller(False)  # so that all the rules are those of one moment
    switches = [ModelSwitch() for _ in net.plan.constellation.names]
    for node, switch in enumerate(switches):
        switch.load(parse_rules(**net.fabric.rules(node)))
    return switches


def check_rules(
    plan: ContactPlan,
    moments: Iterable[tuple[float, Sequence[ModelSwitch]]],
    failures: int,
    most_cases: int = MOST_CASES,
) -> dict[str, Any]:
    """Checks the rules under up to `failures` failed links. `moments` gives times, each with the
    switches' rules at that time. The budget of `most_cases` applies to each moment."""
    constellation, found = plan.constellation, Findings()
    in_use = list(StationsInUse.at_start(constellation).directed_pairs())
    checked, sizes, times = set[tuple[int, int]](), list[int](), list[float]()
    connectivities: dict[frozenset[Wire], int] = {}
    for t_s, switches in moments:
        wires = plan.wires_at(t_s)
        routes = Routes(View.of_wires(constellation, wires, t_s))
        pairs = [(source, target) for source, target in in_use if routes.tree(target).path(source)]
        verifier = Verifier(switches, constellation.hosts, routes.view, t_s, found)
        for pair in pairs:
            verifier.check(
                *pair, failures, max(most_cases // len(pairs), failures), plan.scenario.seed
            )
        checked.update(pairs)
        times.append(t_s)
        sizes += [len(switch.rules) for switch in switches]
        in_space = frozenset(wire for wire in wires if wire.b in constellation.satellites)
        if in_space not in connectivities:
            connectivities[in_space] = Forest(constellation, in_space).connectivity
    if not checked:
        when = f"until {times[-1]:g} s" if times[-1] else "at time 0"
        raise InputError(f"{plan.scenario.origin}: no path joins the stations {when}")

    def guarantee(fewest_fatal: float) -> int | None:
        """How many failures the rules are proven to survive. None if the cases were only sampled,
        or if a packet is lost with every link up."""
        return int(min(failures, fewest_fatal - 1)) if found.exhaustive and fewest_fatal else None

    return {
        "scheme": constellation.scenario.routing.scheme,
        "failures": failures,
        "pairs": len(checked),
        "exhaustive": found.exhaustive,
        "cases": found.cases,
        "violations": found.violations.total(),
        **{kind: found.violations[kind] for kind in ("loops", "black_holes", "label_overflows")},
        "cut_off": found.cut_off,
        "cut_off_with_ground": found.cut_off_with_ground,
        "guaranteed": guarantee(found.fewest_fatal),
        "guaranteed_with_ground": guarantee(found.fewest_fatal_with_ground),
        "until_s": round(times[-1], 6),
        "moments": len(times),
        "connectivity": min(connectivities.values()),
        "worst_stretch": round(found.worst_stretch, 2),
        "most_hops": found.most_hops,
        "most_branches": found.most_branches,
        "rules_per_switch": {"mean": round(sum(sizes) / len(sizes), 1), "max": max(sizes)},
        "counterexample": "\n".join(_replay(found.smallest, constellation))
        if found.smallest
        else None,
    }


def _replay(example: Counterexample, constellation: Constellation) -> Iterator[str]:
    names = constellation.names
    source, target, last = (names[n] for n in (example.source, example.target, example.last_node))
    yield f"# From {source} to {target}, the packet ends at {last}: {example.fate}."
    causes = [f"link = {json.dumps([names[a], names[b]])}" for a, b in example.links]
    if example.satellite is not None and example.satellite not in constellation.ground.pops:
        kind = "satellite" if example.satellite in constellation.satellites else "gateway"
        causes = [f"{kind} = {json.dumps(names[example.satellite])}"]
    # A moment after time 0 is the very end of its stretch, so the failures are placed just before.
    at_s = max(round(example.t_s - 0.1, 3), 0) if example.t_s else 0.2
    yield f"[[failures]]\nat_s = {max(round(at_s - 0.1, 3), 0)}\ncontroller = true"
    yield from (f"\n[[failures]]\nat_s = {at_s}\n{cause}" for cause in causes)
