"""How far a traced packet came, and the rule that ended it."""

from collections.abc import Callable
from ipaddress import ip_address, ip_network
from typing import NamedTuple

from controller.schemes import scheme_of
from flows.switch.model import ModelSwitch
from flows.switch.ovs_text import flow_text, group_text, parse_rules
from flows.switch.rules import CONTROLLER, Flow, Packet
from leoroute.playback.runner import ScenarioRunner
from leoroute.playback.tracers import Hop, Trace
from topologies.contacts.plan import ContactPlan
from topologies.state.health import Health


class TraceReport(NamedTuple):
    delivered: bool
    #: The hops that the packet made. A loop is shown once.
    hops: list[Hop]
    #: The last node that the packet reached.
    node: str
    #: For a lost packet: why, in words.
    reason: str | None = None
    #: The last flow that the packet matched at that node (under `frrouting`, the route), and the
    #: flow's group.
    rule: str | None = None
    group: str | None = None


class _Verdict(NamedTuple):
    reason: str
    rule: str | None = None
    group: str | None = None


_REASONS = {
    "no rule": "no rule sends it on",
    "no live port": "no port of the group is live",
    "label overflow": "the rule pushes a fourth label",
    "loop": "its TTL ran out",
}
_NOT_OUR_RULES = "neither a rule nor the controller sent it on, or ARP had no answer"
_LOOP = "it goes round a loop"
_UNKNOWN = "unknown: the rules now send it on, so they have changed, or a link dropped it"


class TraceReporter:
    """Tries the packet again on the rules of the last node at which it was seen."""

    def __init__(
        self,
        plan: ContactPlan,
        runner: ScenarioRunner,
        rules_of: Callable[[int], dict[str, list[str]]],
        has_controller: bool,
    ) -> None:
        """`rules_of` gives a node's flows and groups, or its routes, as text."""
        self._rules_of, self._runner, self._has_controller = rules_of, runner, has_controller
        self._plan, self._hosts = plan, plan.constellation.hosts

    def report(self, source: int, trace: Trace) -> TraceReport:
        names, hops = self._plan.constellation.names, self._runner.paths.hops(trace)
        if trace.arrived.is_set():
            return TraceReport(True, self._runner.paths.hops(trace), names[trace.target])
        # A tree's walk may cross a link twice, so only a third time shows a loop.
        closing = next((n for n, hop in enumerate(hops) if hops[:n].count(hop) == 2), None)
        if closing is not None:
            hops = hops[: hops.index(hops[closing], hops.index(hops[closing]) + 1)]
        node, port, packet = source, self._hosts[source].port, self._as_sent(trace)
        if hops:
            sender, node, _ = trace.crossings[len(hops) - 1]
            port, packet = self._port_to(node, sender, trace), trace.packets[len(hops) - 1]
        if scheme_of(self._plan.scenario).is_outside:
            reason, *rule = _Verdict(_NOT_OUR_RULES)
        elif "routes" in (rules := self._rules_of(node)):
            reason, *rule = self._by_route(rules["routes"], trace.target)
        else:
            reason, *rule = self._by_flow(rules, node, port, packet)
        return TraceReport(False, hops, names[node], reason if closing is None else _LOOP, *rule)

    def _as_sent(self, trace: Trace) -> Packet:
        return Packet(self._hosts[trace.target].address)

    def _port_to(self, node: int, peer: int, trace: Trace) -> int:
        contact = self._plan.contact_between(node, peer, trace.sent_s - self._runner.ports.origin)
        return contact.wire.port_of(node) if contact else 0

    def _by_route(self, routes: list[str], target: int) -> _Verdict:
        address = ip_address(self._hosts[target].address)
        networks = {
            ip_network(route.split()[0]): route.strip() for route in routes if route[:1].isdigit()
        }
        matching = [network for network in networks if address in network]
        if not matching:
            return _Verdict("no route leads to its address")
        route = networks[max(matching, key=lambda network: network.prefixlen)]
        return _Verdict("unknown: it was lost after this route had sent it on", route)

    def _by_flow(
        self, printed: dict[str, list[str]], node: int, port: int, packet: Packet
    ) -> _Verdict:
        switch, rules, met = ModelSwitch(), parse_rules(**printed), list[Flow]()
        switch.load(rules)
        with self._runner.paused():
            output = switch.forward(packet, port, lambda out: self._is_live(node, out), met)
            reason = _REASONS[output] if isinstance(output, str) else self._beyond(node, output[0])
        if not met:
            return _Verdict(reason)
        numbers = [int(action.value) for action in met[-1].actions if action.verb == "group"]
        groups = [group_text(n, rules.groups[n]) for n in numbers if n in rules.groups]
        return _Verdict(reason, flow_text(met[-1]), *groups)

    def _beyond(self, node: int, port: int) -> str:
        if port == CONTROLLER:
            if self._has_controller:
                return "the switch's agent got it, and had no way on"
            return "it was sent to the switch's agent, which is not running"
        if (host := self._hosts.get(node)) and port == host.port:
            return "it left for this node's host, which is not its destination"
        health = self._health(node, port)
        if health is Health.UP:
            return _UNKNOWN
        if health is Health.SILENT:
            return f"it was sent out of port {port}, whose link has failed silently"
        return f"it was sent out of port {port}, which has no working link"

    def _is_live(self, node: int, port: int) -> bool:
        """Whether the switch believes the port to be live. Only BFD reveals a silent failure."""
        if port == CONTROLLER:
            return self._has_controller
        health, has_bfd = self._health(node, port), self._plan.scenario.links.bfd_interval_ms
        return health is Health.UP or (health is Health.SILENT and not has_bfd)

    def _health(self, node: int, port: int) -> Health:
        timeline = self._runner.timeline
        for link, wire in timeline.planned.items():
            if (node, port) in (wire[:2], wire[2:]):
                return timeline.health.broken.get(link, Health.UP)
        return Health.DOWN
