"""CUBIC (RFC 9438)."""

import math
from typing import TYPE_CHECKING

from leoroute.transport.tcp import events, hystart, reno
from leoroute.transport.tcp.hystart import HyStart
from leoroute.transport.tcp.scoreboard import Scoreboard
from leoroute.transport.tcp.window import Window, is_limiting, slow_start

if TYPE_CHECKING:
    from leoroute.transport.tcp.tcb import Tcb

_C, _BETA = 0.4, 0.7
#: The slope of the Reno-friendly window. Linux keeps it throughout, whereas the RFC later switches
#: to Reno's slope.
_ALPHA = 3 * (1 - _BETA) / (1 + _BETA)
#: Bounds on the window's growth, in segments for each acknowledged segment. Linux applies the lower
#: bound before the first loss, when `w_max` is not yet known.
_MOST_GROWTH, _LEAST_GROWTH_BEFORE_LOSS = 0.5, 0.05


class Cubic:
    #: 0 until the first loss.
    w_max: float
    is_in_epoch: bool
    epoch_s: float
    k_s: float
    #: The window at the curve's plateau.
    origin: float
    w_est: float
    min_rtt_s: float
    hystart: HyStart


def handle(tcb: "Tcb", event: int, now: float) -> None:
    """As in Linux, an undo gives the window back, and a new curve starts from there."""
    if event & (events.START | events.TIMEOUT):
        reset(tcb.cubic, tcb.board, now)
    elif event == events.RTT_SAMPLE:
        on_rtt(tcb.cubic, tcb.window, tcb.board, tcb.feedback.rtt_s, now)
    elif event == events.ACK and reno.may_grow(tcb):
        on_ack(tcb.cubic, tcb.window, tcb.feedback.acked, now)
    elif event == events.RESTART:
        on_restart(tcb.cubic, now - tcb.board.last_sent_s, now)
    elif event & events.REDUCTION:
        on_congestion(tcb.cubic, tcb.window)
    else:
        reno.handle_recovery(tcb, event)


def reset(own: Cubic, board: Scoreboard, now: float) -> None:
    """Forgets the curve and the least round trip. Linux does so after a timeout too."""
    own.w_max, own.is_in_epoch, own.min_rtt_s, own.hystart.has_found = 0.0, False, math.inf, False
    hystart.start_round(own.hystart, board.snd_nxt, now)


def on_rtt(own: Cubic, window: Window, board: Scoreboard, rtt_s: float, now: float) -> None:
    own.min_rtt_s = min(own.min_rtt_s, rtt_s)
    if window.cwnd < window.ssthresh and not own.hystart.has_found:
        if board.snd_una > own.hystart.round_end:
            hystart.start_round(own.hystart, board.snd_nxt, now)
        if hystart.finds_full_path(own.hystart, window.cwnd, rtt_s, own.min_rtt_s, now):
            window.ssthresh = window.cwnd


def on_ack(own: Cubic, window: Window, acked: int, now: float) -> None:
    if is_limiting(window):
        left = slow_start(window, acked)
        if left:
            _avoid_congestion(own, window, left, now)


def on_restart(own: Cubic, idle_s: float, now: float) -> None:
    """The curve waits while nothing is in flight. As in Linux, it goes on while the application
    merely sends less than it might."""
    own.epoch_s = min(own.epoch_s + idle_s, now)


def on_congestion(own: Cubic, window: Window) -> None:
    cwnd = window.cwnd // 1
    # Fast convergence: a flow that is losing ground makes room for the newcomer.
    own.w_max = cwnd * (1 + _BETA) / 2 if cwnd < own.w_max else cwnd
    own.is_in_epoch = False
    window.ssthresh = max(round(cwnd * _BETA, 6) // 1, 2.0)


def _avoid_congestion(own: Cubic, window: Window, acked: float, now: float) -> None:
    cwnd = window.cwnd
    if not own.is_in_epoch:
        own.is_in_epoch, own.epoch_s, own.w_est = True, now, cwnd
        own.origin = max(own.w_max, cwnd)
        own.k_s = ((own.origin - cwnd) / _C) ** (1 / 3)
    # Linux looks ahead by the least round trip, and the RFC by the smoothed one.
    ahead_s = own.min_rtt_s if own.min_rtt_s < math.inf else 0.0
    target = own.origin + _C * (now + ahead_s - own.epoch_s - own.k_s) ** 3
    own.w_est += _ALPHA * acked / cwnd
    growth = max(max(target, own.w_est) - cwnd, 0.0) / cwnd
    if not own.w_max:
        growth = max(growth, _LEAST_GROWTH_BEFORE_LOSS)
    window.cwnd += acked * min(growth, _MOST_GROWTH)
