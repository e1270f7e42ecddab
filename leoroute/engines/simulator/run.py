"""One simulation of a scenario, from the checks to the result."""

import math
import time
from collections.abc import Callable

from leoroute.engines.simulator.simulated_network import SimulatedNetwork
from leoroute.engines.simulator.transfers import require_known_congestion
from leoroute.playback.landing import LONGEST_LANDING_S, still_queued
from leoroute.playback.outcome import ControlRecord, DataRecord, assemble, final_counters
from leoroute.preflight.limits import require_sendable_traffic
from leoroute.preflight.study import Study
from leoroute.results.schema import Result, Simulation
from topologies.base.garbage_collector import rare_collections
from topologies.scenario.schema import Scenario

_PROGRESS_STEPS = 100
# If an agent has held a packet for longer than this, the packet is taken to be dropped.
_LONGEST_WITH_AGENT_S = 0.1


@rare_collections()
def simulate(scenario: Scenario, *, progress: Callable[[float], None] | None = None) -> Result:
    """Runs a scenario on a virtual clock. The same scenario always gives the same figures.

    Args:
        scenario: From `load_scenario`.
        progress: Called with the share that is done, from 0 to 1.

    Returns:
        The result. Read its `warnings` before you use a figure.

    Raises:
        InputError: The scenario cannot be run, or not by the simulator, which has no FRRouting.
    """
    began = time.monotonic()
    require_known_congestion(scenario)
    study = Study(scenario, require=require_sendable_traffic)
    study.require_links()
    net = SimulatedNetwork(study.plan, study.pacing)
    startup_s = time.monotonic() - began
    net.data.start_traffic()
    net.runner.prepare(study.outages)
    last_s = math.nextafter(scenario.duration_s, 0)
    for step in range(1, _PROGRESS_STEPS + 1):
        net.run_until(min(scenario.duration_s * step / _PROGRESS_STEPS, last_s))
        if progress:
            progress(step / _PROGRESS_STEPS)
    net.runner.load.end_run(scenario.duration_s)
    counters, status = net.counted(), net.data.simulator.status
    while _is_landing(net) and net.now < scenario.duration_s + LONGEST_LANDING_S:
        net.run_until(net.now + 0.05, with_runner=False)
    if queued := net.ports.total("queued"):
        net.runner.warnings.append(still_queued(queued, LONGEST_LANDING_S))
    control = ControlRecord(final_counters(counters, net.counters), net.notes, net.journal)
    data = DataRecord(
        net.data.measurements(net.now), status.misdelivered, net.data.loop_report(status.loops, 0)
    )
    result = assemble("simulator", study, net.runner, control, data, startup_s, scenario.duration_s)
    result.simulation = Simulation(
        packet_hops=net.ports.total("packets"), queue_drops=net.ports.total("queue_drops")
    )
    return result


def _is_landing(net: SimulatedNetwork) -> bool:
    newest = next(reversed(net.data.with_agents.values()), None)
    is_held = newest is not None and newest.since_s > net.now - _LONGEST_WITH_AGENT_S
    return is_held or net.data.simulator.status.slots_used > 0
