"""What the link process knows of each tap."""

from dataclasses import dataclass

from leoroute.dataplane.link_state import Port, Settings
from leoroute.engines.ovs.taps import Tap

_IDLE_AFTER_S = 1.0


@dataclass(slots=True, eq=False)
class End:
    """One tap, and the direction of the link that leaves it."""

    index: int
    node: int
    tap: Tap
    port: Port
    settings: Settings
    #: When BFD frames are delivered to this tap, as a fraction of the tick (half a BFD interval).
    bfd_turn: float
    #: How many more frames the switch is known to have room for at this port.
    room: int
    peer: "End | None" = None
    carrier: bool = False
    capture: int | None = None
    #: Counts the link's changes. A BFD or OSPF frame is lost if the count changes on its way.
    cuts: int = 0
    #: Whether this port's last BFD frame since the link changed said that the session is up.
    is_bfd_up: bool = False
    #: Until this time, the frames of a BFD session that is down are discarded.
    bfd_resumes_at: float = 0

    def is_idle(self, now: float) -> bool:
        return self.port.last_arrival_s < now - _IDLE_AFTER_S and not self.port.first
