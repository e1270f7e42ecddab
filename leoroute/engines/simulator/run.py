"""One simulation of a scenario, from the checks to the result."""

import math
import time
from collections.abc import Callable

from leoroute.engines.simulator.simulated_network import SimulatedNetwork
from leoroute.engines.simulator.transfers import require_known_congestion
from leoroute.playback.outcome import DataRecord
from leoroute.playback.playback import LONGEST_LANDING_S, Playback, still_queued
from leoroute.preflight.limits import require_engine, require_sendable_traffic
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
    playback = SimulatedPlayback(scenario)
    playback.start(scenario.duration_s)
    for step in range(1, _PROGRESS_STEPS + 1):
        playback.advance(scenario.duration_s * step / _PROGRESS_STEPS)
        if progress:
            progress(step / _PROGRESS_STEPS)
    return playback.finish(scenario.duration_s)


class SimulatedPlayback(Playback):
    engine = "simulator"

    def __init__(self, scenario: Scenario) -> None:
        began = time.monotonic()
        require_engine(scenario, switches=None)
        require_known_congestion(scenario)
        study = Study(scenario, require=require_sendable_traffic)
        study.require_links()
        self.net = SimulatedNetwork(study.plan, study.pacing)
        super().__init__(study, self.net.runner, self.net, began)

    def advance(self, t_s: float) -> None:
        # Nothing that is due exactly at the end happens.
        self.net.run_until(min(t_s, math.nextafter(self.runner.until_s, 0)))

    def finish(self, end_s: float) -> Result:
        result, total = super().finish(end_s), self.net.ports.total
        result.simulation = Simulation(
            packet_hops=total("packets"), queue_drops=total("queue_drops")
        )
        return result

    def _schedule_traffic(self) -> None:
        self.net.data.start_traffic()

    def _land(self, end_s: float) -> DataRecord:
        net, status = self.net, self.net.data.simulator.status
        while self._is_landing() and net.now < end_s + LONGEST_LANDING_S:
            net.run_until(net.now + 0.05)
        queued = net.ports.total("queued")
        return DataRecord(
            net.data.measurements(net.now),
            status.misdelivered,
            net.data.loop_report(status.loops, 0),
            [still_queued(queued, LONGEST_LANDING_S)] if queued else [],
        )

    def _is_landing(self) -> bool:
        newest = next(reversed(self.net.data.with_agents.values()), None)
        is_held = newest is not None and newest.since_s > self.net.now - _LONGEST_WITH_AGENT_S
        return is_held or self.net.data.simulator.status.slots_used > self.net.data.control_packets
