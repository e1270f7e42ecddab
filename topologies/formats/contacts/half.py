"""What every form of contact plan is read into."""

from typing import NamedTuple


class Half(NamedTuple):
    """A contact as one of its ends lists it."""

    start_s: float
    end_s: float
    node: int
    peer: int
    #: 0 where the file leaves it to us.
    port: int
    place: str
    #: From the node to its peer. None where the file gives none, and NaN if it is no number.
    mbps: float | None = None
