"""A trace as the steps that a run follows."""

from itertools import islice

import numpy as np
import pytest
from pytest import approx

from leoroute.dish.steps import Steps, delay_steps, rate_steps
from topologies.formats.measurements.series import FRAME_BYTES, Delays, Rates


def test_only_new_values_are_changes_and_they_come_again_in_each_period():
    steps = Steps(np.array([0, 1, 2.5]), np.array([7, 7, 9]), 4)
    assert list(islice(steps.changes(), 5)) == [(0, 7), (2.5, 9), (4, 7), (6.5, 9), (8, 7)]
    assert list(steps._replace(values=np.array([7, 7, 7])).changes()) == [(0, 7)]


def test_rates_shorter_than_10_ms_are_joined_and_keep_their_bytes():
    lengths_s, mbps = np.array([0.002, 0.008, 0.01, 0.5]), np.array([50, 0, 4, 2])
    steps = rate_steps(Rates(lengths_s, mbps, FRAME_BYTES))
    assert steps.starts_s == approx([0, 0.01, 0.02])
    assert (steps.values.tolist(), steps.period_s) == ([10, 4, 2], approx(0.52))


def test_rates_of_10_ms_are_all_kept_whatever_the_rounding_of_their_times():
    steps = rate_steps(Rates(np.full(500, 0.01), np.arange(500.0), FRAME_BYTES))
    assert steps.values == approx(np.arange(500))


def test_a_probes_halves_hold_around_the_times_at_which_it_crosses_each_way():
    down, up = delay_steps(Delays(np.array([50, 51, 52, 53.0]), np.array([40, 80, np.nan, 200])))
    assert up.values.tolist() == down.values.tolist() == [0.02, 0.04, 0.1]
    assert (up.starts_s.tolist(), up.period_s) == ([0, 0.5, 2], 4)
    assert down.starts_s == approx([0, 0.5 + 0.03, 2 + 0.07])


@pytest.mark.parametrize(
    ("usual_s", "silence_s", "kept_s"), [(1, 9, 9), (1, 11, 1), (4, 19, 19), (4, 21, 4)]
)
def test_a_break_in_the_measurements_is_cut_out(usual_s, silence_s, kept_s):
    sent_s = np.cumsum([0.0, usual_s, silence_s, usual_s])
    _, up = delay_steps(Delays(sent_s, np.array([40, 50, 60, 70.0])))
    assert up.period_s == 3 * usual_s + kept_s
