"""What a run says when the machine has not kept up."""

import re

import pytest

from controller.openflow.emulator_link import OVERLOADED
from leoroute import load_result
from leoroute.engines.linux.overload import overload_warnings
from tests.support.scenarios import ROOT

CALM = dict.fromkeys(("mean_late_ms", "p99_late_ms", "max_clock_lag_ms", "switch_drops"), 0)


def warnings_with(earlier=(), has_tcp=False, **figures):
    result = load_result(ROOT / "tests/formats/1-emulator")
    result.scenario.traffic[:] = [f for f in result.scenario.traffic if has_tcp or not f.is_tcp]
    result.emulation = result.emulation.model_copy(update=CALM | figures)
    result.warnings = list(earlier)
    return overload_warnings(result)


def advised(**figures):
    (text,) = warnings_with(**figures)
    assert text.startswith(OVERLOADED)
    return int(re.search(r"--slowdown (\d+)", text)[1])


def test_a_machine_that_kept_up_gets_no_advice():
    assert warnings_with(["other"], mean_late_ms=0.5, p99_late_ms=10) == ["other"]


@pytest.mark.parametrize(
    ("figures", "slowdown"),
    [
        ({"mean_late_ms": 0.6}, 4),
        ({"mean_late_ms": 2}, 8),
        ({"p99_late_ms": 30, "slowdown": 2}, 12),
        ({"max_clock_lag_ms": 1000}, 10),
        ({"switch_drops": 1}, 4),
        ({"false_alarms": 1, "slowdown": 500}, 1000),
        ({"earlier": [f"{OVERLOADED}: the controller fell behind"]}, 4),
    ],
)
def test_every_warning_of_overload_names_a_slowdown(figures, slowdown):
    assert advised(**figures) == slowdown


def test_frrouting_is_not_sent_to_an_option_that_it_refuses():
    (text,) = warnings_with(runtime="frr", switch_drops=1)
    assert "--slowdown" not in text


def test_tcp_is_not_sent_to_a_slowdown_that_would_falsify_it():
    (text,) = warnings_with(has_tcp=True, switch_drops=1)
    assert text.endswith("use --switches model")
