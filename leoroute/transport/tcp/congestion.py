"""Hands each event to the connection's congestion control.

Compiled code cannot call a user's congestion control. Its events are noted in `Tcb.signals`, and
the simulator passes them on before the connection sends again.
"""

from leoroute.transport.tcp import bbr, cubic, prr, reno
from leoroute.transport.tcp.tcb import Tcb
from leoroute.transport.tcp.window import RECOVERY

RENO, CUBIC, BBR, USERS = range(4)
BUILT_IN = {"reno": RENO, "cubic": CUBIC, "bbr": BBR}
DEFAULT = "cubic"
#: The bits of `signals`. FEEDBACK is an ACK, or losses that a timer has found.
FEEDBACK, NEW_EPISODE, TIMEOUT, UNDO = 1, 2, 4, 8


def start(tcb: Tcb, now: float) -> None:
    if tcb.algorithm == CUBIC:
        cubic.reset(tcb.cubic, tcb.board, now)
    elif tcb.algorithm == BBR:
        bbr.start(tcb.bbr, tcb.window, tcb.rtt.srtt_s, now)


def on_rtt(tcb: Tcb, now: float) -> None:
    if tcb.algorithm == CUBIC:
        cubic.on_rtt(tcb.cubic, tcb.window, tcb.board, tcb.feedback.rtt_s, now)


def on_ack(tcb: Tcb, now: float) -> None:
    ack = tcb.feedback
    ack.pipe, ack.state = tcb.board.pipe, tcb.state
    if tcb.algorithm == USERS:
        tcb.signals |= FEEDBACK
    elif tcb.algorithm == BBR:
        bbr.on_ack(tcb.bbr, tcb.window, ack, tcb.delivery, now)
    elif not ack.acked:
        return
    elif tcb.state == RECOVERY:
        prr.on_ack(tcb.prr, tcb.window, ack)
    # A SACK alone hints at a loss, unless the path is known to reorder.
    elif ack.has_advanced or tcb.rack.reordering_seen:
        if tcb.algorithm == CUBIC:
            cubic.on_ack(tcb.cubic, tcb.window, ack.acked, now)
        else:
            reno.on_ack(tcb.window, ack.acked)


def on_reordering_timeout(tcb: Tcb, has_begun_recovery: bool) -> None:
    feedback = tcb.feedback
    feedback.pipe, feedback.state = tcb.board.pipe, tcb.state
    if tcb.algorithm == USERS:
        tcb.signals |= FEEDBACK
    elif tcb.algorithm != BBR and has_begun_recovery:
        prr.on_ack(tcb.prr, tcb.window, feedback)


def on_congestion(tcb: Tcb) -> None:
    """Called once for each episode of losses."""
    if tcb.algorithm == RENO:
        reno.on_congestion(tcb.window)
    elif tcb.algorithm == CUBIC:
        cubic.on_congestion(tcb.cubic, tcb.window)
    elif tcb.algorithm == BBR:
        bbr.save_cwnd(tcb.bbr, tcb.window)
    else:
        tcb.signals |= NEW_EPISODE


def on_recovered(tcb: Tcb) -> None:
    if tcb.algorithm in (RENO, CUBIC):
        tcb.window.cwnd = tcb.window.ssthresh


def on_timeout(tcb: Tcb, now: float) -> None:
    tcb.window.cwnd = 1
    if tcb.algorithm == CUBIC:
        cubic.reset(tcb.cubic, tcb.board, now)
    elif tcb.algorithm == BBR:
        bbr.on_timeout(tcb.bbr)
    elif tcb.algorithm == USERS:
        tcb.signals |= TIMEOUT


def on_undo(tcb: Tcb) -> None:
    """As in Linux, CUBIC gets its window back, but starts a new curve from there."""
    if tcb.algorithm == BBR:
        bbr.on_undo(tcb.bbr)
    elif tcb.algorithm == USERS:
        tcb.signals |= UNDO
    else:
        tcb.window.cwnd = max(tcb.window.cwnd, tcb.undo.prior_cwnd)
        tcb.window.ssthresh = max(tcb.window.ssthresh, tcb.undo.prior_ssthresh)


def on_restart_from_idle(tcb: Tcb, now: float) -> None:
    if tcb.algorithm == BBR and tcb.delivery.app_limited:
        bbr.on_restart_from_idle(tcb.bbr, tcb.window, now)
