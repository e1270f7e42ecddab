"""Plays a scenario with its failures, and checks every mix of the rules that its switches had."""

from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

from controller.runtime.journal import Entry, PortSeen
from controller.schemes import sr_settings
from controller.schemes.sr import cache_for
from flows.routing.in_use import StationsInUse
from flows.switch.model import ModelSwitch
from flows.switch.rules import CONTROLLER, Change
from flows.switch.walk import Arrival
from flows.verify.transitions import MixedRules, SwitchState, Violation
from leoroute.engines.simulator.playback import SimulatedPlayback
from leoroute.engines.simulator.simulated_network import SimulatedNetwork
from leoroute.experiments.verify import require_verifiable
from topologies.scenario.schema import Scenario
from topologies.state.health import PastHealth

_KINDS = {"loop": "loops", "label overflow": "label_overflows", "misdelivered": "misdeliveries"}

Pair = tuple[int, int]


def verify_transitions(scenario: Scenario, until_s: float = 0) -> dict[str, Any]:
    """Checks the rules' changes until `until_s`, or until the scenario's end if that is 0."""
    require_verifiable(scenario, until_s)
    until_s = until_s or scenario.duration_s
    scenario = scenario.model_copy(update={"duration_s": max(scenario.duration_s, until_s)})
    # The traffic is sent too, since agents install some rules only when a packet needs them.
    playback = SimulatedPlayback(scenario)
    net = playback.net
    net.record_all_rules()
    playback.start(until_s)
    playback.advance(until_s)
    constellation = net.plan.constellation
    pairs = list(StationsInUse.at_start(constellation).directed_pairs())
    history = _History(net.journal, len(constellation.names), net.timeline.controller_stops())
    health = PastHealth(net.plan, net.timeline.faults)
    found, cases, example = Counter[str](), 0, None
    in_flight: dict[Pair, list[Arrival]] = {pair: [] for pair in pairs}
    stretches = list(pairwise(_boundaries_s(net, until_s)))
    for from_s, to_s in stretches:
        states = history.states(from_s, to_s)
        wires = partial(health.move_to(from_s).working_wire, from_s)
        mixed = MixedRules(states, constellation.hosts, wires)
        for pair in pairs:
            sent = list(_as_sent(Arrival.from_host(constellation.hosts, *pair), states))
            if violation := mixed.violation([*sent, *in_flight[pair]]):
                found[_KINDS[violation.fate]] += 1
                example = example or _told(violation, pair, from_s, to_s, constellation.names)
            in_flight[pair] = [place for start in sent for place in mixed.last_way(start)]
        cases += len(mixed.onward)
    return {
        "scheme": scenario.routing.scheme,
        "transitions": True,
        "pairs": len(pairs),
        "until_s": round(until_s, 6),
        "stretches": len(stretches),
        "updates": history.updates,
        "cases": cases,
        "violations": found.total(),
        **{kind: found[kind] for kind in _KINDS.values()},
        "counterexample": example,
    }


def _boundaries_s(net: SimulatedNetwork, until_s: float) -> list[float]:
    """The times that divide the run into stretches: when links change, when an epoch's labels come
    into use or are free again, and when the controller stops or restarts."""
    plan, timeline = net.plan, net.timeline
    epochs = cache_for(plan, net.pacing, sr_settings(plan.scenario)).epochs
    times_s = {t_s for t_s, _, _ in (*plan.changes(), *timeline.faults)}
    times_s.update(epochs.starts, map(epochs.drained_s, range(epochs.count)))
    times_s.update(*timeline.controller_stops())
    return [0, *sorted(t_s for t_s in times_s if 0 < t_s < until_s), until_s]


class _History:
    """The switches' states, for one stretch of time after another."""

    def __init__(
        self, journal: Sequence[Entry], nodes: int, stops: Sequence[tuple[float, float]]
    ) -> None:
        self._entries, self._stops = deque(journal), stops
        self._latest = [SwitchState(ModelSwitch(), 0, frozenset()) for _ in range(nodes)]
        #: How many times a switch has been given new rules since time 0.
        self.updates = 0

    def states(self, from_s: float, until_s: float) -> Callable[[int], list[SwitchState]]:
        changed: dict[int, list[SwitchState]] = {}
        while self._entries and self._entries[0].t_s < until_s:
            t_s, node, what = self._entries.popleft()
            before = self._latest[node]
            if isinstance(what, PortSeen):
                ports = before.live_ports - {what.port} | ({what.port} if what.live else set())
                self._latest[node] = before._replace(live_ports=ports)
            else:
                assert not isinstance(what, Change), "model switches are given whole sets"
                self._latest[node] = SwitchState(ModelSwitch(), t_s, before.live_ports)
                self._latest[node].switch.load(what)
                self.updates += t_s > 0
            if t_s:  # entries at time 0 only preload the first rules, and are not transitions
                changed.setdefault(node, [before]).append(self._latest[node])
        is_stopped = any(first_s <= from_s < last_s for first_s, last_s in self._stops)
        agent = set() if is_stopped else {CONTROLLER}

        def states_of(node: int) -> list[SwitchState]:
            states = changed.get(node) or [self._latest[node]]
            return [state._replace(live_ports=state.live_ports | agent) for state in states]

        return states_of


def _as_sent(start: Arrival, states: Callable[[int], list[SwitchState]]) -> Iterator[Arrival]:
    """A host's packet, for each branch of any select group that it can meet."""
    node, port, packet = start
    branches = (branch for state in states(node) for branch in state.switch.branches(packet, port))
    for bucket in sorted({branch[0] for branch in branches}):
        yield Arrival(node, port, packet._replace(bucket=bucket))


def _told(
    violation: Violation, pair: Pair, from_s: float, to_s: float, names: Sequence[str]
) -> str:
    what = "go round this loop" if violation.fate == "loop" else f"end thus ({violation.fate})"
    head = (
        f"Between {from_s:g} s and {to_s:g} s, a packet from {names[pair[0]]} to "
        f"{names[pair[1]]} can {what}:"
    )
    rows = (
        f"  {names[node]}, by its rules of {since_s:.3f} s, under the labels "
        f"{[label for label, _ in reversed(packet.labels)]}"
        for (node, _, packet), since_s in violation.steps
    )
    return "\n".join((head, *dict.fromkeys(rows)))
