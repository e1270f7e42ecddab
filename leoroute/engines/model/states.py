"""Model switches as a table of states, which is all that the data plane knows of them.

A state is a switch, an ingress port and a label stack. Its answer is the port that such a packet
leaves by, and the state that it is then in.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Literal, NamedTuple, Protocol

import numpy as np

from controller.runtime.in_band.routes import Hops
from flows.labels import MAX_TTL
from flows.switch.model import Branch, ModelSwitch
from flows.switch.rules import CONTROLLER, TABLE, Packet, RuleSource
from flows.switch.walk import ANY_TTL, Arrival, leave, without_ttl
from leoroute.dataplane.loop import END, FORWARD, PUNT, SELECT, Answer, Loops
from leoroute.dataplane.packet import DELIVERED, DROPPED, EXPIRED, MISDELIVERED, UNDETECTED
from leoroute.dataplane.ports import PortTable
from leoroute.measure.losses import LoopReport
from leoroute.playback.tracers import Trace, Tracers
from topologies.base.addresses import HOST_PORT
from topologies.base.arrays import Ints
from topologies.base.links import Wire
from topologies.contacts.plan import ContactPlan
from topologies.state.health import LinkHealth

_NO_PACKET = Packet("")
_DROP = Answer(END, fate=DROPPED)
_ENDINGS = {
    "delivered": Answer(END, fate=DELIVERED),
    "misdelivered": Answer(END, fate=MISDELIVERED),
    "loop": Answer(END, fate=EXPIRED),
    "to agent": Answer(PUNT),
}


class Agents(Protocol):
    """Where packets go that leave the data plane for the control plane."""

    def packet_in(self, now: float, node: int, in_port: int, packet: Packet) -> None: ...
    def take_back(self, now: float, tag: int, hops_left: int, is_lost: bool) -> None: ...


class State(NamedTuple):
    node: int
    #: The ingress port; or, if an agent has chosen the output port, minus that output port.
    in_port: int
    packet: Packet
    #: In a select group: how many branches (sets of buckets that act alike) the packet is known not
    #: to take.
    passed_over: int = 0
    #: Set when the packet is at the host's end of a terminal's host link: "sent" before it goes up
    #: the link to the switch, and "delivered" after it has come down.
    at_host: Literal["sent", "delivered"] | None = None
    #: Set for a control packet, which follows its own route and no rule.
    route: Hops | None = None
    #: Set once a select group has chosen. Such a state's answer outlasts the switch's rules.
    branch: Branch | None = None


class Punted(NamedTuple):
    since_s: float
    state: int
    cargo: object


class StateTable(ABC):
    """Numbers the states and answers them. A subclass owns the data plane, and copies the answers
    into it."""

    def __init__(self, plan: ContactPlan, health: LinkHealth, agents: Agents) -> None:
        self.plan, self.hosts, self.ports = plan, plan.constellation.hosts, PortTable(plan)
        self.processing_s = plan.scenario.links.processing_ms / 1e3
        self.switches = [ModelSwitch() for _ in plan.ports]
        self.states: list[State] = []
        self.tracers = Tracers()
        #: Whether the links have settings or cuts that the data plane has yet to apply.
        self.has_new_settings = False
        #: The node of each port.
        self.senders = [node for node, _ in plan.port_index]
        self.senders += [node for node, own in self.ports.host_links.items() for _ in own]
        #: The packets that agents have been given and have not sent on, keyed by `id(cargo)`.
        self.with_agents: dict[int, Punted] = {}
        self._health, self._agents = health, agents
        self._has_agents = False
        #: For a state that leads to the agent: the packet, as the switch's rules have left it.
        self._for_agent: dict[int, Packet] = {}
        self._numbers: dict[State, int] = {}
        self._entries: dict[int, dict[str, int]] = defaultdict(dict)
        #: By node, the states that have an answer: from the rules for packets without labels and
        #: with labels, and from the ports alone.
        self._bare: dict[int, set[int]] = defaultdict(set)
        self._labelled: dict[int, set[int]] = defaultdict(set)
        self._by_ports: dict[int, set[int]] = defaultdict(set)

    @abstractmethod
    def invalidate(self, states: list[int]) -> None:
        """Forgets the answers of these states, which may have changed."""

    @abstractmethod
    def cut(self, now: float, ports: Ints) -> None: ...

    @abstractmethod
    def carried_bytes(self, state: int) -> int: ...

    @abstractmethod
    def advance(self, now: float, until_s: float) -> bool:
        """Moves packets until `until_s`. Returns True early if a packet goes to an agent."""

    @abstractmethod
    def send_tracer(self, now: float, source: int, target: int, is_express: bool) -> Trace: ...

    @abstractmethod
    def send_on(self, now: float, node: int, port: int, packet: Packet) -> None:
        """Puts a packet that an agent sends out back into the data plane."""

    @abstractmethod
    def carry(
        self, node: int, hops: Hops, flow: int, packets: Sequence[tuple[float, int, int]]
    ) -> None:
        """Takes control packets, as the control plane's `Carrier`."""

    def foresee(self, state: int, answer: Answer) -> None:  # noqa: B027
        """Offers an answer that no packet has asked for yet. A data plane may ignore it."""

    @property
    def rules_built(self) -> int:
        return sum(switch.rules_built for switch in self.switches)

    def reset_links(self, now: float, wires: list[Wire]) -> None:
        """Drops the packets on these wires, and forgets the answers of the switches they join."""
        self.cut(now, self.plan.port_indexes(np.array(wires, dtype=np.intp)).ravel())
        self.has_new_settings = True
        for wire in wires:
            self.forget(wire.a)
            self.forget(wire.b)

    def install(
        self, node: int, rules: RuleSource, changed_labels: frozenset[int] | None = None
    ) -> None:
        self.switches[node].load(rules)
        self._forget(self._bare, node)
        if changed_labels is None:
            self._forget(self._labelled, node)
        elif changed_labels:
            stale = [
                number
                for number in self._labelled[node]
                if any(label in changed_labels for label, _ in self.states[number].packet.labels)
            ]
            self._labelled[node].difference_update(stale)
            self.invalidate(stale)

    def is_live(self, node: int, port: int) -> bool:
        return self._has_agents if port == CONTROLLER else port in self._health.live_ports[node]

    def set_agents(self, are_running: bool) -> None:
        self._has_agents = are_running
        for node in sorted({*self._bare, *self._labelled, *self._by_ports}):
            self.forget(node)

    def forget(self, node: int) -> None:
        """Forgets a switch's answers. Call this whenever the switch might answer differently."""
        for by_node in (self._bare, self._labelled, self._by_ports):
            self._forget(by_node, node)

    def _forget(self, by_node: dict[int, set[int]], node: int) -> None:
        if answered := by_node.pop(node, None):
            self.invalidate(list(answered))

    def entry(self, source: int, target: int) -> int:
        """The state of a packet that a host has just sent."""
        state = State(*Arrival.from_host(self.hosts, source, target))
        self._entries[source][self.hosts[target].address] = self.number(state)
        has_link = source in self.ports.host_links
        return self.number(state._replace(at_host="sent") if has_link else state)

    def sent_bytes(self, station: int) -> dict[str, int]:
        """The bytes that the station's switch has taken from its host, by destination address."""
        return {address: self.carried_bytes(n) for address, n in self._entries[station].items()}

    def punt(self, now: float, state: int, cargo: object) -> None:
        """Gives a packet to its switch's agent. `send_on` gets the cargo back."""
        (node, in_port, *_), packet = self.states[state], self._for_agent[state]
        self.with_agents[id(cargo)] = Punted(now, state, cargo)
        self._agents.packet_in(now, node, in_port, packet._replace(cargo=cargo))

    def discard(self, now: float, packet: Packet) -> None:
        """Notes when an agent gave a packet up, since the cause of the loss depends on that."""
        if held := self.with_agents.get(key := id(packet.cargo)):
            self.with_agents[key] = Punted(now, *held[1:])

    def control_state(self, node: int, hops: Hops) -> int:
        return self.number(State(node, 0, _NO_PACKET, route=hops))

    def hand_back(self, now: float, state: int, tag: int, is_lost: bool) -> None:
        """Returns a control packet to the control plane."""
        self._agents.take_back(now, tag, len(self.states[state].route or ()), is_lost)

    def from_agent(self, node: int, port: int, packet: Packet) -> int:
        self.with_agents.pop(id(packet.cargo), None)
        in_port = HOST_PORT if port == TABLE else -port
        return self.number(State(node, in_port, packet._replace(cargo=None)))

    def nodes_at(self, places: Ints) -> Ints:
        """The node of each place: a state or a port, as `loop.place_of_end` encodes them."""
        unique, rows = np.unique(places, return_inverse=True)
        nodes = [self.states[n].node if n >= 0 else self.senders[~n] for n in unique.tolist()]
        return np.array(nodes, np.intp)[rows]

    def loop_report(self, loops: Loops, origin: float) -> LoopReport | None:
        """`origin` is what the data plane's clock reads at time 0."""
        if not loops.is_seen:
            return None
        return LoopReport(
            loops.packets, loops.first_s - origin, self.states[loops.first_place].node
        )

    def see_tracer(self, tag: int, port: int, state: int, at_s: float) -> None:
        node, _, packet, *_ = self.states[state]
        self.tracers.see(tag, self.senders[port], node, packet, at_s)

    def number(self, state: State) -> int:
        if (number := self._numbers.get(state)) is None:
            number = self._numbers[state] = len(self.states)
            self.states.append(state)
        return number

    def answer(self, now: float, number: int) -> Answer:
        node, in_port, packet, _, at_host, route, branch = state = self.states[number]
        if route is not None:
            self._by_ports[node].add(number)
            return self._follow_route(now, node, route)
        if at_host == "sent":
            inside = self.number(state._replace(at_host=None))
            return Answer(FORWARD, inside, self.ports.host_links[node][1], ttl=MAX_TTL)
        if at_host:
            return _ENDINGS[at_host]
        by_node = self._by_ports if branch else self._labelled if packet.labels else self._bare
        by_node[node].add(number)
        switch, is_live = self.switches[node], partial(self.is_live, node)
        is_from_host = in_port == HOST_PORT and not (branch or packet.labels)
        if is_from_host and (selection := switch.selection(packet, in_port)):
            return self._select(state, selection)
        output = (
            (-in_port, packet)
            if in_port < 0
            else (branch or switch).forward(packet, in_port, is_live)
        )
        onward = leave(self.hosts, partial(self._health.working_wire, now), node, output)
        if onward == "delivered" and node in self.ports.host_links:
            outside = self.number(State(node, HOST_PORT, packet, at_host="delivered"))
            return Answer(FORWARD, outside, self.ports.host_links[node][0], ttl=MAX_TTL)
        if onward == "lost on link" and not isinstance(output, str) and is_live(output[0]):
            return Answer(END, fate=UNDETECTED)
        if onward == "to agent" and not isinstance(output, str):
            self._for_agent[number] = without_ttl(output[1])
        if isinstance(onward, str):
            return _ENDINGS.get(onward, _DROP)
        assert not isinstance(output, str)
        port, sent = output
        set_ttl = sent.labels[0][1] if sent.labels and sent.labels[0][1] <= MAX_TTL else 0
        return Answer(
            FORWARD,
            self.number(State(onward.node, onward.in_port, without_ttl(sent))),
            self.plan.port_index[node, port],
            4 * len(sent.labels) + len(sent.header),
            MAX_TTL if in_port < 0 else set_ttl,
            keeps_ttl=bool(sent.labels) and sent.labels[0][1] == ANY_TTL,
        )

    def _select(self, state: State, selection: dict[Branch, list[int]]) -> Answer:
        """A select group is a chain of states, each of which tests for one branch."""
        node, in_port, packet, passed_over, *_ = state
        answer, branches = None, list(enumerate(selection.items()))
        for place, (branch, buckets) in reversed(branches[min(passed_over, len(branches) - 1) :]):
            chosen = otherwise = self.number(State(node, in_port, packet, branch=branch))
            if answer:
                otherwise = self.number(State(node, in_port, packet, place + 1))
                self.foresee(otherwise, answer)
                self._bare[node].add(otherwise)
            answer = Answer(
                SELECT, chosen, buckets=sum([1 << n for n in buckets]), otherwise=otherwise
            )
        assert answer
        return answer

    def _follow_route(self, now: float, node: int, route: Hops) -> Answer:
        if route:
            port, peer = route[0]
            wire = self._health.working_wire(now, node, port) if self.is_live(node, port) else None
            if wire and wire.far_end(node)[0] == peer:
                onward = self.control_state(peer, route[1:])
                return Answer(FORWARD, onward, self.plan.port_index[node, port], ttl=MAX_TTL)
        return Answer(PUNT)
