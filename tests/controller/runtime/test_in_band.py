"""Control messages as packets on the links, in the simulator."""

import pytest
from benchmarks import promise
from pytest import approx

from controller.runtime.sizes import value_bytes
from controller.schemes import SCHEMES
from leoroute import LeorouteError, load_scenario, simulate
from tests.support.scenarios import flow, grid, simulated

IN_BAND = {"channel": "in-band"}
CUT = {"at_s": 1.5, "on_path": ["Paris", "Tokyo"]}
SIMULATED = [name for name, own in SCHEMES.items() if name != "frrouting" and not own.is_outside]


def with_cut(scheme, control, traffic=(), duration_s=3, **keys):
    traffic = [flow("udp", rate_pps=100), *traffic]
    keys |= {"routing": {"scheme": scheme}, "control": control, "failures": [CUT]}
    return simulated(duration_s=duration_s, time_scale=0, traffic=traffic, **keys)


def repair_ms(result):
    (cut,) = (event for event in result.events if event.kind == "link_down")
    return cut.repair_ms


@pytest.mark.parametrize("scheme", SIMULATED)
def test_every_scheme_recovers_although_control_packets_are_lost(scheme):
    duration_s = 6 if scheme == "ospf" else 3
    result = with_cut(scheme, IN_BAND | {"loss": 0.05}, duration_s=duration_s, **grid())
    assert max(result.packets(0).lost_s, default=0) < result.duration_s - 0.5
    own = result.signalling
    assert own.link_bytes >= own.bytes > 58 * own.delivered > 0


def test_on_idle_links_backups_are_later_only_by_the_time_to_send():
    def protected_ms(control, **keys):
        return with_cut("sr", control, **keys).events[0].protected_ms

    fast_ms, slow_ms = (
        protected_ms(IN_BAND, links={"rate_mbps": r}) - protected_ms({}) for r in (1000, 100)
    )
    assert 0 < fast_ms < 1
    assert slow_ms == approx(10 * fast_ms, rel=0.1)


def test_control_waits_behind_data_unless_it_has_priority_and_the_ideal_channel_warns():
    keys = {"traffic": [flow("udp", rate_pps=125, size_bytes=1400)], "links": {"rate_mbps": 1}}
    keys["links"]["queue_packets"] = 1000
    ideal, first, behind = (
        with_cut("sr-central", control, duration_s=5, **keys)
        for control in ({}, IN_BAND, IN_BAND | {"priority": False})
    )
    assert [text[:31] for text in ideal.warnings] == ["control messages skipped a wait"]
    assert not any("skipped" in text for text in first.warnings + behind.warnings)
    assert (ideal.signalling.bytes, ideal.signalling.link_bytes) == (None, None)
    assert repair_ms(ideal) < repair_ms(first) < 200 < 600 < repair_ms(behind)


def test_an_idle_network_gives_the_ideal_channel_no_warning():
    assert with_cut("sr", {}).warnings == []


def test_lost_packets_are_counted_and_sent_again_until_every_message_has_arrived():
    whole, lossy = (
        with_cut("sr-central", IN_BAND | {"loss": loss}, duration_s=9).signalling
        for loss in (0, 0.3)
    )
    assert (whole.dropped, whole.resent, whole.delivered) == (0, 0, whole.messages)
    assert lossy.dropped > 0 < lossy.resent
    assert lossy.delivered == lossy.messages


def test_a_report_is_lost_in_a_failure_until_the_nodes_beside_it_have_noticed():
    def run(detect_ms):
        keys = {"duration_s": 3, "time_scale": 0, "traffic": [flow("udp", rate_pps=10)]}
        path = simulated(**keys).paths[0].path
        # Paris is the centre. The far cut is noticed just after the near one has happened.
        failures = [
            {"at_s": 1, "link": path[3:5]},
            {"at_s": 0.999 + detect_ms / 1e3, "link": path[1:3]},
        ]
        keys |= {"links": {"detect_ms": detect_ms}, "routing": {"scheme": "sr-central"}}
        return simulated(**keys, failures=failures, control=IN_BAND).signalling

    at_once, late = run(0), run(300)
    assert at_once.dropped == 0 < late.dropped
    assert late.delivered == late.messages


def test_a_loss_of_control_packets_under_the_ideal_channel_is_warned_of():
    (warning,) = simulated(duration_s=0.5, control={"loss": 0.1}).warnings
    assert warning.startswith("control.loss has no effect")


# In 1081, a satellite fails while its agent holds packets whose set-up message was lost.
@pytest.mark.parametrize(("seed", "loss"), [(2, 0), (3, 0.05), (4, 0.05), (7, 0.3), (1081, 0.05)])
def test_sr_keeps_its_promise(seed, loss):
    keys = promise.scenario_keys(seed) | {"control": IN_BAND | {"loss": loss}}
    assert promise.broken_promises(simulate(load_scenario(None, keys))) == {}


@pytest.mark.parametrize(
    ("value", "size"), [(0, 1), (1000, 3), (1.1, 9), ("IETF", 5), ((1, (2, 3), (4, 5)), 8)]
)
def test_a_value_has_the_length_that_rfc_8949_lists(value, size):
    assert value_bytes(value) == size


def test_a_message_with_no_encoding_is_refused_by_name():
    with pytest.raises(LeorouteError, match="type list cannot be sent in band"):
        value_bytes([print])
