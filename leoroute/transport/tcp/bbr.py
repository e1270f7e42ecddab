"""BBR version 1 (draft-cardwell-iccrg-bbr-congestion-control-00), with Linux's allowances."""

import ctypes
import math
from typing import TYPE_CHECKING, Annotated

from leoroute.dataplane.draws import uniform
from leoroute.dataplane.tables import Int64
from leoroute.transport.tcp import ack_aggregation, delivery_rate, events
from leoroute.transport.tcp.ack_aggregation import AckAggregation
from leoroute.transport.tcp.delivery_rate import Delivery
from leoroute.transport.tcp.header import MSS
from leoroute.transport.tcp.window import INITIAL_WINDOW, LOSS, OPEN, RECOVERY, Feedback, Window

if TYPE_CHECKING:
    from leoroute.transport.tcp.tcb import Tcb

STARTUP, DRAIN, PROBE_BW, PROBE_RTT = range(4)
_HIGH_GAIN = 2 / math.log(2)
_GAIN_CYCLE = (1.25, 0.75, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0)
_BTL_BW_ROUNDS, _RTPROP_WINDOW_S, _PROBE_RTT_S, _MIN_PIPE_CWND = 10, 10.0, 0.2, 4
#: The pipe is full once the rate has not grown by this factor for this many rounds.
_FULL_BW_GROWTH, _FULL_BW_ROUNDS = 1.25, 3
#: Linux paces a little below the estimate, so that a queue drains.
_PACING_MARGIN = 0.99
#: A send quantum is about a millisecond of data. Below 1.2 Mbit/s it is a single segment.
_QUANTUM_S, _SLOW_PPS, _MOST_QUANTUM = 1 / 1024, 1.2e6 / 8 / MSS, 45


class Bbr:
    mode: int
    #: The highest delivery rate in each of the last rounds, and over them all.
    round_rates_pps: Annotated[list[float], ctypes.c_double * _BTL_BW_ROUNDS]
    btl_bw_pps: float
    filter_round: int
    rtprop_s: float
    rtprop_stamp_s: float
    round_count: int
    is_round_start: bool
    next_round_delivered: int
    has_filled_pipe: bool
    full_bw_pps: float
    full_bw_count: int
    cycle_index: int
    cycle_stamp_s: float
    #: When PROBE_RTT may end; 0 until the flight has shrunk to `_MIN_PIPE_CWND`.
    probe_rtt_done_s: float
    is_probe_rtt_round_done: bool
    is_idle_restart: bool
    prior_cwnd: float
    prior_state: int
    conserves_packets: bool
    aggregation: AckAggregation
    random: Int64


def handle(tcb: "Tcb", event: int, now: float) -> None:
    own, window = tcb.bbr, tcb.window
    if event == events.START:
        own.rtprop_s, own.rtprop_stamp_s, own.aggregation.epoch_s = tcb.rtt.srtt_s, now, now
        _set_pacing_rate(window, _HIGH_GAIN * window.cwnd / own.rtprop_s)
    elif event == events.ACK:
        on_ack(own, window, tcb.feedback, tcb.delivery, now)
    elif event & events.REDUCTION:
        save_cwnd(own, window)
    elif event == events.TIMEOUT:
        own.prior_state, own.full_bw_pps = LOSS, 0.0
    elif event == events.UNDO:
        own.full_bw_pps, own.full_bw_count = 0.0, 0
    elif event == events.RESTART and tcb.delivery.app_limited:
        on_restart_from_idle(own, window, now)


def on_ack(own: Bbr, window: Window, ack: Feedback, delivery: Delivery, now: float) -> None:
    _update_btl_bw(own, delivery)
    if ack.acked and delivery.sample.rate_pps:
        ack_aggregation.on_ack(
            own.aggregation, ack.acked, own.btl_bw_pps, window.cwnd, own.is_round_start, now
        )
    if own.mode == PROBE_BW and _is_next_cycle_phase(own, window, ack, now):
        own.cycle_index, own.cycle_stamp_s = (own.cycle_index + 1) % len(_GAIN_CYCLE), now
    if not own.has_filled_pipe and own.is_round_start and not delivery.sample.is_app_limited:
        _check_full_pipe(own)
    if own.mode == STARTUP and own.has_filled_pipe:
        own.mode = DRAIN
    if own.mode == DRAIN and ack.pipe <= _inflight(own, window, 1.0):
        _enter_probe_bw(own, now)
    _update_rtprop(own, window, ack, now)
    if own.mode == PROBE_RTT:
        _handle_probe_rtt(own, window, ack, delivery, now)
    own.is_idle_restart = own.is_idle_restart and not ack.acked
    rate_pps = _pacing_gain(own) * own.btl_bw_pps
    if rate_pps and (own.has_filled_pipe or _PACING_MARGIN * rate_pps > window.pacing_pps):
        _set_pacing_rate(window, rate_pps)
    if ack.acked:
        _set_cwnd(own, window, ack, delivery.delivered)
    if own.mode == PROBE_RTT:
        window.cwnd = min(window.cwnd, _MIN_PIPE_CWND)


def save_cwnd(own: Bbr, window: Window) -> None:
    is_reduced = own.prior_state != OPEN or own.mode == PROBE_RTT
    own.prior_cwnd = max(own.prior_cwnd, window.cwnd) if is_reduced else window.cwnd


def on_restart_from_idle(own: Bbr, window: Window, now: float) -> None:
    own.is_idle_restart, own.aggregation.epoch_s, own.aggregation.acked = True, now, 0
    if own.mode == PROBE_BW:
        _set_pacing_rate(window, own.btl_bw_pps)
    elif own.mode == PROBE_RTT:
        _check_probe_rtt_done(own, window, now)


def _update_btl_bw(own: Bbr, delivery: Delivery) -> None:
    sample = delivery.sample
    own.is_round_start = sample.rate_pps > 0 and sample.prior_delivered >= own.next_round_delivered
    if own.is_round_start:
        own.next_round_delivered, own.conserves_packets = delivery.delivered, False
        own.round_count += 1
    if not sample.rate_pps or (sample.is_app_limited and sample.rate_pps < own.btl_bw_pps):
        return
    rates = own.round_rates_pps
    if own.filter_round < own.round_count:
        for past in range(max(own.filter_round, own.round_count - _BTL_BW_ROUNDS), own.round_count):
            rates[(past + 1) % _BTL_BW_ROUNDS] = 0.0
        own.filter_round, own.btl_bw_pps = own.round_count, 0.0
        for place in range(_BTL_BW_ROUNDS):
            own.btl_bw_pps = max(own.btl_bw_pps, rates[place])
    place = own.round_count % _BTL_BW_ROUNDS
    rates[place] = max(rates[place], sample.rate_pps)
    own.btl_bw_pps = max(own.btl_bw_pps, sample.rate_pps)


def _pacing_gain(own: Bbr) -> float:
    if own.mode == PROBE_BW:
        return _GAIN_CYCLE[own.cycle_index]
    return _HIGH_GAIN if own.mode == STARTUP else 1 / _HIGH_GAIN if own.mode == DRAIN else 1.0


def _set_pacing_rate(window: Window, rate_pps: float) -> None:
    window.pacing_pps = _PACING_MARGIN * rate_pps
    least = 1 if window.pacing_pps < _SLOW_PPS else 2
    window.send_quantum = min(max(int(window.pacing_pps * _QUANTUM_S), least), _MOST_QUANTUM)


def _inflight(own: Bbr, window: Window, gain: float, extra: int = 0) -> int:
    """The target number of segments in flight at that gain. Linux rounds it up to an even number,
    for delayed ACKs, and adds 2 in the phase that probes, so that even the smallest pipe is
    probed."""
    segments = math.ceil(gain * own.btl_bw_pps * own.rtprop_s) + extra + 3 * window.send_quantum
    return segments + segments % 2 + 2 * (own.mode == PROBE_BW and own.cycle_index == 0)


def _is_next_cycle_phase(own: Bbr, window: Window, ack: Feedback, now: float) -> bool:
    is_full_length, gain = now - own.cycle_stamp_s > own.rtprop_s, _pacing_gain(own)
    if gain > 1:
        has_probed = ack.prior_pipe + window.send_quantum >= _inflight(own, window, gain)
        return is_full_length and (ack.lost > 0 or has_probed)
    return is_full_length or (gain < 1 and ack.prior_pipe <= _inflight(own, window, 1.0))


def _check_full_pipe(own: Bbr) -> None:
    if own.btl_bw_pps >= _FULL_BW_GROWTH * own.full_bw_pps:
        own.full_bw_pps, own.full_bw_count = own.btl_bw_pps, 0
    else:
        own.full_bw_count += 1
        own.has_filled_pipe = own.full_bw_count >= _FULL_BW_ROUNDS


def _enter_probe_bw(own: Bbr, now: float) -> None:
    """Starts the gain cycle at a random phase, but never at the phase that drains."""
    phase = 2 + int(uniform(own) * (len(_GAIN_CYCLE) - 1))
    own.mode, own.cycle_index, own.cycle_stamp_s = PROBE_BW, phase % len(_GAIN_CYCLE), now


def _update_rtprop(own: Bbr, window: Window, ack: Feedback, now: float) -> None:
    has_expired = now > own.rtprop_stamp_s + _RTPROP_WINDOW_S
    if ack.rtt_s and (ack.rtt_s < own.rtprop_s or has_expired):
        own.rtprop_s, own.rtprop_stamp_s = ack.rtt_s, now
    if has_expired and not own.is_idle_restart and own.mode != PROBE_RTT:
        own.mode, own.probe_rtt_done_s = PROBE_RTT, 0.0
        save_cwnd(own, window)


def _handle_probe_rtt(
    own: Bbr, window: Window, ack: Feedback, delivery: Delivery, now: float
) -> None:
    delivery_rate.mark_app_limited(delivery, ack.pipe)
    if own.probe_rtt_done_s:
        own.is_probe_rtt_round_done = own.is_probe_rtt_round_done or own.is_round_start
        if own.is_probe_rtt_round_done:
            _check_probe_rtt_done(own, window, now)
    elif ack.pipe <= _MIN_PIPE_CWND:
        own.probe_rtt_done_s, own.is_probe_rtt_round_done = now + _PROBE_RTT_S, False
        own.next_round_delivered = delivery.delivered


def _check_probe_rtt_done(own: Bbr, window: Window, now: float) -> None:
    if own.probe_rtt_done_s and now > own.probe_rtt_done_s:
        own.rtprop_stamp_s, own.mode = now, STARTUP
        window.cwnd = max(window.cwnd, own.prior_cwnd)
        if own.has_filled_pipe:
            _enter_probe_bw(own, now)


def _set_cwnd(own: Bbr, window: Window, ack: Feedback, delivered: int) -> None:
    cwnd = max(window.cwnd - ack.lost, 1.0)
    if ack.state == RECOVERY and own.prior_state != RECOVERY:
        own.conserves_packets, own.next_round_delivered = True, delivered
        cwnd = 0.0
    elif ack.state == OPEN and own.prior_state != OPEN:
        own.conserves_packets, cwnd = False, max(cwnd, own.prior_cwnd)
    own.prior_state = ack.state
    if own.conserves_packets:
        window.cwnd = max(cwnd, ack.pipe + ack.acked)
        return
    gain = 2.0 if own.mode == PROBE_BW else 1.0 if own.mode == PROBE_RTT else _HIGH_GAIN
    if own.has_filled_pipe:
        extra = ack_aggregation.extra_window(own.aggregation, own.btl_bw_pps)
        cwnd = min(cwnd + ack.acked, _inflight(own, window, gain, extra))
    elif cwnd < _inflight(own, window, gain) or delivered < INITIAL_WINDOW:
        cwnd += ack.acked
    window.cwnd = max(cwnd, _MIN_PIPE_CWND)
