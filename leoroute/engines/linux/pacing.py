"""How a run in real time is paced, and how far ahead it is planned."""

from controller.runtime.pacing import Pacing
from topologies.scenario.schema import Scenario

# Time for the switches' agents to make their detours, before the relays take the processor.
_LEAST_STORM_S = 0.5
# A user may stay at the prompt past the scenario's end. The orbits go on for this much orbit time.
# An hour's contact plan for the largest fleets would delay the start by over a minute.
_OPEN_ENDED_S, _LARGE_OPEN_ENDED_S, _LARGE_FLEET = 3600, 600, 5000


def shared_processor_pacing(satellites: int) -> Pacing:
    """Scales the timers with the number of satellites. Planning and installing take time in
    proportion to that number, and the relays work one after another."""
    usual = Pacing()
    hold_down_s = max(usual.hold_down_s, satellites / 6000)
    return Pacing(
        min_epoch_s=max(usual.min_epoch_s, satellites / 200),
        lead_s=max(usual.lead_s, satellites / 800),
        hold_down_s=hold_down_s,
        stagger_s=10,
        storm_s=max(_LEAST_STORM_S, 8 * hold_down_s),
        storm_stagger_s=max(_LEAST_STORM_S, 14 * hold_down_s),
    )


def open_horizon_s(scenario: Scenario, satellites: int) -> float:
    """The horizon of a run that ends when its user says so."""
    orbit_s = _LARGE_OPEN_ENDED_S if satellites > _LARGE_FLEET else _OPEN_ENDED_S
    return max(scenario.duration_s, orbit_s / max(scenario.time_scale, 1))
