"""The running constellation, as a Mininet network."""

import os
import socket
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from mininet.log import error
from mininet.net import Mininet

from controller.openflow.listening import DEFAULT_PORT
from controller.pacing import Pacing
from controller.schemes import FRROUTING
from leoroute.emulator.control import ControllerNode, ControllerProcess
from leoroute.emulator.fabric.frr import RouterFabric
from leoroute.emulator.fabric.switches import SwitchFabric
from leoroute.emulator.links.engine import LinkEngine
from leoroute.emulator.nodes import OrbitLink, OrbitSwitch
from leoroute.emulator.realtime import RealTimeRunner
from leoroute.emulator.system.linux import NetworkNamespace, is_listening
from leoroute.emulator.tracer import Tracer
from leoroute.engine.outcome import domains_of
from leoroute.engine.traces import Hop
from leoroute.results.model import Domains
from topologies.contacts.plan import ContactPlan
from topologies.errors import InputError, LeorouteError
from topologies.failures import check_linked
from topologies.mininet_topo import ConstellationTopo, host_names
from topologies.wiring import Link, Wire, link_between

# Time for the last advertisements to cross the shell, and for the routes to follow.
_FRR_SETTLING_S = 2


class ConstellationNet(Mininet):  # type: ignore[misc]
    """Scripts may use Mininet's own API, and the methods that docs/python.md lists."""

    def __init__(
        self,
        plan: ContactPlan,
        pacing: Pacing,
        runtime: str,
        folder: Path,
        captures: Mapping[Link, int],
    ) -> None:
        """`captures` gives the descriptor to write each chosen link's frames to."""
        self.plan = plan
        constellation = plan.constellation
        with_frr = constellation.scenario.routing.scheme == FRROUTING
        self.control = ControllerProcess(plan, pacing, None if with_frr else runtime, folder)
        self.control.start()  # first, so that it loads while the switches are made
        os.environ["OVS_RUNDIR"] = str(folder)
        self.fabric = (RouterFabric if with_frr else SwitchFabric)(plan, folder)
        self._tracer = Tracer(constellation.stations, self.udp_socket)
        taps = self.fabric.make_taps()
        self.engine = LinkEngine(taps, constellation.scenario.links, captures, self._tracer.see)
        self.control.listen()
        self._hosts = host_names(constellation)
        self._numbers = {name: node for node, name in enumerate(self.fabric.names)}
        self._numbers |= {name: node for node, name in self._hosts.items()}
        self._started = False
        Mininet.inited = True  # or it would change the whole machine's sysctls
        super().__init__(
            topo=ConstellationTopo(plan),
            switch=self._make_switch,
            link=OrbitLink,
            controller=lambda name, **params: ControllerNode(name, self.control, **params),
        )
        self.runner = RealTimeRunner(plan, self.engine, self.control, self._tracer.send)
        self.runner.on_handover = self._hand_over

    def start(self) -> None:
        """Returns when every node has its rules."""
        if self._started:
            return
        self._started = True
        self.fabric.configure()
        if isinstance(self.fabric, RouterFabric):
            for host in self.hosts:  # a router, unlike a switch, looks at the MAC address
                host.cmd("ip link set", host.defaultIntf(), "arp on")
            self.fabric.start()
            self._await(self.fabric.is_converged)
            time.sleep(_FRR_SETTLING_S)
            return
        # A switch that is refused at its first try backs off for up to 8 s, whatever it is told.
        self._await(lambda: is_listening(os.getpid(), DEFAULT_PORT))
        self.fabric.start()
        self.control.call_switches = self.fabric.wake
        self._await(self.control.ready.is_set)
        self.fabric.set_priority()
        self.control.set_priority(with_bfd=bool(self.plan.scenario.links.bfd_interval_ms))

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
        self.fabric.check()

    def now(self) -> float:
        """Scenario time, in seconds."""
        return self.runner.now()

    def wait_until(self, t_s: float) -> None:
        while (left_s := t_s - self.now()) > 0:
            self.check()
            time.sleep(min(left_s, 0.5))

    def trace(self, source: str, target: str, timeout_s: float = 2) -> list[Hop] | None:
        """The links that a real packet crosses between two stations; None if it is lost."""
        ends = [self.number_of(name, self.plan.constellation.stations) for name in (source, target)]
        if ends[0] == ends[1]:
            raise InputError(f"trace: both ends are {source!r}; name two stations")
        with self.runner.paused():
            trace = self._tracer.send(*ends)
        return self.runner.paths.hops(trace) if trace.arrived.wait(timeout_s) else None

    def fail(self, name: str, peer: str | None = None) -> None:
        """Fails a satellite, or the link between two nodes."""
        with self.runner.paused():
            self.runner.set_by_hand(self._part(name, peer), up=False)

    def restore(self, name: str, peer: str | None = None) -> None:
        with self.runner.paused():
            self.runner.set_by_hand(self._part(name, peer), up=True)

    def set_rate(self, name: str, peer: str, rate_mbps: float) -> None:
        if not 0.001 <= rate_mbps <= 1e6:
            raise InputError("rate_mbps must be from 0.001 to 1,000,000")
        link = link_between(*self._part(name, peer))
        with self.runner.paused():
            self.engine.set_rate(link, rate_mbps)
            names = [self.plan.constellation.names[node] for node in link]
            self.runner.timeline.record(self.now(), "rate", link=names, rate_mbps=rate_mbps)

    def domains(self) -> Domains | None:
        """Those in force; None for a scheme that has none."""
        formed = [d for d in domains_of(self.control.notes) if d.from_s <= max(self.now(), 0)]
        return formed[-1] if formed else None

    def configLinkStatus(self, src: str, dst: str, status: str) -> None:
        try:
            if self.number_of(src) == self.number_of(dst):
                super().configLinkStatus(src, dst, status)
            else:
                (self.restore if status == "up" else self.fail)(src, dst)
        except InputError as fault:
            error(f"{fault}\n")

    def number_of(self, name: str, among: range | None = None) -> int:
        """A station goes by its own name, its host's or its switch's."""
        node = self._numbers.get(name)
        return self.plan.constellation.named(
            name if node is None else self.plan.constellation.names[node], "", among
        )

    def host_of(self, station: int) -> Any:
        return self[self._hosts[station]]

    def udp_socket(self, station: int) -> socket.socket:
        namespace = NetworkNamespace(f"/proc/{self.host_of(station).pid}/ns/net")
        with namespace.entered():
            os.close(namespace.fd)
            return socket.socket(type=socket.SOCK_DGRAM)

    def _part(self, name: str, peer: str | None) -> tuple[int, ...]:
        if peer is None:
            return (self.number_of(name, self.plan.constellation.satellites),)
        check_linked(self.plan, *(link := (self.number_of(name), self.number_of(peer))), "")
        return link_between(*link)

    def _make_switch(self, name: str, **params: Any) -> OrbitSwitch:
        node = self._numbers[name]
        return OrbitSwitch(name, self.fabric.shard_of(node), self.plan.ports[node], **params)

    def _hand_over(self, wire: Wire, up: bool) -> None:
        a, b = self[self.fabric.names[wire.a]], self[self.fabric.names[wire.b]]
        if up:
            self.addLink(a, b, wire.a_port, wire.b_port)
        else:
            self.delLink(a.intfs[wire.a_port].link)
