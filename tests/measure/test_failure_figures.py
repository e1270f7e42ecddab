"""What a result says about a failure is what the packets met."""

import numpy as np
import pytest

from leoroute.results.summary import summary
from tests.support.scenarios import flow, simulated, walker

TO_LUANDA = [flow("udp", target="Luanda")]
CUT = {"at_s": 1, "on_path": ["Paris", "Tokyo"]}


def failures_of(result):
    return [event for event in result.events if event.kind.endswith("_down")]


def test_two_satellites_at_once_cost_what_was_lost_and_each_packet_counts_once():
    failures = [{"at_s": 1, "for_s": 4, "satellite": name} for name in ("s2_2", "s2_3")]
    result = simulated(duration_s=7, traffic=[flow("udp"), *TO_LUANDA], failures=failures)
    events, lost = failures_of(result), sum(own.lost for own in result.traffic)
    assert 0 < lost == sum(sum(c.losses.values()) for event in events for c in event.costs)
    assert sum(event.outage_ms for event in events) == pytest.approx(lost)
    assert all(event.repair_ms <= lost for event in events)


@pytest.mark.parametrize("scheme", ["sr-central", "ospf", "ospf-is", "ospf-sur"])
def test_the_repair_ends_with_the_last_packet_that_a_switch_dropped(scheme):
    keys = {"routing": {"scheme": scheme}, "failures": [CUT | {"silent": True}]}
    result = simulated(duration_s=6, time_scale=0, traffic=[flow("udp")], **keys)
    (event,), packets = failures_of(result), result.packets(0)
    assert event.outage_ms == pytest.approx(result.traffic[0].lost)
    # The packets that were on the link are lost before the repair's time starts.
    assert event.repair_ms == pytest.approx(len(packets.lost) - event.link_delay_ms, abs=2)
    assert event.protected_ms is None


def test_a_slow_flow_does_not_lengthen_the_outage_that_a_fast_one_shows():
    result = simulated("demo", duration_s=5)
    assert result.traffic[0].lost == 1
    assert failures_of(result)[0].outage_ms == pytest.approx(result.traffic[1].lost)


def test_a_station_that_is_cut_off_is_said_to_be_so_and_is_not_repaired():
    failures = [{"at_s": 1.5, "for_s": 1, "satellite": "s4_9"}]
    result = simulated(duration_s=4, traffic=TO_LUANDA, failures=failures)
    (event,), (udp,) = failures_of(result), result.traffic
    assert (event.cut_off, event.cut_off_ms) == (["Luanda"], 1000)
    assert event.repair_ms is event.protected_ms is None
    assert "Luanda was cut off" in summary(result)
    assert udp.possible_availability == 0.75
    assert udp.availability == pytest.approx(1 - (2.5 - result.packets(0).lost_s[0]) / 4)
    assert udp.outage_lengths_ms == pytest.approx([4000 * (1 - udp.availability)])


def test_it_warns_when_a_cut_off_station_had_another_satellite_in_view():
    ground = {"terminals": 1, "min_elevation_deg": 0}
    first = simulated(duration_s=1, traffic=[flow("udp")], ground=ground).paths[0].path[1]
    failures = [{"at_s": 1, "for_s": 1, "satellite": first}]
    result = simulated(duration_s=3, traffic=[flow("udp")], ground=ground, failures=failures)
    assert any("Paris was cut off for 1 s" in w and "was in view" in w for w in result.warnings)


@pytest.mark.parametrize("scheme", ["sr", "sr-central", "ospf-is"])
def test_a_cut_ring_is_never_protected_again(scheme):
    result = simulated(
        None,
        duration_s=3,
        time_scale=0,
        constellation=walker(1, 12, 1200, 0),
        links={"terminals": 2},
        ground={"stations": [{"name": "A", "lat": 0, "lon": 0}]},
        routing={"scheme": scheme},
        traffic=[flow("udp", "s0_0", "s0_1")],
        failures=[{"at_s": 1, "link": ["s0_0", "s0_1"]}],
    )
    assert failures_of(result)[0].protected_ms is None
    assert "protected" not in summary(result)


def test_tcp_that_waits_for_its_timer_is_no_black_hole():
    result = simulated(
        duration_s=18,
        time_scale=0,
        links={"rate_mbps": 10},
        ground={"terminals": 1},
        failures=[{"at_s": 5, "for_s": 6, "link": ["Paris", "s4_0"]}],
        traffic=[flow("iperf", target="Luanda", congestion="reno")],
    )
    (tcp,) = result.traffic
    assert tcp.mbps_each_second[12:14] == [0, 0]
    assert tcp.black_hole_s == 0
    assert tcp.availability < tcp.possible_availability == pytest.approx(12 / 18)


def test_a_dish_with_no_rate_is_no_black_hole(tmp_path):
    rows = (f"{t},{0 if 2 <= t < 6 else 5}\n" for t in range(10))
    (file := tmp_path / "rates.csv").write_text("time_s,up_mbps\n" + "".join(rows))
    ground = {"access": {"up_trace": str(file)}}
    (tcp,) = simulated(duration_s=10, ground=ground, traffic=[flow("iperf")]).traffic
    assert tcp.mbps_each_second[3:5] == [0, 0]
    assert tcp.black_hole_s == 0


def test_a_link_under_two_failures_goes_down_once_and_comes_back_once():
    link = {"link": ["s4_10", "s4_9"]}
    failures = [link | {"at_s": 1, "for_s": 2}, link | {"at_s": 2, "for_s": 4, "silent": True}]
    result = simulated(duration_s=8, traffic=TO_LUANDA, failures=failures)
    changes = [(event.t_s, event.kind) for event in result.events if event.kind.startswith("link")]
    assert changes == [(1, "link_down"), (6, "link_up")]


def test_a_cut_on_the_path_comes_at_its_time_behind_full_queues():
    result = simulated(
        duration_s=6,
        links={"rate_mbps": 1, "queue_packets": 500},
        traffic=[flow("udp", rate_pps=250, size_bytes=1000)],
        failures=[CUT | {"at_s": 4}],
    )
    (event,) = failures_of(result)
    assert event.t_s == 4
    assert set(event.link) < set(result.paths[0].path)


@pytest.mark.slow
def test_every_failure_of_a_large_shell_has_its_figures():
    links = [[f"s{2 * n}_3", f"s{2 * n}_4"] for n in range(15)]
    failures = [{"at_s": 1 + n / 20, "link": link} for n, link in enumerate(links)]
    result = simulated("starlink-550", duration_s=4, traffic=[flow("udp")], failures=failures)
    assert [None in (e.repair_ms, e.protected_ms) for e in failures_of(result)] == [False] * 15


def test_many_pairs_each_have_their_availability():
    failures = [{"at_s": 1, "for_s": 2, "satellite": "s4_9"}]
    traffic = [{"kind": "poisson", "rate_pps": 500}]
    (mesh,) = simulated(duration_s=4, traffic=traffic, failures=failures).as_json()["traffic"]
    assert len(mesh["pairs"]) == 12
    assert mesh["availability"] == pytest.approx(mesh["received"] / mesh["sent"])
    for pair in mesh["pairs"]:
        possible = 0.5 if "Luanda" in (pair["from"], pair["to"]) else 1
        assert pair["possible_availability"] == pytest.approx(possible, abs=0.08)
        assert pair["availability"] <= pair["possible_availability"]
    assert np.sum([pair["sent"] for pair in mesh["pairs"]]) == mesh["sent"]


def test_with_tcp_alone_the_tracers_show_the_repair():
    def repair_ms(traffic):
        keys = {"routing": {"scheme": "ospf"}, "failures": [CUT], "time_scale": 0}
        return simulated(duration_s=6, traffic=[traffic], **keys).events[0].repair_ms

    assert repair_ms(flow("iperf", rate_mbps=1)) == pytest.approx(repair_ms(flow("udp")), abs=1)
