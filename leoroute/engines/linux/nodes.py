"""This emulator's subclasses of Mininet's interface, switch, link and controller."""

import os
from collections.abc import Callable
from typing import Any

from mininet.link import Intf, Link
from mininet.node import Controller, OVSSwitch

from controller.openflow.listening import DEFAULT_PORT
from leoroute.engines.linux.fabric import CONTROLLER_IP, Shard, ovs_variables
from leoroute.engines.linux.system import linux
from topologies.base.addresses import HOST_PORT

#: The queue length of a host's tap, in packets. Recent kernels refuse a longer queue.
_LARGEST_BURST = 32_767


def _stay(*_: object) -> None:
    """Interfaces are made where they belong, so Mininet has none to move."""


class SwitchPort(Intf):  # type: ignore[misc]
    """A switch port that the fabric has set up already. It has no address."""

    def config(self, **_: object) -> dict[str, object]:
        return {}

    def updateIP(self) -> None:
        return None


class OrbitSwitch(OVSSwitch):  # type: ignore[misc]
    """A bridge in one of the fabric's processes. Its shell starts only if it is used."""

    #: If the terminal has a host link: the name of the tap that will be moved into its host.
    host_tap: str | None = None

    def __init__(self, name: str, shard: Shard, ports: list[int], **params: Any) -> None:
        self._shard = shard
        self._shell_wanted = False
        super().__init__(name, **{**params, "inNamespace": True, "batch": False})
        self.controlIntf = None
        for port in ports:
            SwitchPort(f"{name}-eth{port}", node=self, port=port, moveIntfFn=_stay)

    @classmethod
    def setup(cls) -> None:
        """There is no system-wide Open vSwitch to look for."""
        cls.OVSVersion = "3.0"

    @property
    def namespace(self) -> linux.NetworkNamespace:
        return self._shard.namespace

    def start(self, controllers: object) -> None:
        """The fabric starts all bridges together."""

    def startShell(self, mnopts: str | None = None) -> None:
        if self._shell_wanted and not self.shell:
            self.inNamespace = False  # or Mininet would give the shell a new namespace
            with self.namespace.entered():
                super().startShell(mnopts)

    def sendCmd(self, *args: Any, **kwargs: Any) -> Any:
        self._need_shell()
        return super().sendCmd(*args, **kwargs)

    def cmd(self, *args: Any, **kwargs: Any) -> Any:
        self._need_shell()
        return super().cmd(*args, **kwargs)

    def popen(self, *args: Any, **kwargs: Any) -> Any:
        self._need_shell()
        return super().popen(*args, **kwargs)

    def dpctl(self, *args: str) -> Any:
        return self.cmd("ovs-ofctl -O OpenFlow13", args[0], self, *args[1:])

    def _need_shell(self) -> None:
        self._shell_wanted = True
        self.startShell()

    def _popen(self, cmd: list[str], **params: Any) -> Any:
        params.setdefault("env", os.environ | ovs_variables(self._shard.folder))
        return super()._popen(cmd, **params)


class OrbitLink(Link):  # type: ignore[misc]
    """Two ports that the data plane joins, or the link from a host to its station's switch."""

    def __init__(self, node1: Any, node2: Any, port1: int, port2: int, **params: Any) -> None:
        if port2 == HOST_PORT:
            inner, outer = params["intfName1"], self.intfName(node2, port2)
            with node2.namespace.entered():
                if node2.host_tap:
                    # Lengthen the tap's ring: a whole TCP window may come at once, and a tap drops
                    # what does not fit.
                    moving = f"netns {node1.pid} name {inner} txqueuelen {_LARGEST_BURST}"
                    linux.ip([f"link set {node2.host_tap} {moving}", f"link set {outer} up"])
                    # The machine's default qdisc would be a second queue in front of the dish.
                    node1.cmd(f"tc qdisc replace dev {inner} root noqueue")
                else:
                    linux.ip([f"link add {outer} up type veth peer name {inner} netns {node1.pid}"])
            Intf(inner, node=node1, port=port1, moveIntfFn=_stay)
            SwitchPort(outer, node=node2, port=port2, moveIntfFn=_stay)
        self.intf1, self.intf2 = node1.intfs[port1], node2.intfs[port2]
        self.intf1.link = self.intf2.link = self

    def delete(self) -> None:
        """The ports stay, for their next peers."""
        self.intf1.link = self.intf2.link = None


class ControllerNode(Controller):  # type: ignore[misc]
    """`c0`. Its `stop` and `start` kill and restart the control plane."""

    def __init__(self, name: str, set_running: Callable[[bool], None], **params: Any) -> None:
        self._set_running = set_running
        super().__init__(name, ip=CONTROLLER_IP, port=DEFAULT_PORT, **params)

    def checkListening(self) -> None:
        """The namespace is new, so the port is free."""

    def start(self) -> None:
        self._set_running(True)

    def stop(self, *_: object, **__: object) -> None:
        self._set_running(False)
