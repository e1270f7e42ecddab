"""BBR's single steps, each against the draft's own formula. The path holds 50 segments."""

import pytest
from pytest import approx

from leoroute.dataplane.tables import c_struct
from leoroute.transport.tcp import bbr
from leoroute.transport.tcp.delivery_rate import Delivery, RateSample
from leoroute.transport.tcp.window import OPEN, Feedback, Window


def cruising(mode=bbr.PROBE_BW, **more):
    known = {"btl_bw_pps": 500, "rtprop_s": 0.1, "has_filled_pipe": True}
    own = c_struct(bbr.Bbr)(mode=mode, prior_state=OPEN, **known | more)
    return own, c_struct(Window)(cwnd=100, send_quantum=2, pacing_pps=620)


# Probing ends at 1.25 × 50 and three quanta, made even, and 2: that is 72, less the next quantum.
# Draining ends at 50 and three quanta.
@pytest.mark.parametrize(
    ("phase", "now", "pipe", "lost", "moves_on"),
    [
        *((0, 0.11, 70, 0, True), (0, 0.11, 69, 0, False), (0, 0.11, 69, 1, True)),
        (0, 0.09, 99, 1, False),
        *((1, 0.01, 56, 0, True), (1, 0.01, 57, 0, False), (1, 0.11, 99, 0, True)),
        *((2, 0.09, 0, 0, False), (2, 0.11, 99, 0, True)),
    ],
)
def test_each_phase_of_the_gain_cycle_has_its_own_end(phase, now, pipe, lost, moves_on):
    own, window = cruising(cycle_index=phase)
    ack = c_struct(Feedback)(prior_pipe=pipe, pipe=pipe, lost=lost)
    bbr.on_ack(own, window, ack, c_struct(Delivery)(), now)
    assert own.cycle_index == phase + moves_on


@pytest.mark.parametrize(("mode", "pacing_pps"), [(bbr.PROBE_BW, 495), (bbr.STARTUP, 620)])
def test_after_a_silence_a_cruising_sender_starts_at_its_estimate(mode, pacing_pps):
    own, window = cruising(mode)
    bbr.on_restart_from_idle(own, window, 3)
    assert (window.pacing_pps, own.is_idle_restart) == (approx(pacing_pps), True)


def estimates(samples):
    """Each sample is a round of its own."""
    own, window = cruising(btl_bw_pps=0)
    for number, (rate_pps, is_app_limited) in enumerate(samples):
        sample = c_struct(RateSample)(rate_pps, number, is_app_limited)
        delivery = c_struct(Delivery)(delivered=number + 1, sample=sample)
        bbr.on_ack(own, window, c_struct(Feedback)(), delivery, 0)
        yield own.btl_bw_pps


def test_the_estimate_is_the_best_of_ten_rounds_that_had_enough_data():
    assert list(estimates([(900, False), *[(300, False)] * 11])) == [900] * 10 + [300] * 2
    assert set(estimates([(900, False), *[(300, True)] * 20])) == {900}
    assert list(estimates([(300, False), (900, True)])) == [300, 900]
