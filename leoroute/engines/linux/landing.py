"""Waits for the last packets of a run, so that a late one is not counted as lost."""

import math

import numpy as np

from leoroute.engines.linux.network import ConstellationNet
from leoroute.playback.playback import LONGEST_LANDING_S, still_queued


def wait_for_landing(net: ConstellationNet, end_s: float) -> list[str]:
    """Waits for queues to drain. Returns a warning if probes sent before `end_s` may remain."""
    crossing_s, ports = _crossing_s(net), net.runner.ports
    has_probes = not all(flow.is_tcp for flow in net.plan.scenario.traffic)
    # A user's program may keep a queue full for ever, so the wait ends when queues stop shrinking.
    before = math.inf
    while True:
        waiting = ports.total("waiting_bytes")
        net.wait_until(net.now() + crossing_s)
        if not (has_probes and 0 < waiting < before) or net.now() > end_s + LONGEST_LANDING_S:
            break
        before = waiting
    rows, waited_s = np.array(ports.rows), net.now() - end_s
    rows = rows[rows["queued"] > 0]
    held = rows[(rows["waiting_bytes"] + rows["unsent_bytes"]) * rows["byte_s"] > waited_s]
    return [still_queued(int(held["queued"].sum()), waited_s)] if has_probes and len(held) else []


def _crossing_s(net: ConstellationNet) -> float:
    """Time for a packet to cross twenty of the longest links."""
    delays_s = net.plan.constellation.wire_delays_s(net.plan.wires_at(0), 0)
    processing_s = net.plan.scenario.links.processing_ms / 1e3
    return 0.5 + 20 * (float(delays_s.max(initial=0)) + processing_s)
