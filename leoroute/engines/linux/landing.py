"""Waits for the last packets of a run, so that a late one is not counted as lost."""

import math

import numpy as np

from leoroute.engines.linux.network import ConstellationNet
from leoroute.playback.playback import LONGEST_LANDING_S, still_queued

# A packet that is on no link is in a switch or with an agent. It is taken to be dropped after the
# longer of these times: one by the scenario's clock, and one for the machine's own work.
_IDLE_S, _IDLE_REAL_S = 0.15, 0.3


def wait_for_landing(net: ConstellationNet, end_s: float) -> list[str]:
    """Waits for queues to drain. Returns a warning if probes sent before `end_s` may remain."""
    crossing_s, ports = _crossing_s(net), net.runner.ports
    has_probes = not all(flow.is_tcp for flow in net.plan.scenario.traffic)
    # A user's program may keep a queue full for ever, so the wait ends when queues stop shrinking.
    before = math.inf
    while True:
        waiting = ports.total("waiting_bytes")
        _wait_while_busy(net, until_s=net.now() + crossing_s)
        if not (has_probes and 0 < waiting < before) or net.now() > end_s + LONGEST_LANDING_S:
            break
        before = waiting
    rows, waited_s = np.array(ports.rows), net.now() - end_s
    rows = rows[rows["queued"] > 0]
    held = rows[(rows["waiting_bytes"] + rows["unsent_bytes"]) * rows["byte_s"] > waited_s]
    return [still_queued(int(held["queued"].sum()), waited_s)] if has_probes and len(held) else []


def _wait_while_busy(net: ConstellationNet, until_s: float) -> None:
    """Returns at `until_s`, or as soon as no packet can be on its way any more."""
    ports, processing_s = net.runner.ports, net.plan.scenario.links.processing_ms / 1e3
    idle_s = max(_IDLE_S, _IDLE_REAL_S / net.fabric.clock.slowdown) + processing_s
    idle_s += net.control_round_trip_s()
    carried, busy_s = -1, 0.0
    while (now := net.now()) < until_s:
        if ports.total("packets") > carried or ports.rows["first"].any():
            carried, busy_s = ports.total("packets"), now
        elif now > busy_s + idle_s:
            return
        net.wait_until(now + 0.01)


def _crossing_s(net: ConstellationNet) -> float:
    """Time for a packet to cross twenty of the longest links, with ten trips to a controller."""
    delays_s = net.plan.constellation.wire_delays_s(net.plan.wires_at(0), 0)
    processing_s = net.plan.scenario.links.processing_ms / 1e3
    link_s = float(delays_s.max(initial=0)) + processing_s
    return 0.5 + 20 * link_s + 10 * net.control_round_trip_s()
