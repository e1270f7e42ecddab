"""The constellation under stock `mn`, with orbits that move and links that have their delay.

`mn` builds the network that `leoroute run` does, in namespaces of its own. The proxy joins its
switches to the controller in the other terminal.
"""

import threading
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from mininet.link import Link
from mininet.log import info, warn
from mininet.net import Mininet
from mininet.node import Host, RemoteController

from controller.openflow.motion import Motion
from controller.schemes import FRROUTING, ground_centre, scheme_of
from leoroute.engines.linux.mininet_iperf import MininetWithIperf
from leoroute.engines.linux.pacing import open_horizon_s, shared_processor_pacing
from leoroute.engines.linux.system.requirements import require_emulator
from leoroute.engines.linux.system.sandbox import SCRATCH, go_on_isolated
from leoroute.engines.ovs.budget import require_room
from leoroute.engines.ovs.classic import PATIENCE_S, UserspaceSwitch, await_rules, exit_on_error
from leoroute.engines.ovs.outside.attachment import Attachment, of_address
from leoroute.engines.ovs.outside.outside_net import Outside, OutsideNet
from leoroute.preflight.study import Study
from topologies.base.clock import Clock
from topologies.base.errors import InputError
from topologies.formats.scenario.files import load_scenario
from topologies.mininet_topo import ConstellationTopo


class MovingTopo(NamedTuple):
    """What `--topo orbit` gives to `network`, in place of a Mininet `Topo`."""

    study: Study
    network_file: Path | None


def moving_topo(
    scenario: str = "iridium",
    scheme: str | None = None,
    time_scale: float | None = None,
    network_file: str | None = None,
) -> MovingTopo:
    overrides: dict[str, object] = {"routing": {"scheme": scheme}} if scheme else {}
    if time_scale is not None:
        overrides["time_scale"] = time_scale
    with exit_on_error():
        loaded = load_scenario(str(scenario), overrides)
        if loaded.routing.scheme == FRROUTING:
            raise InputError(f"{FRROUTING} needs no controller; use `leoroute run --cli`")
        study = Study(loaded, partial(open_horizon_s, loaded), shared_processor_pacing)
        ground_centre(study.plan)
        require_emulator(unused=["iperf3", "ospfd"])
        require_room(study.plan.constellation, len(study.plan.port_index))
    return MovingTopo(study, Path(str(network_file)).absolute() if network_file else None)


def network(topo: Any, **options: Any) -> Any:
    """Stands in for the class `Mininet` in `mn`."""
    if not isinstance(topo, MovingTopo):
        is_frozen = isinstance(topo, ConstellationTopo)
        return (MininetWithIperf if is_frozen else Mininet)(topo=topo, **options)
    if (options["switch"], options["host"], options["link"]) != (UserspaceSwitch, Host, Link):
        warn("*** --switch, --host and --link are ignored: this topology has its own\n")
    with exit_on_error():
        attachment = _remote(options["controller"])
        go_on_isolated()
        net = MovingNet(topo, attachment)
    if options["autoStaticArp"]:
        net.staticArp()
    if options["xterms"]:
        net.startTerms()
    return net


def _remote(controllers: Sequence[Callable[[str], Any]]) -> Attachment:
    if node := controllers[0]("c0"):
        node.terminate()
    if controllers[1:] or not isinstance(node, RemoteController) or node.protocol != "tcp":
        raise InputError("--topo orbit needs one --controller remote, without TLS")
    return of_address(f"{node.ip}:{node.port}", must_listen=False)


class MovingNet(OutsideNet):
    """Only the orbits play. Traffic and failures are for the user to type."""

    def __init__(self, topo: MovingTopo, attachment: Attachment) -> None:
        study = topo.study
        plan, wall_lead_s = study.plan, time.time() - Clock().now()
        self._is_ours = not scheme_of(plan.scenario).is_outside

        def describe(origin: float) -> str:
            scale = plan.scenario.time_scale
            return Motion(origin + wall_lead_s, scale, plan.horizon_s, study.pacing).as_text()

        # Our own app adds the light time itself.
        outside = Outside(attachment, not self._is_ours, topo.network_file)
        super().__init__(plan, outside, SCRATCH, Clock(), {}, describe if self._is_ours else None)

    def start_nodes(self) -> None:
        """The clock starts before the switches connect, since they tell our app of time 0."""
        info("*** Starting the switches\n")
        self.fabric.configure()
        self.start_switches()
        self.runner.paths.pairs = []
        self.runner.prepare([])
        if self.plan.scenario.time_scale:
            self.runner.at(self.plan.horizon_s, partial(warn, "*** The orbits now stand still\n"))
        self.runner.start_clock(0)
        threading.Thread(target=self.runner.play, daemon=True).start()
        self.control.start()
        if self._is_ours:
            await_rules(self.switches)
        elif not self.waitConnected():
            warn("*** Not all switches are connected. Is the controller running?\n")
        with self.runner.paused():
            self.prepare_switches(self.fabric)

    def waitConnected(self, timeout: float | None = None, delay: float = 0.1) -> bool:
        deadline = time.monotonic() + (timeout or PATIENCE_S)
        while not self.control.has_all_connected() and time.monotonic() < deadline:
            time.sleep(delay)
        return self.control.has_all_connected()

    def addNAT(self, *_: object, **__: object) -> NoReturn:
        raise SystemExit("leoroute: --topo orbit has no way out to the machine; leave out --nat")

    def stop(self) -> None:
        self.runner.stop()
        self.finish_drop_log()
        for problem in self.problems():
            warn(f"*** {problem}\n")
