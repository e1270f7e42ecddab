"""The model switches' network, kept in step with the real clock.

The events of agents, failures and orbits run in the simulator's order, each when the clock reaches
its time. If they fall behind, frames follow the last published table, and the lag is reported.
"""

import socket
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from controller.openflow.emulator_link import AGENT_DROPS
from controller.runtime.pacing import Pacing
from flows.switch.ovs_text import format_rules
from leoroute.engines.linux.fabric import Fabric
from leoroute.engines.linux.runner import RealTimeRunner
from leoroute.engines.linux.system.linux import NetworkNamespace
from leoroute.engines.model.switch_network import ModelSwitchNetwork
from leoroute.engines.realtime.forwarder import forwarder_died
from leoroute.engines.realtime.table import ForwardingTable
from topologies.base.clock import Clock
from topologies.base.garbage_collector import rare_collections
from topologies.base.links import Link
from topologies.contacts.plan import ContactPlan

# The runner frees its lock for the prompt and the API at least this often, in scenario time.
_SLICE_S = 0.005


class ModelFabric(Fabric):
    """One namespace holds the interfaces that face hosts. Links have no devices at all."""

    def __init__(
        self,
        plan: ContactPlan,
        pacing: Pacing,
        folder: Path,
        clock: Clock,
        captures: Mapping[Link, int],
    ) -> None:
        super().__init__(plan, folder, clock, sharing=len(plan.ports))
        self.network = RealTimeNetwork(plan, pacing, partial(ForwardingTable, self, captures))

    def host_facing(self) -> list[tuple[NetworkNamespace, str]]:
        return [(self.shards[0].namespace, "")]

    def host_drops(self) -> int:
        return self.network.data.forwarder.socket_drops()

    def start(self) -> None:
        names = (self.interface(h.node, h.port) for h in self.plan.constellation.hosts.values())
        with self.shards[0].namespace.entered():
            interfaces = [socket.if_nametoindex(name) for name in names]
        self.network.start_forwarding(interfaces)

    def check(self) -> None:
        self.network.check()

    def rules(self, node: int) -> dict[str, list[str]]:
        with self.network.runner.paused():
            return format_rules(self.network.data.switches[node].rules)


class RealTimeNetwork(ModelSwitchNetwork[ForwardingTable]):
    """The model switches on the real clock. The emulator uses this as its links and controller."""

    runner: "_Runner"
    _listener: threading.Thread
    most_rules: int | None = None

    def make_runner(self) -> "_Runner":
        return _Runner(self)

    def start_forwarding(self, interfaces: list[int]) -> None:
        self.data.start(interfaces)
        self._listener = threading.Thread(
            target=self.data.listen, args=(self.runner.wake,), daemon=True
        )
        self._listener.start()

    def check(self) -> None:
        if not self._listener.is_alive():
            raise forwarder_died()
        if self.runner.error:
            raise self.runner.error

    def counted(self) -> dict[str, int]:
        drops = self.data.forwarder.counts["agent_drops"]
        return super().counted() | ({AGENT_DROPS: drops} if drops else {})

    @property
    def problems(self) -> list[str]:
        if not (lost := self.data.forwarder.counts["lost_sightings"]):
            return []
        return [f"captures and traced paths lack {lost:,} frames, which came too fast to record"]

    def log(self) -> str:
        return ""


class _Runner(RealTimeRunner):
    def __init__(self, network: RealTimeNetwork) -> None:
        super().__init__(
            network.plan,
            network.timeline,
            network,
            network,
            network.send_tracer,
            network.data.clock,
        )
        self._network, self.now = network, lambda: network.now
        self._woken = threading.Event()
        self.error: Exception | None = None

    def start_clock(self, lead_s: float) -> None:
        super().start_clock(lead_s)
        self._network.data.origin = self.origin

    def wake(self) -> None:
        self._woken.set()

    @contextmanager
    def paused(self) -> Iterator[None]:
        with self._turn:
            if self.clock() >= 0:
                self._catch_up(self.clock())
            yield
            self._network.data.publish(self._network.now)
        self.wake()

    def play(self) -> None:
        """Agents go on after `stop`, as a real controller would, while the last packets land."""
        threading.Thread(target=self._follow_clock, daemon=True).start()

    @rare_collections()
    def _follow_clock(self) -> None:
        network = self._network
        try:
            while True:
                self._woken.clear()
                with self._turn:
                    self._catch_up(min(self.clock(), network.next_due + _SLICE_S))
                    network.data.take_stopped(network.now)
                    due_s = network.next_due
                # Wait briefly even if work is due, so that other threads can take the lock.
                self._woken.wait(min(max(self._clock.real_s(due_s - self.clock()), 1e-5), 0.5))
        except Exception as error:
            self.error = error

    def _catch_up(self, t_s: float) -> None:
        network = self._network
        network.run_until(t_s)
        network.data.publish(network.now)
        self.max_lag_s = network.data.max_lag_s
