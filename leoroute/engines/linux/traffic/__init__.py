"""Real traffic between the hosts: ping, iperf3, sized transfers and numbered probes.

Start at `base.py`.
"""

from leoroute.engines.linux.traffic.base import Generator
from leoroute.engines.linux.traffic.iperf import Iperf
from leoroute.engines.linux.traffic.ping import Ping, can_hold
from leoroute.engines.linux.traffic.probe import EchoProbe, Probe
from leoroute.engines.linux.traffic.sized_transfer import SizedTransfer
from topologies.scenario.traffic import Traffic

_PROGRAMS: dict[str, type[Generator]] = {"probe": Probe, "ping": Ping, "iperf3": Iperf}


def generator_of(flow: Traffic) -> type[Generator]:
    if flow.program == "ping" and not can_hold(flow.packets_per_s):
        return EchoProbe
    return SizedTransfer if flow.size_mb else _PROGRAMS[flow.program]
