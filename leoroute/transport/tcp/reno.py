"""Reno (RFC 5681). It counts the segments that an ACK covers, and not the ACKs (RFC 3465)."""

from leoroute.transport.tcp.window import Window, is_limiting, slow_start


def on_ack(window: Window, acked: int) -> None:
    if is_limiting(window):
        left = slow_start(window, acked)
        window.cwnd += left / int(window.cwnd)


def on_congestion(window: Window) -> None:
    window.ssthresh = max(window.cwnd // 2, 2.0)
