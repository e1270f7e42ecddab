"""The constellation under stock `mn`: frozen at time 0, with plain veth links."""

import atexit
import os
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from mininet.log import info, warn
from mininet.node import OVSSwitch

from leoroute.engines.linux.system.requirements import require_emulator
from leoroute.engines.ovs import leftovers
from leoroute.engines.ovs.daemons import OpenVswitch, create_database
from leoroute.preflight.study import Study
from topologies.base.addresses import LINK_MTU
from topologies.base.errors import LeorouteError
from topologies.formats.scenario.files import load_scenario
from topologies.mininet_topo import ConstellationTopo

#: How long `mn` waits for the controller before it goes on without.
PATIENCE_S = 20


def frozen_topo(scenario: str = "iridium") -> ConstellationTopo:
    with exit_on_error():
        topo = ConstellationTopo(Study(load_scenario(str(scenario), {"time_scale": 0}), 0).plan)
        require_emulator(unused=["iperf3", "ospfd"])
        _provide_switching(topo)
    return topo


def _provide_switching(topo: ConstellationTopo) -> None:
    """Uses the machine's Open vSwitch service if it runs, and otherwise starts a private one."""
    leftovers.remove_abandoned()
    bridges = topo.switches()
    names = {
        *bridges,
        *(f"{name}-eth{port}" for name in bridges for port in topo.ports.get(name, ())),
    }
    if taken := sorted(names & leftovers.present_interfaces()):
        raise LeorouteError(
            f"the interface {taken[0]} exists already; end the other Mininet first, "
            "or use `leoroute run --cli`, which keeps runs apart"
        )
    probe = subprocess.run(["ovs-vsctl", "--timeout=1", "show"], capture_output=True, check=False)
    if probe.returncode == 0:
        atexit.register(leftovers.Claim(names, bridges).release)
        return
    claim = leftovers.Claim([*names, "ovs-netdev"], [])
    atexit.register(claim.release)
    private = OpenVswitch(claim.folder, launcher=["setpriv", "--pdeathsig", "KILL"])
    atexit.register(private.stop)
    create_database(empty := claim.folder / "empty.db")
    private.start_database(empty)
    private.start_switching()
    os.environ.update(private.variables)


class UserspaceSwitch(OVSSwitch):  # type: ignore[misc]
    """A bridge on the userspace datapath. The kernel's datapath may be absent, and in older kernels
    it matches only one MPLS label."""

    def __init__(self, name: str, **params: Any) -> None:
        # mn would open a management port for each switch, on every address of the machine.
        super().__init__(name, **{**params, "datapath": "user", "listenPort": None})

    def intfOpts(self, intf: Any) -> str:
        return f"{super().intfOpts(intf)} mtu_request={LINK_MTU}"

    def dpctl(self, *args: str) -> Any:
        return self.cmd("ovs-ofctl -O OpenFlow13", args[0], self, *args[1:])

    @classmethod
    def batchStartup(cls, switches: Sequence[Any], **params: Any) -> Any:
        """Waits for the rules, so that the first `pingall` does not race the controller."""
        started = super().batchStartup(switches, **params)
        await_rules(switches)
        return started


def await_rules(switches: Sequence[Any]) -> None:
    info("\n*** Waiting for the controller's rules\n")
    waiting, deadline = list(switches), time.monotonic() + PATIENCE_S
    while waiting and time.monotonic() < deadline:
        if "flow_count=0" in waiting[-1].dpctl("dump-aggregate"):
            time.sleep(0.2)
        else:
            waiting.pop()
    if waiting:
        warn("*** No rules yet. Is `leoroute controller` running, with the same scenario?\n")


@contextmanager
def exit_on_error() -> Iterator[None]:
    """Ends `mn` with one line, where it would report an exception."""
    try:
        yield
    except LeorouteError as error:
        print(f"leoroute: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
