"""The time after a run's end in which its last packets may still arrive."""

LONGEST_LANDING_S = 60


def still_queued(packets: int, after_s: float) -> str:
    """The warning for packets that did not arrive in that time."""
    return (
        f"{packets:,} packets were still in queues {after_s:.2g} s after the end, and count as "
        "lost; raise the links' rates, or lower queue_packets"
    )
