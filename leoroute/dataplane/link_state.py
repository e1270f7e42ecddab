"""The settings and the state of one direction of a link."""

from leoroute.dataplane.queues.state import Chain
from leoroute.dataplane.tables import Int8, Int64


class Settings:
    """A port's settings. After a change, `apply_settings` must be called for ports with packets."""

    #: The time to send one byte. Infinite for a rate of 0, which holds the packets.
    byte_s: float
    delay_s: float
    #: The share of the time in which packets are lost, and the mean length of a burst of loss. If
    #: `burst_s` is 0, each packet is lost independently, with probability `loss`.
    loss: float
    burst_s: float
    #: An access link sends only at grants (the moments when the satellite lets it), which come this
    #: far apart on average. It gets no grant before `paused_until_s`.
    grant_interval_s: float
    paused_until_s: float
    has_grants: bool
    #: Whether the engine reports every packet that arrives, and not only the tracers.
    is_captured: bool
    #: Whether the link joins a host to its switch. Such a link is not reported to tracers or
    #: captures, and adds no processing delay.
    is_host_link: bool
    #: The limit of each band's queue, not counting the packet that is being sent. Lowering the
    #: limit drops no packet that is already queued.
    queue_packets: int


class Port:
    #: The list of the packets on the wire, oldest first. The packet being sent, if any, is last.
    first: int
    last: int
    sending: int
    #: The packets that a queue has dropped, and that the engine has yet to take back.
    dropped: Chain
    #: A bit for each band in which packets may be waiting.
    busy_bands: int
    #: How many data packets wait or are being sent.
    queued: int
    #: The bytes of the packets that wait behind `sending`.
    waiting_bytes: Int64
    #: The bytes of `sending` that were still unsent at `since_s`. On an idle port, `since_s` is
    #: when the port became idle.
    unsent_bytes: float
    since_s: float
    last_arrival_s: float
    grant_s: float
    #: When the last packet that was exposed to random loss left, and whether it was lost.
    last_chance_s: float
    is_in_burst: bool
    #: The state of the port's random numbers, so that no link's draws depend on another's traffic.
    random: Int64
    # The settings in force: a copy, taken by `apply_settings` or when an idle port gets a packet.
    byte_s: float
    delay_s: float
    loss: float
    burst_s: float
    grant_interval_s: float
    has_grants: bool
    # How packets wait, which never changes. `first_queue` is a row in the table of queues.
    discipline: Int8
    marks_ecn: bool
    has_priority: bool
    puts_control_first: bool
    first_queue: int
    target_s: float
    interval_s: float
    # Totals so far. A packet and its wait count when the port begins to send it.
    packets: Int64
    waited_s: float
    busy_s: float
    queue_drops: Int64
    marks: Int64
    random_drops: Int64
    cut_drops: Int64
