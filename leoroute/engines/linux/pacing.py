"""The pacing that the control plane needs when one process plays all its agents in real time."""

from controller.runtime.pacing import Pacing

# Time for the switches' agents to make their detours, before the relays take the processor.
_LEAST_STORM_S = 0.5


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
