"""How long a flow's traffic was lost although a working path joined its ends."""

import numpy as np

from leoroute.measure.connectivity import joined_throughout
from leoroute.results.packets import Measurement, Packets
from leoroute.transport.tcp.header import MSS
from topologies.base.arrays import Bools, Floats, Ints
from topologies.contacts.plan import ContactPlan
from topologies.scenario.traffic import Traffic
from topologies.state.health import Faults


def black_holes(
    plan: ContactPlan, faults: Faults, flow: Traffic, measured: Measurement
) -> list[tuple[float, float]] | None:
    """The start and end of each black hole: from the sending of its first lost packet until the
    packet after its last was due.

    Losses to a full queue or to chance do not count. Gives None where black holes cannot be told:
    for a TCP matrix, and for a transfer too slow to have data in every second.
    """
    if isinstance(measured, Packets):
        sent_s, is_lost = measured.sent_s, np.isnan(measured.delays_s)
        gap_s = 1 / ((not flow.holds_rate and measured.rate_pps) or flow.packets_per_s)
        flight_s = float(np.median(measured.delays_s[~is_lost])) if not is_lost.all() else 0.0
        ends, causes = measured.ends, measured.causes
        is_lost[measured.lost] = (causes != "queue") & (causes != "access")
    elif not flow.source or not _writes_every_second(flow):
        return None
    else:
        is_lost = np.array(measured.mbps_each_second) == 0
        sent_s, gap_s, flight_s, ends = (
            np.arange(len(is_lost), dtype=float) + flow.start_s,
            1,
            1,
            None,
        )
    if not len(lost := np.flatnonzero(is_lost)):
        return []
    if ends is None:
        pair = plan.constellation.ends(flow.source, flow.target)
        ends = np.broadcast_to(pair, (len(sent_s), 2))
    else:
        gap_s = 1 / flow.total_pps(plan.constellation)
    # A path that ended while the packet flew could not have delivered it.
    times = np.concatenate((sent_s[lost], sent_s[lost] + flight_s))
    had_path = joined_throughout(plan, faults, np.vstack((ends[lost], ends[lost])), times, times)
    is_lost[lost] = had_path.reshape(2, -1).all(axis=0)
    return _merged(_runs(sent_s, is_lost, ends), gap_s)


def _writes_every_second(flow: Traffic) -> bool:
    return flow.mbps >= 2 * 8e-6 * MSS * (flow.connections or 1)


def _runs(sent_s: Floats, is_lost: Bools, ends: Ints) -> list[tuple[float, float]]:
    """When the first and the last packet were sent, for each run of losses between one pair."""
    order = np.lexsort((sent_s, *ends.T))
    lost, same_pair = is_lost[order], (np.diff(ends[order], axis=0) == 0).all(axis=1)
    goes_on = lost[1:] & lost[:-1] & same_pair
    firsts, lasts = lost & ~np.append(False, goes_on), lost & ~np.append(goes_on, False)
    return sorted(zip(sent_s[order][firsts].tolist(), sent_s[order][lasts].tolist(), strict=True))


def _merged(runs: list[tuple[float, float]], gap_s: float) -> list[tuple[float, float]]:
    holes: list[tuple[float, float]] = []
    for first_s, last_s in runs:
        if holes and first_s < holes[-1][1]:
            holes[-1] = holes[-1][0], max(holes[-1][1], last_s + gap_s)
        else:
            holes.append((first_s, last_s + gap_s))
    return holes
