"""The running constellation, as a Mininet network."""

import os
import re
import socket
import time
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

from mininet.log import error
from mininet.net import Mininet

from controller.runtime.signalling import SignallingLog
from leoroute.engines.linux.counts import FrameCounts
from leoroute.engines.linux.fabric import Fabric
from leoroute.engines.linux.mininet_iperf import MininetWithIperf
from leoroute.engines.linux.nodes import ControllerNode, OrbitLink, OrbitSwitch
from leoroute.engines.linux.runner import RealTimeRunner
from leoroute.engines.linux.system.linux import NetworkNamespace, bind
from leoroute.engines.linux.uncarried import UncarriedFrames
from leoroute.measure.losses import LoopReport
from leoroute.playback.controls import Controls
from leoroute.playback.playback import ControlReports
from leoroute.playback.tracers import Trace
from leoroute.results.packets import Drops
from topologies.base.arrays import Floats, Ints
from topologies.base.errors import InputError
from topologies.base.links import Wire
from topologies.contacts.plan import ContactPlan
from topologies.mininet_topo import ConstellationTopo
from topologies.scenario.ground import INTERNET


class Controller(ControlReports, Protocol):
    most_rules: int | None

    @property
    def problems(self) -> list[str]: ...
    def log(self) -> str: ...


class ConstellationNet(MininetWithIperf, Controls):
    """The network that a script gets. It has Mininet's API, and the methods in docs/python.md.

    There is a subclass for each kind of switch, which sets `fabric`, `counts`, `control` and
    `runner`.
    """

    fabric: Fabric
    counts: FrameCounts
    control: Controller
    runner: RealTimeRunner
    #: Set by `start`.
    uncarried: UncarriedFrames

    def __init__(self, plan: ContactPlan) -> None:
        Controls.__init__(self, plan)
        self._hosts = plan.constellation.hosts
        self._numbers = {name: node for node, name in enumerate(self.fabric.names)}
        self._numbers |= {host.name: host.node for host in self._hosts.values()}
        self._started = False
        self._publish_names()
        Mininet.inited = True  # or Mininet would change the whole machine's sysctls
        Mininet.__init__(
            self,
            topo=ConstellationTopo(plan),
            switch=lambda name, **params: self.make_switch(self._numbers[name], **params),
            link=OrbitLink,
            controller=lambda name, **params: ControllerNode(name, self.run_controller, **params),
        )

    @abstractmethod
    def start_nodes(self) -> None: ...

    @abstractmethod
    def run_controller(self, running: bool) -> None: ...

    @abstractmethod
    def check(self) -> None:
        """Raises an error if a part has died."""

    @abstractmethod
    def misdelivered(self) -> int: ...

    @abstractmethod
    def finish_drop_log(self) -> LoopReport | None:
        """Completes the drop log, and reports any forwarding loops. Call this once the last packets
        have had time to arrive."""

    @abstractmethod
    def explain(self, records: Any, ends: Ints, sent_s: Floats) -> Drops:
        """Says where and why packets were lost. The arguments have a row for each lost packet: its
        last record in the drop log, its source and target, and when it was sent."""

    def make_switch(self, node: int, **params: Any) -> OrbitSwitch:
        shard = self.fabric.shard_of(node)
        return OrbitSwitch(self.fabric.names[node], shard, self.plan.ports[node], **params)

    def start(self) -> None:
        """Returns when every node has its rules."""
        if not self._started:
            self._started = True
            self.runner.on_handover = self._hand_over
            self._name_the_internet()
            self.uncarried = UncarriedFrames(self.fabric)
            for host in self.hosts if self.fabric.has_arp else ():
                host.cmd("ip link set", host.defaultIntf(), "arp on")
            self.start_nodes()

    def control_round_trip_s(self) -> float:
        """The longest that a packet travels between its switch and the controller, there and back.
        Our own agents are on their switches."""
        return 0

    def routers_signalling(self, end_s: float) -> SignallingLog | None:
        """What real routers have sent in band, if any run. Call this after `finish_drop_log`."""
        return None

    def problems(self) -> list[str]:
        """The network's warnings. Call this after `finish_drop_log`."""
        return list(self.control.problems)

    def host_problems(self) -> list[str]:
        """Warnings about conditions that affect the user's own programs on the hosts."""
        return [*self.uncarried.warnings(), *{host.problem for host in self.hosts} - {None}]

    def stop(self) -> None:
        """Does nothing: the kernel removes the network with its namespaces when the run ends."""

    def now(self) -> float:
        """Scenario time, in seconds."""
        return self.runner.clock()

    def wait_until(self, t_s: float) -> None:
        while (left_s := t_s - self.now()) > 0:
            self.check()
            time.sleep(min(self.fabric.clock.real_s(left_s), 0.5))

    def _await_tracer(self, trace: Trace, timeout_s: float) -> None:
        trace.arrived.wait(self.fabric.clock.real_s(timeout_s))

    def _rules_of(self, node: int) -> dict[str, list[str]]:
        return self.fabric.rules(node)

    def configLinkStatus(self, src: str, dst: str, status: str) -> None:
        try:
            if self.number_of(src) == self.number_of(dst):
                super().configLinkStatus(src, dst, status)
            else:
                (self.restore if status == "up" else self.fail)(src, dst)
        except InputError as fault:
            error(f"{fault}\n")

    def _own_name(self, name: str) -> str:
        """The node's name in the scenario, given that name or the name of its host or switch."""
        node = self._numbers.get(name)
        return name if node is None else self.plan.constellation.names[node]

    def host_of(self, station: int) -> Any:
        return self[self._hosts[station].name]

    @contextmanager
    def inside(self, station: int) -> Iterator[None]:
        """Runs the block in the network namespace of the station's host."""
        namespace = NetworkNamespace(f"/proc/{self.host_of(station).pid}/ns/net")
        with namespace.entered():
            os.close(namespace.fd)
            yield

    def socket_of(
        self, station: int, kind: int = socket.SOCK_DGRAM, protocol: int = 0
    ) -> socket.socket:
        with self.inside(station):
            return socket.socket(type=kind, proto=protocol)

    def _publish_names(self) -> None:
        """Mounts a file with every host's names over /etc/hosts. The hosts inherit the run's
        mounts, and the rest of the machine does not see them."""
        lines, constellation = ["127.0.0.1 localhost"], self.plan.constellation
        for host in self._hosts.values():
            catalogue = constellation.catalogue_names([own := constellation.names[host.node]])
            names = dict.fromkeys((host.name, own, *catalogue.values()))
            valid = (name for name in names if re.fullmatch(r"[A-Za-z][\w.-]*", name, re.ASCII))
            lines.append(" ".join((host.address, *valid)))
        lines.append(f"127.0.1.1 {socket.gethostname()}\n")
        (hosts := self.fabric.folder / "hosts").write_text("\n".join(lines))
        if Path("/etc/hosts").exists():
            bind(hosts, "/etc/hosts")

    def _name_the_internet(self) -> None:
        """Gives each terminal and satellite an /etc/hosts in which "internet" is its own point of
        presence. That works because each host has mounts of its own."""
        constellation, folder = self.plan.constellation, self.fabric.folder
        if INTERNET in constellation.names or not Path("/etc/hosts").exists():
            return
        for node in (*constellation.terminals, *constellation.hosted_satellites):
            if (pop := constellation.pop_of(node)) is not None:
                line = f"{self._hosts[pop].address} {INTERNET}\n"
                (hosts := folder / f"hosts{node}").write_text((folder / "hosts").read_text() + line)
                self.host_of(node).cmd("mount --bind", hosts, "/etc/hosts")

    def _hand_over(self, wire: Wire, up: bool) -> None:
        a, b = self[self.fabric.names[wire.a]], self[self.fabric.names[wire.b]]
        if up:
            self.addLink(a, b, wire.a_port, wire.b_port)
        else:
            self.delLink(a.intfs[wire.a_port].link)
