"""Fills the forwarding process's table of answers before frames need them.

Whenever a switch's rules or ports change, every state that traffic can reach is answered anew, and
only then published. So frames follow the old answers or the new, and do not wait for either.
"""

import itertools
import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from controller.openflow import frames
from controller.runtime.in_band.routes import Hops
from flows.labels import MAX_TTL
from flows.routing.in_use import StationsInUse
from flows.switch.rules import MPLS, Packet
from leoroute.dataplane.loop import FORWARD, PUNT, SELECT, Answer
from leoroute.dataplane.packet import FLOW_MASK
from leoroute.engines.linux.fabric import Fabric
from leoroute.engines.linux.system import pcap
from leoroute.engines.model.states import Agents, StateTable
from leoroute.engines.realtime import loop
from leoroute.engines.realtime.forwarder import MOST_STATES, Forwarder
from leoroute.engines.realtime.loop import ETHERNET_BYTES, INJECT, SET_ANSWER, Message
from leoroute.playback.tracers import Trace
from topologies.base.arrays import Ints
from topologies.base.errors import LeorouteError
from topologies.base.links import Link, link_between
from topologies.contacts.plan import ContactPlan
from topologies.state.health import LinkHealth

# A state that new packets no longer reach keeps its answer for at least this long, for the frames
# that are still in it.
_LINGER_S = 1.5
_MOST_READY_PAIRS = 256


class ForwardingTable(StateTable):
    def __init__(
        self,
        fabric: Fabric,
        captures: Mapping[Link, int],
        plan: ContactPlan,
        health: LinkHealth,
        agents: Agents,
    ) -> None:
        """`captures` gives the descriptor to write each chosen link's frames to."""
        super().__init__(plan, health, agents)
        self.clock, self._wall_lead_s = fabric.clock, fabric.wall_lead_s
        self._captures, self._host_nodes = captures, list(self.hosts)
        captured = [contact.wire for contact in plan.contacts if contact.wire.link in captures]
        self.ports.settings["is_captured"][plan.port_indexes(np.array(captured, np.intp))] = True
        self.forwarder = Forwarder(fabric, self.ports, self.processing_s)
        #: The run's clock at scenario time 0; None until the process runs.
        self.origin: float | None = None
        #: The longest that a change of the table has been published after it was due.
        self.max_lag_s = 0.0
        #: Frames that the forwarding process has handed over. The thread in `listen` adds to it.
        self.stopped: deque[tuple[Message, bytes]] = deque()
        self._answers: dict[int, Answer] = {}
        self._stale: set[int] = set()
        self._commands: list[Message] = []
        self._announced: dict[tuple[int, int], int] = {}
        #: The states in which control packets have started since the last sweep.
        self._carried_from: set[int] = set()
        self._last_reached_s: dict[int, float] = {}
        self._swept_s = self._now = 0.0

    def start(self, interfaces: list[int]) -> None:
        self.forwarder.start(interfaces)
        self.origin, self._commands = math.inf, []
        pairs = StationsInUse.at_start(self.plan.constellation).directed_pairs()
        for pair in itertools.islice(pairs, _MOST_READY_PAIRS):
            self._entry(*pair)
        self.publish(0)

    def cut(self, now: float, ports: Ints) -> None:
        if self.origin:
            self._commands += [Message(loop.CUT_PORT, port=port) for port in ports.tolist()]

    def carried_bytes(self, state: int) -> int:
        return int(self.forwarder.plane.carried[state])

    def invalidate(self, states: list[int]) -> None:
        self._stale.update(self._answers.keys() & states)

    def advance(self, now: float, until_s: float) -> bool:
        """Only publishes what has changed by `now`: the forwarding process moves the frames."""
        self.publish(now)
        return False

    def publish(self, now: float) -> None:
        self._now = now
        if self.has_new_settings:
            self.has_new_settings = False
            self._commands.append(Message(loop.APPLY_SETTINGS))
        if not (self.origin and (self._stale or self._commands)):
            return
        if now > self._swept_s + _LINGER_S:  # sweep first, while the old answers still stand
            self._sweep(now)
        changes, waiting, self._stale = [], list(self._stale), set()
        answered = set(waiting)
        for state in waiting:
            if state >= MOST_STATES:
                raise LeorouteError("the model switches' table is full; shorten the run")
            self._last_reached_s.setdefault(state, now)
            if (answer := self.answer(now, state)) != self._answers.get(state):
                self._answers[state] = answer
                changes.append(Message(SET_ANSWER, state, answer=answer))
            for onward in _successors(answer):
                if onward not in self._answers and onward not in answered:
                    answered.add(onward)
                    waiting.append(onward)
        # Send the states found last first. If the changes need several batches, new states then
        # have answers before frames are led to them.
        commands, self._commands = [*reversed(changes), *self._commands], []
        if commands:
            self.forwarder.command(commands)
            self.max_lag_s = max(self.max_lag_s, self.clock.now() - self.origin - now)

    def send_tracer(self, now: float, source: int, target: int, is_express: bool) -> Trace:
        state = self._entry(source, target)
        self.publish(now)
        trace = self.tracers.begin(target, self.clock.now(), is_express)
        self.forwarder.inject(Message(INJECT, state, tag=trace.tag, at_s=trace.sent_s), b"")
        return trace

    def send_on(self, now: float, node: int, port: int, packet: Packet) -> None:
        assert self.origin
        assert isinstance(packet.cargo, tuple)
        (tag, frame), state = packet.cargo, self.from_agent(node, port, packet)
        self._resume(Message(INJECT, state, tag=tag, at_s=self.origin + now), frame)

    def carry(
        self, node: int, hops: Hops, flow: int, packets: Sequence[tuple[float, int, int]]
    ) -> None:
        assert self.origin
        first = Message(INJECT, self.control_state(node, hops), flow=flow & FLOW_MASK)
        self._carried_from.add(first.state)
        for at_s, size_bytes, tag in packets:
            timed = replace(first, at_s=self.origin + at_s, control_bytes=size_bytes, tag=tag)
            self._resume(timed, b"")

    def take_stopped(self, now: float) -> None:
        """Deals with the frames that the process had no answer for, or that are for an agent."""
        while self.stopped:
            message, frame = self.stopped.popleft()
            is_for_agent = self._answers.get(message.state) == Answer(PUNT)
            if message.kind == loop.NO_ENTRY:
                state = self._entry(self._host_nodes[message.source], self._host_nodes[message.tag])
                self._resume(replace(message, state=state), frame)
            elif message.control_bytes and (message.is_lost or is_for_agent):
                self.hand_back(now, message.state, message.tag, message.is_lost)
            elif is_for_agent:
                self.punt(now, message.state, (message.tag, frame))
            else:
                self._resume(message, frame)

    def listen(self, wake: Callable[[], None]) -> None:
        """Takes in the forwarding process's messages. This runs in a thread of its own, and touches
        nothing that the control plane uses."""
        for message, frame in self.forwarder.events():
            if message.kind != loop.SIGHTING:
                self.stopped.append((message, frame))
                wake()
            elif frame:
                self._capture(message, frame)
            else:
                self.see_tracer(message.tag, message.port, message.state, message.at_s)

    def _capture(self, message: Message, frame: bytes) -> None:
        node, _, packet, *_ = self.states[message.state]
        if fd := self._captures.get(link_between(self.senders[message.port], node)):
            parts = frame[: ETHERNET_BYTES - 2] + MPLS.to_bytes(2), frame[ETHERNET_BYTES:]
            labels = tuple((label, min(ttl, MAX_TTL)) for label, ttl in packet.labels)
            labelled = frames.encode(packet._replace(labels=labels, cargo=parts))
            pcap.append(fd, labelled, self._wall_lead_s + message.at_s)

    def _entry(self, source: int, target: int) -> int:
        if (source, target) not in self._announced:
            state = self._announced[source, target] = self.entry(source, target)
            near, far = self.hosts[source].number, self.hosts[target].number
            self._stale.add(state)
            self._commands.append(Message(loop.SET_ENTRY, state, source=near, tag=far))
        return self._announced[source, target]

    def _resume(self, message: Message, frame: bytes) -> None:
        self._last_reached_s[message.state] = self._now
        if message.state not in self._answers:
            self._stale.add(message.state)
        self.publish(self._now)
        self.forwarder.inject(message, frame)

    def _sweep(self, now: float) -> None:
        """Forgets the states of earlier paths, or each change would answer them all again."""
        self._swept_s, reached = now, set[int]()
        waiting, self._carried_from = [*self._announced.values(), *self._carried_from], set()
        while waiting:
            if (state := waiting.pop()) not in reached:
                reached.add(state)
                waiting += _successors(self._answers[state]) if state in self._answers else ()
        self._last_reached_s |= dict.fromkeys(reached, now)
        old = [state for state, t_s in self._last_reached_s.items() if t_s < now - 2 * _LINGER_S]
        for state in old:
            del self._last_reached_s[state]
            self._answers.pop(state, None)
        self._stale.difference_update(old)
        self.forwarder.command([Message(SET_ANSWER, state) for state in old])


def _successors(answer: Answer) -> tuple[int, ...]:
    return {FORWARD: (answer.next,), SELECT: (answer.next, answer.otherwise)}.get(answer.action, ())
