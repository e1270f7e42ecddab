"""Checks the rules that a scenario starts with."""

import json
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from controller.schemes import scheme_of
from flows.failover.forest import Forest
from flows.in_use import StationsInUse
from flows.switch.model import ModelSwitch
from flows.switch.ovs_text import parse_rules
from flows.verifier import Counterexample, Verifier
from flows.view import Routes, View
from leoroute.study import Study
from topologies.contacts.plan import ContactPlan
from topologies.errors import InputError
from topologies.scenario.model import Scenario, Traffic

MOST_CASES = 300_000


def verify(
    scenario: Scenario, failures: int, live: bool, say: Callable[[str], None]
) -> dict[str, Any]:
    if not scheme_of(scenario).is_static:
        raise InputError(
            f"{scenario.routing.scheme} does not route by static OpenFlow rules alone, so they "
            "cannot be verified; try its failures with `leoroute run`"
        )
    study = Study(scenario := scenario.model_copy(update={"failures": []}))
    study.require_links()
    if live:
        from leoroute.emulator.run import emulate

        # Which stations have traffic decides which get trees. What kind it is does not matter.
        ends = [{"kind": "ping", "from": f.source, "to": f.target} for f in scenario.traffic]
        pings = [Traffic.model_validate(e) for e in ends] if all(e["to"] for e in ends) else []
        quiet = scenario.model_copy(update={"traffic": pings})
        result = emulate(quiet, script=_horizon_and_rules, progress=say)
        horizon_s, switches = result.script_value
        plan = ContactPlan(
            study.plan.constellation, horizon_s, (result.pacing or study.pacing).min_epoch_s
        )
        return check_rules(plan, switches, failures) | {"live": True}
    from leoroute.simulator.network import SimulatedNetwork

    switches = SimulatedNetwork(study.plan, study.pacing).data.switches
    return check_rules(study.plan, switches, failures) | {"live": False}


def _horizon_and_rules(net: Any) -> tuple[float, list[ModelSwitch]]:
    return net.plan.horizon_s, read_back(net)


def read_back(net: Any) -> list[ModelSwitch]:
    net.control.kill()  # so that all the rules are those of one moment
    switches = [ModelSwitch() for _ in net.plan.constellation.names]
    for node, switch in enumerate(switches):
        switch.load(parse_rules(**net.fabric.rules(node)))
    return switches


def check_rules(
    plan: ContactPlan, switches: Sequence[ModelSwitch], failures: int, most_cases: int = MOST_CASES
) -> dict[str, Any]:
    constellation, wires = plan.constellation, plan.wires_at(0)
    view = View.of_wires(constellation, wires, 0)
    routes = Routes(view)
    pairs = [
        (s, t)
        for s, t in StationsInUse.at_start(constellation).directed_pairs()
        if routes.tree(t).path(s)
    ]
    if not pairs:
        raise InputError(f"{constellation.scenario.origin}: no path joins the stations at time 0")
    verifier = Verifier(switches, view)
    for pair in pairs:
        verifier.check(
            *pair, failures, max(most_cases // len(pairs), failures), constellation.scenario.seed
        )
    found = verifier.findings
    sizes = [len(switch.rules) for switch in switches]
    guaranteed = failures if found.fewest_fatal is None else found.fewest_fatal - 1
    in_space = frozenset(wire for wire in wires if wire.b in constellation.satellites)
    return {
        "scheme": constellation.scenario.routing.scheme,
        "failures": failures,
        "pairs": len(pairs),
        "exhaustive": found.exhaustive,
        "cases": found.cases,
        "violations": found.violations.total(),
        **{kind: found.violations[kind] for kind in ("loops", "black_holes", "label_overflows")},
        "cut_off": found.cut_off,
        # A sample proves nothing, and neither do rules that fail with every link up.
        "guaranteed": guaranteed if found.exhaustive and guaranteed >= 0 else None,
        "connectivity": Forest(constellation, in_space).connectivity,
        "worst_stretch": round(found.worst_stretch, 2),
        "most_hops": found.most_hops,
        "rules_per_switch": {"mean": round(sum(sizes) / len(sizes), 1), "max": max(sizes)},
        "counterexample": "\n".join(_replay(found.smallest, constellation.names))
        if found.smallest
        else None,
    }


def _replay(example: Counterexample, names: Sequence[str]) -> Iterator[str]:
    source, target, last = (names[n] for n in (example.source, example.target, example.last_node))
    yield f"# From {source} to {target}, the packet ends at {last}: {example.fate}."
    causes = [f"link = {json.dumps([names[a], names[b]])}" for a, b in example.links]
    if example.satellite is not None:
        causes = [f'satellite = "{names[example.satellite]}"']
    yield "[[failures]]\nat_s = 0.1\ncontroller = true"
    yield from (f"\n[[failures]]\nat_s = 0.2\n{cause}" for cause in causes)
