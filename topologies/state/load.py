"""A port's counters, and the load on its link that two readings of them show."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from topologies.base.arrays import Floats


class PortTotals(NamedTuple):
    packets: float
    busy_s: float
    waited_s: float
    #: The packets that the port's queue has dropped.
    drops: float


class MeasuredLoad(NamedTuple):
    utilisation: float
    #: The mean wait of the packets that left.
    queue_ms: float
    drops: int


IDLE = MeasuredLoad(0.0, 0.0, 0)


def load_columns(added: Floats, span_s: Floats | float) -> tuple[Floats, Floats, Floats]:
    """The fields of `MeasuredLoad`. The last axis of `added` has what the fields of `PortTotals`
    have gained in `span_s`."""
    packets, busy_s, waited_s, drops = np.moveaxis(added, -1, 0)
    utilisation = np.clip(busy_s / np.maximum(span_s, 1e-9), 0, 1)
    return utilisation, 1e3 * waited_s / np.maximum(packets, 1), drops


def load_of(added: ArrayLike, span_s: float) -> list[MeasuredLoad]:
    """The same for rows, as values."""
    rows = np.column_stack(load_columns(np.reshape(added, (-1, 4)), span_s)).tolist()
    return [MeasuredLoad(share, queue_ms, round(drops)) for share, queue_ms, drops in rows]
