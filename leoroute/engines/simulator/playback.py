"""Plays a scenario on the virtual clock, from the checks to the result."""

import math
import time

from leoroute.engines.simulator.simulated_network import SimulatedNetwork
from leoroute.engines.simulator.transfers import require_known_congestion
from leoroute.playback.outcome import DataRecord
from leoroute.playback.playback import LONGEST_LANDING_S, Playback, still_queued
from leoroute.preflight.limits import require_engine, require_sendable_traffic
from leoroute.preflight.study import Study
from leoroute.results.schema import Result, SimulatorCounts
from topologies.scenario.schema import Scenario

# If an agent has held a packet for longer than this, the packet is taken to be dropped.
_LONGEST_WITH_AGENT_S = 0.1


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
        """What is due exactly at `t_s` does not happen yet, and so never at a run's end."""
        self.net.run_until(math.nextafter(t_s, -math.inf))

    def moved_until_s(self) -> float:
        """Packets that are due up to this time have been sent. At time 0, none has."""
        return self.net.now or -math.inf

    def finish(self, end_s: float) -> Result:
        if end_s < self.study.plan.scenario.duration_s:
            self.net.data.stop_sending(self.moved_until_s())
        result, total = super().finish(end_s), self.net.ports.total
        result.simulation = SimulatorCounts(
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
