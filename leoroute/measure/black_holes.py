"""How long a flow's traffic was lost although a working path joined its ends."""

from collections.abc import Mapping, Sequence

import numpy as np

from leoroute.measure.connectivity import joined_throughout
from leoroute.results.packets import Measurement, Packets, Transfer
from leoroute.transport.tcp.header import MSS
from topologies.base.arrays import Bools, Floats, Ints
from topologies.contacts.plan import ContactPlan
from topologies.scenario.traffic import Traffic
from topologies.state.health import Faults


def black_holes(
    plan: ContactPlan,
    faults: Faults,
    flow: Traffic,
    measured: Measurement,
    lost_tracers_s: Mapping[tuple[int, int], Sequence[float]],
) -> list[tuple[float, float]] | None:
    """The start and end of each black hole: from the sending of its first lost packet until the
    packet after its last was due.

    Losses to a full queue or to chance do not count. TCP also falls silent for its own timers, and
    behind a dish that sends nothing, so a silent second counts only if a tracer was lost in it too.
    Gives None where black holes cannot be told.
    """
    if isinstance(measured, Packets):
        if not len(measured.lost):
            return []
        sent_s, is_lost = measured.sent_s, np.isnan(measured.delays_s)
        gap_s, delays_s = packet_gap_s(flow, measured), measured.delays_s
        flight_s = float(np.median(delays_s[~is_lost])) if not is_lost.all() else 0.0
        ends, causes = measured.ends, measured.causes
        is_lost[measured.lost] = (causes != "queue") & (causes != "access")
    elif not flow.source or (silent_s := silent_seconds_s(flow, measured)) is None:
        return None
    else:
        lost_s = lost_tracers_s.get(plan.constellation.ends(flow.source, flow.target))
        if lost_s is None:
            return None if len(silent_s) else []
        sent_s = flow.start_s + np.arange(len(measured.mbps_each_second), dtype=float)
        has_loss = np.searchsorted(lost_s, sent_s + 1) > np.searchsorted(lost_s, sent_s)
        is_lost, gap_s, flight_s, ends = np.isin(sent_s, silent_s) & has_loss, 1, 1, None
    if not len(lost := np.flatnonzero(is_lost)):
        return []
    if ends is None:
        pair = plan.constellation.ends(flow.source, flow.target)
        ends = np.broadcast_to(pair, (len(sent_s), 2))
    # A path that ended while the packet flew could not have delivered it.
    times = np.concatenate((sent_s[lost], sent_s[lost] + flight_s))
    had_path = joined_throughout(plan, faults, np.vstack((ends[lost], ends[lost])), times, times)
    is_lost[lost] = had_path.reshape(2, -1).all(axis=0)
    runs = np.reshape(_runs(sent_s, is_lost, ends), (-1, 2)) + np.array((0, gap_s))
    return [(from_s, until_s) for from_s, until_s in merged(runs).tolist()]


def packet_gap_s(flow: Traffic, packets: Packets) -> float:
    """The mean time from one of a traffic entry's packets to the next."""
    is_as_asked = flow.holds_rate and flow.source
    return 1 / ((not is_as_asked and packets.rate_pps) or flow.packets_per_s)


def silent_seconds_s(flow: Traffic, transfer: Transfer) -> Floats | None:
    """The start of each second in which TCP carried nothing. None for a transfer too slow to have
    data in every second."""
    if flow.mbps < 2 * 8e-6 * MSS * (flow.connections or 1):
        return None
    starts_s: Floats = flow.start_s + np.flatnonzero(np.array(transfer.mbps_each_second) == 0) * 1.0
    return starts_s


def _runs(sent_s: Floats, is_lost: Bools, ends: Ints) -> list[tuple[float, float]]:
    """When the first and the last packet were sent, for each run of losses between one pair."""
    order = np.lexsort((sent_s, *ends.T))
    lost, same_pair = is_lost[order], (np.diff(ends[order], axis=0) == 0).all(axis=1)
    goes_on = lost[1:] & lost[:-1] & same_pair
    firsts, lasts = lost & ~np.append(False, goes_on), lost & ~np.append(goes_on, False)
    return sorted(zip(sent_s[order][firsts].tolist(), sent_s[order][lasts].tolist(), strict=True))


def merged(spans: Floats) -> Floats:
    """The union of rows of a start and an end, as such rows."""
    if not len(spans):
        return spans
    starts, ends = spans[np.argsort(spans[:, 0])].T
    ends = np.maximum.accumulate(ends)
    is_first = np.append(True, starts[1:] > ends[:-1])
    return np.column_stack((starts[is_first], ends[np.append(is_first[1:], True)]))
