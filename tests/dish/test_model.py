"""A dish's rates, queues, loss and slots, on the virtual clock."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import kstest, lognorm, norm

from leoroute import InputError, load_scenario
from leoroute.dish.draws import SlotDraws
from tests.support.ground import SITES, arrivals_s, behind_dish, flood, ground_keys
from tests.support.scenarios import flow, plan_of, simulated
from topologies.scenario.access import MODELS, Access

#: Full frames in a second of 1 Mbit/s.
FRAMES = 1e6 / 8 / 1514


def test_slot_delays_are_log_normal():
    access = Access.model_validate("starlink")
    draws = SlotDraws(1, dict.fromkeys("ABC", access))
    drawn_ms = np.array([draws.delays_s(slot) for slot in range(400)]) * 1e3 - access.delay_ms
    assert (
        kstest(drawn_ms.ravel(), lognorm(access.slot_sigma, scale=access.slot_ms).cdf).pvalue > 0.5
    )
    assert abs(np.corrcoef(np.log(drawn_ms).T)[0, 1]) < 0.15


def test_slot_rates_have_their_percentiles_and_remember_the_slot_before():
    draws = SlotDraws(1, {"A": Access(down_mbps=100, down_spread=(0.3, 1.4), up_mbps=10)})
    down, up = np.array([draws.rates_mbps(slot)[:, 0] for slot in range(1600)]).T
    assert np.percentile(down, (5, 50, 95)) == approx([30, 100, 140], rel=0.01)
    assert np.corrcoef(down[1:], down[:-1])[0, 1] == approx(0.45, abs=0.06)
    assert set(up) == {10}


def test_sixteen_slots_in_a_row_take_one_rate_from_each_sixteenth_of_the_distribution():
    draws = SlotDraws(1, {"A": Access(down_mbps=1, down_spread=np.exp([-1.645, 1.645]).tolist())})
    shares = norm.cdf(np.log([draws.rates_mbps(slot)[0, 0] for slot in range(160)]))
    blocks = np.sort(16 * shares.reshape(10, 16))
    assert (blocks // 1 == np.arange(16)).all()
    # Within its sixteenth, each block's place is a golden step on, so that long runs spread too.
    assert np.diff(blocks, axis=0) % 1 == approx((5**0.5 - 1) / 2)


def test_each_direction_has_its_own_rate_and_queue():
    access = {"down_mbps": 4, "down_queue_packets": 50, "up_mbps": 1, "up_queue_packets": 20}
    result = behind_dish(access, flood("down", 5), flood("up", 5))
    for number, (mbps, queue) in enumerate([(4, 50), (1, 20)]):
        counts = np.histogram(arrivals_s(result, number), [1, 2, 3, 4])[0]
        assert counts == approx([mbps * FRAMES] * 3, abs=1)
        delays_s = result.packets(number).delays_s
        assert np.nanmax(delays_s) - delays_s[0] == approx(queue / mbps / FRAMES, abs=0.003)
    lost = sum(udp.lost for udp in result.traffic)
    assert result.access_queue_drops == result.simulation.queue_drops == lost
    assert [udp.black_hole_s for udp in result.traffic] == [0, 0]


@pytest.mark.parametrize(("mbps", "queue"), [(12, 198), (2, 100)])
def test_a_queue_holds_200_ms_by_default_and_at_least_100_packets(mbps, queue):
    delays_s = behind_dish({"down_mbps": mbps}, flood("down", 2 * mbps)).packets(0).delays_s
    assert (np.nanmax(delays_s) - delays_s[0]) * mbps * FRAMES == approx(queue, abs=1)


def test_each_of_two_dishes_has_its_own_rates():
    own = {"Boat": {"down_mbps": 3, "up_mbps": 0.5}, "Home": {"down_mbps": 2, "up_mbps": 1}}
    stations = [site | {"access": own.get(site["name"])} for site in SITES]
    traffic = [flood("down", 4) | {"to": name} for name in own]
    traffic += [flood("up", 4) | {"from": name} for name in own]
    result = behind_dish(None, *traffic, ground={"stations": stations})
    counts = [np.histogram(arrivals_s(result, n), [2, 3])[0][0] for n in range(4)]
    assert counts == approx([mbps * FRAMES for mbps in (3, 2, 0.5, 1)], abs=1)


def test_all_antennas_share_the_rate_and_handovers_neither_change_it_nor_lose_what_waits():
    access = {"down_mbps": 2, "down_queue_packets": 1000}
    traffic = flood("down", 1.2), flood("down", 1.2) | {"from": "Boat"}
    result = behind_dish(access, *traffic, time_scale=100, duration_s=12)
    assert len({path.path[-2] for path in result.paths if path.delivered}) > 2
    assert [udp.lost for udp in result.traffic] == [0, 0]
    both_s = np.concatenate([arrivals_s(result, n) for n in (0, 1)])
    assert np.histogram(both_s, range(1, 13))[0] == approx([2 * FRAMES] * 11, abs=1)


def test_slots_begin_at_the_offset_with_a_pause_and_a_new_rate():
    access = {"up_mbps": 4, "up_spread": [0.5, 2], "pause_ms": 200}
    ground = {"reassign_s": 3, "reassign_offset_s": 7}
    times_s = arrivals_s(behind_dish(access, flood("up", 12), ground=ground, duration_s=9))
    silent = np.flatnonzero(np.diff(times_s) > 0.1)
    light_s = times_s[0]
    assert times_s[silent + 1] - light_s == approx([1.2, 4.2, 7.2], abs=0.005)
    spacings_s = [np.diff(times_s[(times_s > t) & (times_s < t + 2)]) for t in (1.5, 4.5)]
    assert [np.ptp(own) for own in spacings_s] == approx([0, 0], abs=1e-9)
    assert spacings_s[0][0] != approx(spacings_s[1][0], rel=0.01)


def test_terminals_change_satellites_at_the_offset_and_lose_nothing():
    ground = {"reassign_s": 3, "reassign_offset_s": -1, "policy": "highest"}
    keys = ground_keys(ground=ground, time_scale=40, duration_s=20)
    plan = plan_of(None, **keys)
    ends_s = [
        t for t, up, wire in plan.changes() if not up and wire.b in plan.constellation.terminals
    ]
    assert len(ends_s) > 1
    assert {round(t_s % 3, 6) for t_s in ends_s} == {2.5}
    assert [udp.lost for udp in simulated(None, **keys).traffic] == [0, 0]


@pytest.mark.parametrize(("rate_pps", "mean_run"), [(2000, 20.5), (10, 1.05)])
def test_a_burst_lasts_a_time_and_so_takes_more_from_a_faster_flow(rate_pps, mean_run):
    access = {"up_mbps": 100, "up_loss": 0.05, "up_burst_ms": 10}
    traffic = [flow("udp", "Home", "internet", rate_pps=rate_pps), flow("udp", "internet", "Home")]
    result = behind_dish(access, *traffic, duration_s=200 if rate_pps > 10 else 600)
    is_lost = np.isnan(result.packets(0).delays_s)
    assert is_lost.mean() == approx(0.05, rel=0.15)
    assert is_lost.sum() / (np.diff(is_lost.astype(int)) > 0).sum() == approx(mean_run, rel=0.1)
    assert (result.access_drops, result.traffic[1].lost) == (is_lost.sum(), 0)


def test_a_terminals_own_access_takes_the_place_of_the_common_one():
    own = {"Boat": {"access": {}}, "Home": {}}
    stations = [site | own.get(site["name"], {}) for site in SITES]
    traffic = [flow("udp", name, "internet") for name in own]
    result = behind_dish({"delay_ms": 7}, *traffic, ground={"stations": stations})
    added_ms = [udp.delay_ms.mean - udp.model_delay_ms for udp in result.traffic]
    assert added_ms == approx([0, 7], abs=0.1)


def test_a_table_may_start_from_a_model():
    keys = {"ground": {"access": {"model": "starlink-2024", "down_mbps": 50, "loss": 0}}}
    access = load_scenario("starlink-access", keys).ground.access
    assert (access.down_mbps, access.up_mbps) == (50, MODELS["starlink-2024"]["up_mbps"])
    assert [own.loss for own in access.directions] == [0, 0]


@pytest.mark.parametrize(
    ("ground", "words"),
    [
        ({"access": "starlnk"}, "no model 'starlnk'; did you mean 'starlink'"),
        ({"access": {"down_spread": [0.5, 2]}}, "down_spread needs a rate; add down_mbps"),
        ({"access": {"up_mbps": 5, "up_spread": [2, 3]}}, r"up_spread\[1\]: should be less"),
        ({"access": {"up_trace": {"file": "a", "colum": 1}}}, "did you mean 'column'"),
        ({"reassign_offset_s": 12}, "add reassign_s"),
        ({"stations": [SITES[2] | {"access": "oneweb"}]}, "only a terminal has an access link"),
    ],
)
def test_bad_keys_are_named(ground, words):
    with pytest.raises(InputError, match=words):
        load_scenario("iridium", {"ground": ground})


def test_cubic_gets_what_it_got_behind_the_real_dish_in_victoria():
    """33.3 and 6.8 Mbit/s, from the data of Zhao and Pan (MMSys 2024)."""
    stations = [one.model_dump() for one in load_scenario("starlink-access").ground.stations]
    ground = {"stations": [*stations, stations[0] | {"name": "Next door"}]}
    traffic = [flow("iperf", "internet", "Victoria"), flow("iperf", "Next door", "internet")]
    result = simulated(
        "starlink-access", duration_s=480, time_scale=0, traffic=traffic, ground=ground
    )
    assert [tcp.mbps for tcp in result.traffic] == approx([33.3, 6.8], rel=0.25)
