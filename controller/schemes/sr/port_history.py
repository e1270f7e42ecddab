"""When a node's own links went down, and which have only just come back."""

import math
from collections.abc import Callable, Iterator

from controller.runtime.state_machine import StateMachine
from flows.sr.detours import Met
from topologies.base.links import Link
from topologies.contacts.plan import ContactPlan

# A link that has come back may fail again, and take the packets that are on it. So it counts as
# down until it has stayed up for a moment, unless there is no other way. If it has already failed
# soon after a return, it flaps, and has to stay up for longer.
_FIRST_WAIT_S, _STEADY_S = 0.04, 1.0


class PortHistory:
    def __init__(
        self, agent: StateMachine, node: int, plan: ContactPlan, on_damping: Callable[[], None]
    ) -> None:
        """`on_damping` is called when `damped` has changed."""
        self._agent, self._node, self._plan, self._on_damping = agent, node, plan, on_damping
        self._down_since_s: dict[int, float] = {}
        self._returned_s: dict[int, float] = {}
        self._damped_until_s: dict[int, float] = {}

    @property
    def damped(self) -> frozenset[int]:
        """The ports that have come back, but have not yet stayed up for long enough."""
        return frozenset(self._damped_until_s)

    def note_port(self, port: int, live: bool) -> None:
        now, down_s = self._agent.now, self._down_since_s.get(port, -math.inf)
        if not live:
            self._down_since_s[port] = now
            self._damped_until_s.pop(port, None)
        elif (contact := self._plan.contact_at(self._node, port, now)) and down_s > contact.start_s:
            is_flapping = down_s < self._returned_s.get(port, -math.inf) + _STEADY_S
            self._damped_until_s[port] = now + (_STEADY_S if is_flapping else _FIRST_WAIT_S)
            self._agent.call_at(self._damped_until_s[port], self._end_damping)
            self._returned_s[port] = now
            self._on_damping()

    def failures(self) -> Iterator[Met]:
        """The node's links that the plan has just now, and that are down."""
        now = self._agent.now
        for port in set(self._plan.ports[self._node]) - self._agent.live_ports:
            if contact := self._plan.contact_at(self._node, port, now):
                yield Met(contact.wire.link, self._down_since_s.get(port, -math.inf), now)

    def damped_links(self) -> list[Link]:
        wires = (self._plan.wire_at(self._node, port, self._agent.now) for port in self.damped)
        return [wire.link for wire in wires if wire]

    def _end_damping(self) -> None:
        now = self._agent.now
        self._damped_until_s = {p: t_s for p, t_s in self._damped_until_s.items() if t_s > now}
        self._agent.call_at(min(self._damped_until_s.values(), default=math.inf), self._end_damping)
        self._on_damping()
