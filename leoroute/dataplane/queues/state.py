"""The table of all ports' queues. A port has a row for each band, and under FQ-CoDel a row for each
flow queue after those. Row 0 is never used."""

from leoroute.dataplane.tables import Int8, Int64

#: A port's discipline, by the names in scenarios.
DROP_TAIL, DROP_FRONT, CODEL, FQ_CODEL = range(4)
DISCIPLINES = {
    "drop-tail": DROP_TAIL,
    "drop-front": DROP_FRONT,
    "codel": CODEL,
    "fq-codel": FQ_CODEL,
}
#: There is a band for each of the eight DSCP classes, and above them one for control packets.
CONTROL_BAND, BANDS = 8, 9
#: RFC 8290's default.
FLOW_QUEUES = 1024


class Chain:
    """A singly linked list of a table's rows, which each have a field `next`."""

    first: int
    last: int


class CoDel:
    """The variables of RFC 8289, section 5."""

    #: When the delay will have been above the target for an interval; 0 while it is below.
    first_above_s: float
    drop_next_s: float
    count: int
    last_count: int
    is_dropping: bool


class Queue:
    packets: Chain
    #: How many packets wait, not counting tracers, and their size.
    length: int
    backlog_bytes: Int64
    codel: CoDel
    # The remaining fields are FQ-CoDel's. Every queue that holds packets is on one of the two lists
    # of its band.
    is_listed: bool
    band: Int8
    deficit: int
    next: int
    #: In a band's own row: the two lists, and the packets of all the queues on them.
    new_flows: Chain
    old_flows: Chain
    band_length: int


def rows_for(discipline: int) -> int:
    return BANDS + FLOW_QUEUES * (discipline == FQ_CODEL)
