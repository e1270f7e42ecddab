"""Whether the machine kept up, and if not, how far to slow the scenario down."""

import math
from collections.abc import Iterator

from controller.openflow.emulator_link import AGENT_DROPS, OVERLOADED
from leoroute.preflight.limits import MOST_SLOWDOWN
from leoroute.results.schema import Emulation, Result

# Beyond these limits, delays and failure times are off by more than the differences by which people
# compare schemes.
_MOST_MEAN_LATE_MS, _MOST_P99_LATE_MS, _MOST_LAG_MS = 0.5, 10, 200
# A slowdown cuts lateness in proportion while the cores keep up, and by much more if they did not.
# So the advised factor is twice the lateness divided by its limit, kept within these bounds.
_LEAST_FACTOR, _MOST_FACTOR = 4, 20


def overload_warnings(result: Result) -> list[str]:
    """The result's own warnings, and then any warnings of overload, each of which names a cure."""
    assert result.emulation
    warnings = [*result.warnings, *(f"{OVERLOADED}: {sign}" for sign in _signs(result))]
    # The timers of FRRouting and of TCP keep real time, so a slowdown is no cure for them.
    if result.emulation.runtime == "frr" or any(flow.is_tcp for flow in result.scenario.traffic):
        return warnings
    enough = min(math.ceil(result.emulation.slowdown * _factor(result)), MOST_SLOWDOWN)
    cure = f". Or add --slowdown {enough}, which should be enough"
    return [text + cure if text.startswith(OVERLOADED) else text for text in warnings]


def _factor(result: Result) -> float:
    assert result.emulation
    return min(max(_LEAST_FACTOR, 2 * max(_excesses(result.emulation))), _MOST_FACTOR)


def _excesses(emulation: Emulation) -> tuple[float, float]:
    """The links' lateness and the runner's lag, each as a multiple of its limit."""
    mean, p99 = emulation.mean_late_ms, emulation.p99_late_ms
    lag = emulation.max_clock_lag_ms
    return max(mean / _MOST_MEAN_LATE_MS, p99 / _MOST_P99_LATE_MS), lag / _MOST_LAG_MS


def _signs(result: Result) -> Iterator[str]:
    emulation = result.emulation
    assert emulation
    needs_ovs = emulation.runtime == "frr" or emulation.controller
    has_faster_way = emulation.switches == "ovs" and not needs_ovs
    advice = "send less traffic, or use --switches model" if has_faster_way else "send less traffic"
    links, runner = _excesses(emulation)
    if links > 1:
        yield (
            f"links delivered {emulation.mean_late_ms:.1f} ms late on average, and 1 % of frames "
            f"over {emulation.p99_late_ms:.0f} ms late, so delays are too high; {advice}"
        )
    if emulation.switch_drops:
        yield (
            f"switches had no time for {emulation.switch_drops:,} frames, so loss and throughput "
            f"are the machine's and not the network's; {advice}"
        )
    if agent_drops := result.control.get(AGENT_DROPS):
        yield (
            f"the controller had no time for {agent_drops:,} packets that switches gave to their "
            "agents; send fewer packets, or use `leoroute simulate`"
        )
    if emulation.false_alarms:
        yield (
            f"BFD timed out {emulation.false_alarms:,} times on links that worked; send less "
            "traffic, or raise bfd_interval_ms"
        )
    if runner > 1:
        other_way = "lower time_scale, or " if result.scenario.time_scale > 1 else ""
        yield (
            f"orbits and failures ran up to {emulation.max_clock_lag_ms:.0f} ms behind the clock; "
            f"{other_way}use fewer satellites"
        )
