"""Carries each switch's OpenFlow connection to the controller, in a process of its own.

The proxy holds each message back for the light time, and counts the messages. Each switch calls it
on a port of its own, so it knows the switch before the first byte.
"""

import asyncio
import gc
import math
import os
import select
import selectors
import socket
import traceback
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np

from controller.runtime.journal import Entry, JournalWriter, PortSeen
from leoroute.dataplane.tables import Int64, shared_zeros, table_of, view_of
from leoroute.engines.linux.system import linux
from leoroute.engines.ovs.outside import messages
from topologies.base.clock import Clock
from topologies.contacts.plan import ContactPlan

#: Node n's switch calls this port plus n.
FIRST_PORT = 20_000
#: A connection waits this long for a path, as TCP would, and is then closed.
LONGEST_STALL_S = 1.0
_LOOK_EVERY_REAL_S = 0.01
# The proxy stops reading a connection that has this much on its way. So a controller that falls
# behind makes the switches drop packet-ins, as they would anywhere, and no buffer grows.
_MOST_HELD_BYTES = 1 << 18


class ProxyState:
    """What the proxy and the main process share, apart from the arrays of `Proxy`."""

    #: Whether the controller is meant to be running, and when its clock has time 0.
    is_open: bool
    origin: float
    #: Since when the controller has refused every connection; infinity while it takes them.
    refusing_since: float
    has_failed_hello: bool
    # The result's counters.
    messages: Int64
    flow_mods: Int64
    group_mods: Int64
    packet_ins: Int64
    packet_outs: Int64
    errors: Int64
    interruptions: Int64


class Proxy:
    """Create it before any thread, because it forks."""

    def __init__(
        self,
        plan: ContactPlan,
        folder: Path,
        clock: Clock,
        address: tuple[str, int],
        namespace: linux.NetworkNamespace | None,
        describe: Callable[[float], str] | None = None,
    ) -> None:
        """The controller is at `address` in `namespace`, by default the run's own. `describe` takes
        the origin, and gives a text to put in each switch's description."""
        self.plan, self.clock, self.address, self.describe = plan, clock, address, describe
        self.state = view_of(ProxyState, table_of(ProxyState, 1, shared=True))[0]
        self.state.origin, self.state.refusing_since = math.nan, math.inf
        #: By node: the delay to the controller, which is infinite while there is no path; and
        #: whether the switch has introduced itself to the controller.
        self.delays_s = shared_zeros(len(plan.ports), np.float64)
        self.is_connected = shared_zeros(len(plan.ports), np.bool_)
        #: By port index: the speed to report, in kbit/s.
        self.speeds_kbps = shared_zeros(len(plan.port_index), np.uint32)
        self.journal = JournalWriter(folder)
        self.switches: dict[int, _SwitchEnd] = {}
        # Listening on all addresses is safe: no other machine can reach the run's namespace.
        listeners = [socket.create_server(("", FIRST_PORT + n)) for n in range(len(plan.ports))]
        self.pid = os.fork()
        if not self.pid:
            try:
                os.setsid()
                self._run(listeners, namespace or linux.NetworkNamespace("/proc/self/ns/net"))
            except Exception:
                traceback.print_exc()
            finally:
                os._exit(1)
        for listener in listeners:
            listener.close()

    def _run(self, listeners: list[socket.socket], namespace: linux.NetworkNamespace) -> None:
        gc.freeze()
        linux.prctl(linux.PR_SET_TIMERSLACK, 1000)
        linux.set_realtime_priority(0, rank=2)
        with namespace.entered():
            asyncio.SelectorEventLoop(_ExactSelector()).run_until_complete(self._serve(listeners))

    async def _serve(self, listeners: list[socket.socket]) -> None:
        loop = asyncio.get_running_loop()
        for node, listener in enumerate(listeners):
            await loop.create_server(partial(_SwitchEnd, self, node), sock=listener)
        stalled_since: dict[int, float] = {}
        while True:
            await asyncio.sleep(_LOOK_EVERY_REAL_S)
            now, stalled = self.clock.now(), np.flatnonzero(np.isinf(self.delays_s)).tolist()
            for node in (stalled_since.keys() - stalled) & self.switches.keys():
                self.switches[node].resume(now)
            stalled_since = {node: stalled_since.get(node, now) for node in stalled}
            for node in stalled_since.keys() & self.switches.keys():
                if now > stalled_since[node] + LONGEST_STALL_S:
                    self.state.interruptions += 1
                    self.switches[node].close()
            if not self.state.is_open:
                for switch in list(self.switches.values()):
                    switch.close()


class _ExactSelector(selectors.EpollSelector):
    """epoll rounds its timeout up to a millisecond, and `select` does not. So `select` waits on the
    epoll descriptor, which has to be a low one. Standard input's is free in the proxy."""

    def __init__(self) -> None:
        super().__init__()
        os.dup2(self.fileno(), 0)

    def select(self, timeout: float | None = None) -> Any:
        select.select([0], [], [], timeout and linux.sleep_s(timeout))
        return super().select(0)


class _End(asyncio.Protocol):
    """One of a connection's two sockets, with the messages that are on their way from it."""

    def __init__(self, proxy: Proxy, node: int) -> None:
        self.proxy, self.node = proxy, node
        self.peer: _End | None = None
        self.transport: asyncio.Transport | None = None
        self.is_full = False
        self._stream, self._held, self._held_bytes = (
            bytearray(),
            deque[tuple[float, bytearray]](),
            0,
        )
        self._resumed_at = -math.inf
        self._timer: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self.transport.get_extra_info("socket").setsockopt(socket.SOL_TCP, socket.TCP_NODELAY, 1)

    def connection_lost(self, exc: Exception | None) -> None:
        self.close()

    def close(self) -> None:
        if self.transport and not self.transport.is_closing():
            self.transport.abort()
        if (peer := self.peer) is not None:
            self.peer = None
            peer.close()

    def data_received(self, data: bytes) -> None:
        self._stream += data
        now = self.proxy.clock.now()
        for message in messages.take_messages(self._stream):
            self.inspect(message)
            self._held.append((now, message))
            self._held_bytes += len(message)
        if not self._timer:
            self.deliver()
        if self.transport and self._held_bytes > _MOST_HELD_BYTES:
            self.transport.pause_reading()

    def inspect(self, message: bytearray) -> None:
        state = self.proxy.state
        state.messages += 1
        if name := messages.counter_of(message):
            setattr(state, name, getattr(state, name) + 1)
        elif message[1] == messages.ERROR:
            state.errors += 1
            state.has_failed_hello |= messages.is_failed_hello(message)

    def pause_writing(self) -> None:
        self.is_full = True

    def resume_writing(self) -> None:
        self.is_full = False
        if self.peer:
            self.peer.deliver()

    def deliver(self, resumed_at: float = -math.inf) -> None:
        """Passes on what is due. After a time without a path, the messages set out again."""
        self._resumed_at = max(self._resumed_at, resumed_at)
        if self._timer:
            self._timer.cancel()
        self._timer, peer, clock = None, self.peer, self.proxy.clock
        if not (self.transport and peer and peer.transport) or peer.transport.is_closing():
            return
        delay_s, now, due = float(self.proxy.delays_s[self.node]), clock.now(), bytearray()
        while self._held and delay_s < math.inf and not peer.is_full:
            sent_at, message = self._held[0]
            # A switch waits only a real second for the hello, which a slowed run would exceed.
            wait_s = max(sent_at, self._resumed_at) + delay_s - now
            if wait_s > 0 and message[1] != messages.HELLO:
                loop = asyncio.get_running_loop()
                self._timer = loop.call_later(clock.real_s(wait_s), self.deliver)
                break
            due += self._held.popleft()[1]
        peer.transport.write(due)
        self._held_bytes -= len(due)
        if self._held_bytes <= _MOST_HELD_BYTES:
            self.transport.resume_reading()


class _SwitchEnd(_End):
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        proxy = self.proxy
        if old := proxy.switches.get(self.node):
            old.close()
        if proxy.state.is_open and proxy.delays_s[self.node] < math.inf:
            proxy.switches[self.node] = self
            self._call = asyncio.create_task(self._call_controller())
        else:
            self.close()

    async def _call_controller(self) -> None:
        far, state = _End(self.proxy, self.node), self.proxy.state
        far.peer = self
        try:
            await asyncio.get_running_loop().create_connection(lambda: far, *self.proxy.address)
        except OSError:
            state.refusing_since = min(state.refusing_since, self.proxy.clock.now())
            self.close()
            return
        self.peer, state.refusing_since = far, math.inf
        if self.proxy.switches.get(self.node) is self:
            self.deliver()
        else:  # the switch has given up meanwhile
            far.close()

    def close(self) -> None:
        super().close()
        if self.proxy.switches.get(self.node) is self:
            del self.proxy.switches[self.node]
            self.proxy.is_connected[self.node] = False

    def resume(self, now: float) -> None:
        self.deliver(now)
        if self.peer:
            self.peer.deliver(now)

    def inspect(self, message: bytearray) -> None:
        super().inspect(message)
        proxy = self.proxy
        for port, at in messages.described_ports(message):
            if (index := proxy.plan.port_index.get((self.node, port))) is not None:
                messages.correct_port(message, at, int(proxy.speeds_kbps[index]))
        if message[1] == messages.FEATURES_REPLY:
            proxy.is_connected[self.node] = True
        elif message[1] == messages.PORT_STATUS:
            if (t_s := proxy.clock.now() - proxy.state.origin) > 0:
                proxy.journal.write(Entry(t_s, self.node, PortSeen(*messages.port_state(message))))
                proxy.journal.flush()
        elif proxy.describe and messages.describes_switch(message):
            messages.set_datapath_text(message, proxy.describe(proxy.state.origin))
