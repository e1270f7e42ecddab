"""The rate at which the path delivers (draft-cheng-iccrg-delivery-rate-estimation)."""

from leoroute.dataplane.tables import Int64


class Snapshot:
    """The connection's state at the moment when a segment was sent."""

    delivered: int
    is_app_limited: bool
    delivered_s: float
    first_sent_s: float


class RateSample:
    #: In segments a second. 0 if this ACK gives no sample.
    rate_pps: float
    prior_delivered: int
    is_app_limited: bool


class Delivery:
    delivered: int
    delivered_s: float
    first_sent_s: float
    #: Until `delivered` passes this count, samples may be too low because the sender lacked data. 0
    #: if the sender is not application-limited.
    app_limited: int
    #: The number of the latest transmission that is known to have arrived.
    transmission: Int64
    # The fields from here on describe that transmission, while the ACK that reports it is being
    # read.
    has_news: bool
    prior_s: float
    send_elapsed_s: float
    sample: RateSample


def on_send(own: Delivery, snapshot: Snapshot, was_idle: bool, now: float) -> None:
    if was_idle:
        own.first_sent_s = own.delivered_s = now
    snapshot.delivered, snapshot.is_app_limited = own.delivered, own.app_limited != 0
    snapshot.delivered_s, snapshot.first_sent_s = own.delivered_s, own.first_sent_s


def mark_app_limited(own: Delivery, pipe: int) -> None:
    own.app_limited = max(own.delivered + pipe, 1)


def on_delivered(
    own: Delivery, snapshot: Snapshot, sent_s: float, transmission: int, now: float
) -> None:
    own.delivered += 1
    own.delivered_s = now
    if not own.has_news or transmission > own.transmission:
        own.has_news, own.transmission = True, transmission
        own.sample.prior_delivered = snapshot.delivered
        own.sample.is_app_limited = snapshot.is_app_limited
        own.prior_s, own.send_elapsed_s = snapshot.delivered_s, sent_s - snapshot.first_sent_s
        own.first_sent_s = sent_s


def take_sample(own: Delivery, min_rtt_s: float) -> None:
    """Call it once for each ACK, after `on_delivered` for every segment that the ACK covers."""
    if own.delivered > own.app_limited:
        own.app_limited = 0
    # The slower of the send rate and the ACK rate, since bunched ACKs overstate the ACK rate.
    interval_s = max(own.send_elapsed_s, own.delivered_s - own.prior_s)
    own.sample.rate_pps = 0.0
    if own.has_news and interval_s >= min_rtt_s and interval_s > 0:
        own.sample.rate_pps = (own.delivered - own.sample.prior_delivered) / interval_s
    own.has_news = False
