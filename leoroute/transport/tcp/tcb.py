"""The sender's transmission control block: the state of all its mechanisms."""

from leoroute.transport.tcp.application import Application
from leoroute.transport.tcp.bbr import Bbr
from leoroute.transport.tcp.cubic import Cubic
from leoroute.transport.tcp.delivery_rate import Delivery
from leoroute.transport.tcp.ecn import EcnSender
from leoroute.transport.tcp.pacing import Pacer
from leoroute.transport.tcp.prr import Prr
from leoroute.transport.tcp.rack import Rack
from leoroute.transport.tcp.rtt import Rtt
from leoroute.transport.tcp.scoreboard import Scoreboard
from leoroute.transport.tcp.tlp import TailLossProbe
from leoroute.transport.tcp.undo import Undo
from leoroute.transport.tcp.window import Feedback, Window


class Timers:
    """When each timer is due; infinite if it is not running."""

    retransmission_s: float
    probe_s: float
    reordering_s: float


class Tcb:
    is_established: bool
    is_syn_due: bool
    #: How many timeouts there have been since the cumulative ACK last advanced.
    timeouts: int
    #: OPEN, RECOVERY or LOSS. The last two end when all data before `recovery_point` is
    #: acknowledged.
    state: int
    recovery_point: int
    #: F-RTO (RFC 5682): whether the last timeout may yet prove spurious.
    is_in_frto: bool
    #: Whether retransmissions wait for the next ACK, because the segments marked lost may not be.
    holds_retransmissions: bool
    #: Whether one segment may leave although the window is full.
    is_fast_retransmit_due: bool
    retransmits: int
    timers: Timers
    application: Application
    board: Scoreboard
    rtt: Rtt
    rack: Rack
    probe: TailLossProbe
    prr: Prr
    undo: Undo
    ecn: EcnSender
    delivery: Delivery
    pacer: Pacer
    window: Window
    feedback: Feedback
    #: The congestion control, as one of the constants in `congestion.py`.
    algorithm: int
    cubic: Cubic
    bbr: Bbr
    #: For a user's algorithm: the events, from `events.py`, that it has yet to hear.
    signals: int
