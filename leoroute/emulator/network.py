"""The running constellation, as a Mininet network."""

import os
import socket
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from mininet.log import error
from mininet.net import Mininet

from controller.openflow.listening import DEFAULT_PORT
from flows.labels import Labels
from leoroute.emulator.control import ControllerNode, ControllerProcess
from leoroute.emulator.director import Director
from leoroute.emulator.fabric import Fabric
from leoroute.emulator.links import LinkEngine
from leoroute.emulator.nodes import OrbitLink, OrbitSwitch
from leoroute.emulator.system.linux import NetworkNamespace, is_listening
from leoroute.emulator.tracer import Tracer
from topologies.contacts.plan import ContactPlan
from topologies.errors import LeorouteError
from topologies.mininet_topo import ConstellationTopo, host_names
from topologies.wiring import Wire, link_between


class Hop(NamedTuple):
    """A packet on one link, with its labels from the top down, as numbers and in words."""

    sender: str
    receiver: str
    labels: tuple[int, ...]
    segments: tuple[str, ...]


class ConstellationNet(Mininet):  # type: ignore[misc]
    """Scripts may use Mininet's own API, and `now`, `wait_until` and `trace`."""

    def __init__(self, plan: ContactPlan, runtime: str, folder: Path) -> None:
        self.plan = plan
        sky = plan.sky
        self.control = ControllerProcess(plan, runtime, folder)
        self.control.start()  # first, so that it loads while the switches are made
        os.environ["OVS_RUNDIR"] = str(folder)
        self._fabric = Fabric(plan, folder)
        self._tracer = Tracer(sky.stations, self.udp_socket)
        self.engine = LinkEngine(self._fabric.make_taps(), sky.scenario.links, self._tracer.see)
        self.control.listen()
        self._hosts = host_names(sky)
        self._numbers = {name: node for node, name in enumerate(self._fabric.names)}
        self._numbers |= {name: node for node, name in self._hosts.items()}
        Mininet.inited = True  # or it would change the whole machine's sysctls
        super().__init__(
            topo=ConstellationTopo(plan),
            switch=self._make_switch,
            link=OrbitLink,
            controller=lambda name, **params: ControllerNode(name, self.control, **params),
        )
        self.director = Director(plan, self.engine, self.control, self._tracer, self._hand_over)

    def start(self) -> None:
        """Returns when every switch has its rules."""
        if self.control.ready.is_set():
            return
        self._fabric.configure()
        # A switch that is refused at its first try backs off for up to 8 s, whatever it is told.
        self._await(lambda: is_listening(os.getpid(), DEFAULT_PORT))
        self._fabric.start()
        self._await(self.control.ready.is_set)

    def _await(self, is_done: Callable[[], bool]) -> None:
        deadline = time.monotonic() + 60 + len(self.switches) / 4
        while not is_done():
            time.sleep(0.05)
            self.check()
            if time.monotonic() > deadline:
                raise LeorouteError(
                    "the switches did not get their rules in time; the controller's log ends:\n"
                    + self.control.log()[-600:]
                )

    def stop(self) -> None:
        """The network goes with its namespaces, when the run ends."""

    def check(self) -> None:
        self.control.check()
        self._fabric.check()

    def now(self) -> float:
        """Scenario time, in seconds."""
        return self.director.now()

    def wait_until(self, t_s: float) -> None:
        while (left_s := t_s - self.now()) > 0:
            self.check()
            time.sleep(min(left_s, 0.5))

    def trace(self, source: str, target: str, timeout_s: float = 2) -> list[Hop] | None:
        """The links that a real packet crosses between two stations; None if it is lost."""
        sky = self.plan.sky
        ends = (
            self._numbers.get(name) or sky.node(name, sky.stations) for name in (source, target)
        )
        trace = self._tracer.send(*ends)
        if not trace.arrived.wait(timeout_s):
            return None
        describe = Labels(self.plan).describe
        return [
            Hop(sky.names[sender], sky.names[receiver], labels, tuple(map(describe, labels)))
            for sender, receiver, labels in trace.crossings
        ]

    def configLinkStatus(self, src: str, dst: str, status: str) -> None:
        """Either name of a station stands for it: its host's, or its switch's."""
        if unknown := [name for name in (src, dst) if name not in self._numbers]:
            error(f"not in the network: {unknown[0]}\n")
            return
        link = link_between(self._numbers[src], self._numbers[dst])
        if link[0] == link[1]:
            super().configLinkStatus(src, dst, status)
        elif any(contact.wire.link == link for contact in self.plan.contacts):
            self.director.set_by_hand(link, up=status == "up")
        else:
            error(f"{src} and {dst} are never linked; `links` lists the links\n")

    def host_of(self, station: int) -> Any:
        return self[self._hosts[station]]

    def udp_socket(self, station: int) -> socket.socket:
        namespace = NetworkNamespace(f"/proc/{self.host_of(station).pid}/ns/net")
        with namespace.entered():
            os.close(namespace.fd)
            return socket.socket(type=socket.SOCK_DGRAM)

    def _make_switch(self, name: str, **params: Any) -> OrbitSwitch:
        node = self._numbers[name]
        return OrbitSwitch(name, self._fabric.shard_of(node), self.plan.ports[node], **params)

    def _hand_over(self, wire: Wire, up: bool) -> None:
        a, b = self[self._fabric.names[wire.a]], self[self._fabric.names[wire.b]]
        if up:
            self.addLink(a, b, wire.a_port, wire.b_port)
        else:
            self.delLink(a.intfs[wire.a_port].link)
