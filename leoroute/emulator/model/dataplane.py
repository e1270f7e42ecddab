"""Keeps the forwarding process's table ahead of the frames.

Whenever a switch's rules or ports change, every state that traffic can reach is answered anew, and
only then published. So frames follow the old answers or the new, and do not wait for either.
"""

import itertools
import math
import time
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from controller.openflow import frames
from flows.in_use import StationsInUse
from flows.labels import MAX_TTL
from flows.switch.rules import MPLS, Packet
from leoroute.emulator.model import loop
from leoroute.emulator.model.forwarder import MOST_STATES, Forwarder, Message
from leoroute.emulator.system import linux, pcap
from leoroute.engine.traces import Trace
from leoroute.simulator import kernel
from leoroute.simulator.states import Answer, StateTable, ToAgent
from topologies.contacts.plan import ContactPlan
from topologies.errors import LeorouteError
from topologies.health import LinkHealth
from topologies.wiring import Link, Wire, link_between

# A state that no entry leads to any more is kept up for this long, for the frames that are in it.
_LINGER_S = 1.5
_MOST_READY_PAIRS, _KEPT_TRACES, _ETHERNET_BYTES = 256, 1024, 14


class RealTimeDataPlane(StateTable):
    def __init__(
        self,
        namespace: linux.NetworkNamespace,
        captures: Mapping[Link, int],
        plan: ContactPlan,
        health: LinkHealth,
        to_agent: ToAgent,
    ) -> None:
        """`captures` gives the descriptor to write each chosen link's frames to."""
        super().__init__(plan, health, to_agent)
        self._captures, self._ports = captures, list(plan.port_index)
        captured = [contact.wire for contact in plan.contacts if contact.wire.link in captures]
        self.ends["captured"][plan.port_indexes(np.array(captured, dtype=np.intp))] = True
        self._stations = plan.constellation.stations
        self.forwarder = Forwarder(
            self.ends, self.queue_slots(), self.processing_s, len(self._stations), namespace
        )
        self.carried = self.forwarder.carried
        #: The monotonic clock at scenario time 0; None until the process runs.
        self.origin: float | None = None
        #: The most that a change of the table has come after its time.
        self.max_lag_s = 0.0
        #: Frames that wait for Python. Another thread fills it.
        self.stopped: deque[Message] = deque()
        self._answers: dict[int, Answer] = {}
        self._stale: set[int] = set()
        self._commands: list[tuple[int, ...]] = []
        self._announced: dict[tuple[int, int], int] = {}
        self._last_reached_s: dict[int, float] = {}
        self._swept_s = self._now = 0.0
        self._tags = itertools.count()
        self._traces: dict[int, tuple[Trace, float]] = {}

    def start(self, interfaces: list[int]) -> None:
        self.forwarder.start(interfaces)
        self.origin, self._commands = math.inf, []
        pairs = StationsInUse.at_start(self.plan.constellation).directed_pairs()
        for pair in itertools.islice(pairs, _MOST_READY_PAIRS):
            self._entry(*pair)
        self.publish(0)

    def reset_links(self, wires: list[Wire]) -> None:
        for wire in wires if self.origin else ():
            for end in (self.plan.port_index[wire[:2]], self.plan.port_index[wire[2:]]):
                self._commands.append((loop.RESET_END, end))
        super().reset_links(wires)

    def invalidate(self, states: list[int]) -> None:
        self._stale.update(self._answers.keys() & states)

    def advance(self, now: float, until_s: float) -> bool:
        """The frames move by themselves; it only remains to publish what has changed by `now`."""
        self.publish(now)
        return False

    def publish(self, now: float) -> None:
        self._now = now
        if not (self.origin and (self._stale or self._commands)):
            return
        if now > self._swept_s + _LINGER_S:  # first, while the entries still lead the old way
            self._sweep(now)
        changes, waiting, self._stale = [], list(self._stale), set()
        answered = set(waiting)
        for state in waiting:
            if state >= MOST_STATES:
                raise LeorouteError("the model switches' table is full; shorten the run")
            self._last_reached_s.setdefault(state, now)
            if (answer := self.answer(now, state)) != self._answers.get(state):
                self._answers[state] = answer
                changes.append((loop.SET_STATE, state, *answer))
            for onward in _successors(answer):
                if onward not in self._answers and onward not in answered:
                    answered.add(onward)
                    waiting.append(onward)
        # The last found go first, in case there are too many for one message.
        commands, self._commands = [*reversed(changes), *self._commands], []
        if commands:
            self.forwarder.command(commands)
            self.max_lag_s = max(self.max_lag_s, time.monotonic() - self.origin - now)

    def send_tracer(self, now: float, source: int, target: int) -> Trace:
        tag, trace, state = next(self._tags), Trace(target), self._entry(source, target)
        self.publish(now)
        self._traces[tag] = trace, (sent_at := time.monotonic())
        self._traces.pop(tag - _KEPT_TRACES, None)
        self.forwarder.inject(state, tag, sent_at, MAX_TTL, b"")
        return trace

    def send_on(self, now: float, node: int, port: int, packet: Packet) -> None:
        assert self.origin
        assert isinstance(packet.cargo, tuple)
        tag, frame = packet.cargo
        self._resume(self.from_agent(node, port, packet), tag, self.origin + now, MAX_TTL, frame)

    def take_stopped(self, now: float) -> None:
        """Deals with the frames that the process had no answer for, or that are for an agent."""
        while self.stopped:
            kind, (a, b, due_ns, hops_left, _), frame = self.stopped.popleft()
            if kind == loop.NO_ENTRY:
                state = self._entry(self._stations[a], self._stations[b])
                self._resume(state, b, due_ns / 1e9, MAX_TTL, frame)
            elif self._answers.get(a, (kernel.NONE,))[0] == kernel.AGENT:
                node, in_port, packet, _ = self.states[a]
                self.to_agent(now, node, in_port, packet._replace(cargo=(b, frame)))
            else:
                self._resume(a, b, due_ns / 1e9, hops_left, frame)

    def listen(self, wake: Callable[[], None]) -> None:
        """For a thread of its own. It touches nothing that the control plane does."""
        for event in self.forwarder.events():
            if event.kind == loop.SEEN:
                self._see(*event.values[:4], frame=event.frame)
            else:
                self.stopped.append(event)
                wake()

    def _see(self, state: int, tag: int, due_ns: int, end: int, *, frame: bytes) -> None:
        sender, (node, _, packet, _) = self._ports[end][0], self.states[state]
        if not frame and tag in self._traces:
            trace, sent_at = self._traces[tag]
            trace.delay_s = due_ns / 1e9 - sent_at
            self.note_crossing(trace, sender, state)
        elif frame and (fd := self._captures.get(link_between(sender, node))):
            parts = frame[: _ETHERNET_BYTES - 2] + MPLS.to_bytes(2), frame[_ETHERNET_BYTES:]
            labels = tuple((label, MAX_TTL) for label, _ in packet.labels)
            labelled = frames.encode(packet._replace(labels=labels, cargo=parts))
            pcap.append(fd, labelled, ago_ns=time.monotonic_ns() - due_ns)

    def _entry(self, source: int, target: int) -> int:
        if (source, target) not in self._announced:
            state = self._announced[source, target] = self.entry(source, target)
            first = self._stations.start
            self._stale.add(state)
            self._commands.append((loop.SET_ENTRY, source - first, target - first, state))
        return self._announced[source, target]

    def _resume(self, state: int, tag: int, due: float, hops_left: int, frame: bytes) -> None:
        self._last_reached_s[state] = self._now
        if state not in self._answers:
            self._stale.add(state)
        self.publish(self._now)
        self.forwarder.inject(state, tag, due, hops_left, frame)

    def _sweep(self, now: float) -> None:
        """Gives up the states of earlier paths, or each change would answer them all again."""
        self._swept_s, reached = now, set[int]()
        waiting = list(self._announced.values())
        while waiting:
            if (state := waiting.pop()) not in reached:
                reached.add(state)
                waiting += _successors(self._answers[state]) if state in self._answers else ()
        self._last_reached_s |= dict.fromkeys(reached, now)
        old = [state for state, t_s in self._last_reached_s.items() if t_s < now - 2 * _LINGER_S]
        for state in old:
            del self._last_reached_s[state]
            self._answers.pop(state, None)
        unanswered: Any = kernel.NONE, kernel.NONE, 0, 0
        self._stale.difference_update(old)
        self.forwarder.command([(loop.SET_STATE, state, *unanswered) for state in old])


def _successors(answer: Answer) -> tuple[int, ...]:
    end, onward, _, otherwise = answer
    return (onward, otherwise) if end == kernel.SELECT else (onward,) if onward >= 0 else ()
