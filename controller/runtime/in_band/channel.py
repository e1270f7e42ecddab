"""The control channel whose messages cross the same links and queues as data.

`sizes.py` says how long a message is, `connection.py` cuts it into packets and repeats those that
are lost, and `forwarding.py` finds their way. The engine's `Carrier` moves them over the links.
"""

from collections.abc import Callable, Mapping
from functools import partial

from controller.runtime.agent import SWITCH, Address, Agent, Event, Heard, Received, Send, Tell
from controller.runtime.in_band.connection import Connection, Outgoing, Services
from controller.runtime.in_band.forwarding import Ends
from controller.runtime.signalling import DELAY_STEP_S
from topologies.contacts.plan import ContactPlan


class InBandChannel:
    def __init__(
        self,
        plan: ContactPlan,
        agents: Mapping[Address, Agent],
        services: Services,
        deliver: Callable[[Address, Event], None],
    ) -> None:
        self.forwarder = services.forwarder
        self._plan, self._agents, self._services, self._deliver = plan, agents, services, deliver
        self._by_ends: dict[tuple[Address, Address], Connection] = {}
        self._by_port: dict[tuple[int, int], Connection] = {}

    def preload(self, sender: Address, send: Send) -> None:
        self._connection(sender, send.to).preload(Outgoing(send.body, 0))

    def send(self, now: float, sender: Address, send: Send) -> None:
        self._connection(sender, send.to).send(now, Outgoing(send.body, now), send.is_repeat)

    def tell(self, now: float, sender: Address, tell: Tell) -> None:
        log, key = self._services.log, (sender.node, tell.port)
        if not (wire := self._plan.wire_at(*key, now)):
            log.messages += 1
            log.dropped += 1
            return
        peer, port = wire.far_end(sender.node)
        ends = Ends(sender, Address(SWITCH, peer), (tell.port, port))
        if not tell.is_reliable:
            log.messages += 1
            size_bytes = self._agents[sender].message_bytes(ends.receiver, tell.body, None)
            arrive = partial(self._take_datagram, ends.receiver, Heard(port, tell.body), now)
            self.forwarder.send(now, ends, [(size_bytes, arrive)])
            return
        if key not in self._by_port or self._by_port[key].ends != ends:
            self.close_port(*key)
            self._by_port[key] = self._open(ends, partial(Heard, port))
        self._by_port[key].send(now, Outgoing(tell.body, now), is_repeat=False)

    def close_port(self, node: int, port: int) -> None:
        """Gives up the messages for the neighbour behind a port that has gone down."""
        if connection := self._by_port.pop((node, port), None):
            connection.reset()

    def _connection(self, sender: Address, receiver: Address) -> Connection:
        if not (connection := self._by_ends.get((sender, receiver))):
            connection = self._open(Ends(sender, receiver), partial(Received, sender))
            self._by_ends[sender, receiver] = connection
        return connection

    def _open(self, ends: Ends, event: Callable[[object], Event]) -> Connection:
        agent = self._agents[ends.sender]
        return Connection(
            ends, self._services, agent, lambda body: self._deliver(ends.receiver, event(body))
        )

    def _take_datagram(
        self, receiver: Address, event: Event, sent_s: float, now: float, _: object
    ) -> None:
        self._services.log.delays[round((now - sent_s) / DELAY_STEP_S)] += 1
        self._deliver(receiver, event)
