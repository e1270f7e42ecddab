import pytest

from controller.schemes.linkstate.schedule import Schedule
from tests.support.scenarios import flow, plan_of, ring_keys, simulated

CUT = {"on_path": ["Paris", "Tokyo"]}


def ring(tmp_path, scheme, settings=None, plan_end_s=2, **keys):
    routing = {"scheme": scheme, scheme: settings or {}}
    return simulated(None, **{**ring_keys(tmp_path, plan_end_s), "routing": routing, **keys})


def test_the_papers_ring_reroutes_by_node_1_without_a_flood(tmp_path):
    result = ring(tmp_path, "ospf-sur")
    assert [path.path for path in result.paths if path.delivered] == [
        ["two", "s0_1", "s0_2", "three"],
        ["two", "s0_1", "s0_0", "s0_2", "three"],
    ]
    assert result.control["messages"] == result.control["hellos"]


def test_interface_state_floods_and_hellos_wait(tmp_path):
    at_once, waiting = ring(tmp_path, "ospf-is"), ring(tmp_path, "ospf", {"hello_s": 0.5})
    assert at_once.control["floods"] == waiting.control["floods"] == 2
    on_link = at_once.traffic[0].lost
    assert 2 * 50 < waiting.traffic[0].lost - on_link <= 3.1 * 50


def test_a_clock_that_is_late_costs_packets_and_one_past_the_tolerance_costs_floods(tmp_path):
    exact = ring(tmp_path, "ospf-sur").traffic[0].lost
    for tolerance_s in (0.6, 0.05):
        settings = {"clock_error_s": 0.5, "tolerance_s": tolerance_s}
        results = [ring(tmp_path, "ospf-sur", settings, seed=seed) for seed in range(6)]
        is_patient = tolerance_s > 0.5
        assert (max(result.traffic[0].lost for result in results) > exact + 10) == is_patient
        assert any("floods" in result.control for result in results) != is_patient


@pytest.mark.parametrize("preset", ["iridium", "walker-105"])
def test_sur_floods_nothing_while_the_sky_moves(preset):
    result = simulated(preset, duration_s=20, time_scale=50, routing={"scheme": "ospf-sur"})
    assert sum(event.kind == "handover" for event in result.events) > 50
    assert not result.control.keys() & {"floods", "link_state_packets", "database_exchanges"}


def sur_with(failures):
    keys = {"routing": {"scheme": "ospf-sur"}, "traffic": [flow("udp", rate_pps=100)]}
    return simulated(duration_s=14, time_scale=10, failures=failures, **keys)


def test_an_unplanned_failure_at_the_moment_of_a_planned_change_is_flooded_and_both_hold():
    planned = sur_with([])
    moment_s = next(
        e.t_s for e in planned.events if e.kind == "handover" and e.t_s > 2 and not e.up
    )
    result = sur_with([{"at_s": moment_s, **CUT}])
    assert result.control["floods"] == 2
    assert result.traffic[0].lost < planned.traffic[0].lost + 10
    assert result.traffic[0].delay_ms.p50 < result.traffic[0].model_delay_ms * 1.15


def test_a_planned_link_that_does_not_come_up_is_a_failure():
    coming = next(
        e for e in sur_with([]).events if e.kind == "handover" and e.up and e.link[1][0] == "s"
    )
    assert sur_with([{"at_s": 0, "link": coming.link}]).control["floods"] == 2


def test_costs_are_measured_at_each_multiple_of_the_refresh_time():
    schedule = Schedule(plan_of("iridium", duration_s=20, time_scale=2), refresh_s=10)
    assert [schedule.measurements(t_s) for t_s in (0, 7, 10)] == [(0, 5), (5, 10), (10, 15)]
