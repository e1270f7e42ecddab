"""Reno (RFC 5681). It counts the segments that an ACK covers, and not the ACKs (RFC 3465)."""

from typing import TYPE_CHECKING

from leoroute.transport.tcp import events, prr
from leoroute.transport.tcp.window import RECOVERY, Window, is_limiting, slow_start

if TYPE_CHECKING:
    from leoroute.transport.tcp.tcb import Tcb


def handle(tcb: "Tcb", event: int, now: float) -> None:
    if event == events.ACK and may_grow(tcb):
        on_ack(tcb.window, tcb.feedback.acked)
    elif event & events.REDUCTION:
        tcb.window.ssthresh = max(tcb.window.cwnd // 2, 2.0)
    else:
        handle_recovery(tcb, event)


def may_grow(tcb: "Tcb") -> bool:
    """Whether the ACK may open the window. A SACK alone hints at a loss, unless the path is known
    to reorder."""
    ack = tcb.feedback
    is_progress = ack.has_advanced or tcb.rack.reordering_seen
    return ack.acked > 0 and is_progress and not _is_reducing(tcb)


def handle_recovery(tcb: "Tcb", event: int) -> None:
    """Brings the window down to `ssthresh` by PRR, and back up at an undo. CUBIC shares this."""
    window, is_repairing = tcb.window, _is_reducing(tcb) and tcb.feedback.acked > 0
    if event == events.TIMER_RECOVERY or (event == events.ACK and is_repairing):
        prr.on_ack(tcb.prr, window, tcb.feedback)
    elif event == events.RECOVERED:
        window.cwnd = window.ssthresh
    elif event == events.UNDO:
        window.cwnd = max(window.cwnd, tcb.undo.prior_cwnd)
        window.ssthresh = max(window.ssthresh, tcb.undo.prior_ssthresh)


def _is_reducing(tcb: "Tcb") -> bool:
    return tcb.state == RECOVERY or tcb.ecn.is_reducing


def on_ack(window: Window, acked: int) -> None:
    if is_limiting(window):
        left = slow_start(window, acked)
        window.cwnd += left / int(window.cwnd)
