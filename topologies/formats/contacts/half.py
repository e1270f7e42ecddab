"""What every format of contact plan is read into."""

from typing import NamedTuple


class Half(NamedTuple):
    """A contact as one of its ends lists it."""

    start_s: float
    end_s: float
    node: int
    peer: int
    #: The port at `node`, or 0 if the file leaves the choice to us.
    port: int
    place: str
    #: The rate from node to peer. None if the file gives none, and NaN if it is not a number.
    mbps: float | None = None
    #: Whether it stands for one direction only, so that the file must list the opposite one too.
    is_one_way: bool = False
