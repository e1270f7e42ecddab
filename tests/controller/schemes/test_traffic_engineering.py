"""`sr-te` and users' planners, on the virtual clock."""

import numpy as np
import pytest

from controller.schemes.sr.messages import CounterReport
from controller.schemes.te.meter import DemandMeter
from flows.switch.ovs_text import format_rules, parse_rules
from flows.switch.rules import Select
from flows.te.fluid import Fluid
from flows.te.tunnels import assigned, shares_by_weight
from leoroute import InputError, load_scenario
from leoroute.experiments.capacity import capacity
from leoroute.experiments.verify import verify
from tests.support.ground import ground_keys
from tests.support.load import load_keys
from tests.support.model_network import ModelNetwork
from tests.support.scenarios import ROOT, flow, grid, simulated

EXAMPLE = str(ROOT / "examples/two_paths.py")
CUT = [{"at_s": 4, "on_path": ["Paris", "Tokyo"]}]


def loaded(keys):
    net = ModelNetwork(None, keys["routing"]["scheme"], **{"time_scale": 0, **keys})
    net.data.start_traffic()
    return net


def selects(net):
    return [g for _, groups in net.rules() for g in groups.values() if isinstance(g, Select)]


@pytest.mark.parametrize(("stations", "total_mbps"), [(2, 60), (4, 110), (10, 280)])
def test_it_comes_close_to_the_optimum_through_a_cut_as_orbits_move(stations, total_mbps):
    keys = load_keys(stations, total_mbps, failures=CUT, time_scale=5)
    ours, plain = (simulated(None, **keys | {"routing": {"scheme": s}}) for s in ("sr-te", "sr"))
    best = capacity(ours.scenario, 7)["optimal_mbps"]
    assert plain.traffic[0].mbps_each_second[-1] < 0.6 * best
    assert min(ours.traffic[0].mbps_each_second[n] for n in (3, 6, 7)) > 0.9 * best


def test_a_light_load_goes_as_under_sr():
    ours, plain = (simulated(None, **load_keys(5, 4, s, failures=CUT)) for s in ("sr-te", "sr"))
    assert np.array_equal(ours.packets(0).delays_s, plain.packets(0).delays_s, equal_nan=True)


def test_it_learns_from_counters_that_take_their_time():
    net = loaded(load_keys(2, 40))
    net.run(1)  # two readings are needed, and they come from afar
    assert selects(net) == []
    net.run(1.5)
    assert len(selects(net)) == 2


@pytest.mark.parametrize("total_mbps", [40, 300])
def test_paths_hold_still_under_a_steady_load_and_return_when_it_ends(total_mbps):
    heavy, light = (load_keys(3, mbps)["traffic"][0] for mbps in (total_mbps, 1))
    net = loaded(load_keys(3, 1, traffic=[heavy | {"for_s": 12}, light], duration_s=16))
    net.run(7)
    settled = selects(net)
    net.run(5)
    assert selects(net) == settled != []
    net.run(3)
    assert selects(net) == []


def test_handovers_lose_nothing_while_traffic_is_split():
    result = simulated(None, **load_keys(2, 20, time_scale=100, duration_s=16))
    assert sum(event.kind == "handover" for event in result.events) > 8
    assert 1 < result.packets(0).lost_s.max() < 3  # until the first split


def test_a_download_from_the_internet_is_split_and_survives_a_gateway(tmp_path):
    (tmp_path / "down.csv").write_text("from,to,rate_mbps\ninternet,Boat,11\n")
    traffic = [{"kind": "matrix", "file": str(tmp_path / "down.csv")}]
    failures = [{"at_s": 4, "gateway": "Kano"}]
    keys = ground_keys(scheme="sr-te", links={"rate_mbps": 5}, traffic=traffic, duration_s=6)
    result = simulated(None, **keys | {"failures": failures})
    assert min(result.traffic[0].mbps_each_second[n] for n in (3, 5)) > 10


def test_verify_follows_every_branch():
    found = verify(load_scenario(None, load_keys(2, 30)), 2, False, print, until_s=2.5)
    assert found["most_branches"] > 3
    assert (found["violations"], found["guaranteed"]) == (0, 2)


def test_verify_finds_a_fault_on_one_branch_alone(monkeypatch):
    monkeypatch.setattr("flows.sr.domain_fib.DomainFib.with_tunnels", _misleading)
    routing = {"scheme": EXAMPLE, "sr": {"last_resort": "none"}}
    scenario = load_scenario("iridium", {"routing": routing, **grid()})
    assert verify(scenario, 0, False, print)["black_holes"] == 2


def _misleading(self, fib, member, tunnels):
    fib.segments |= dict.fromkeys(tunnels, (77, False))
    return fib


def test_the_example_planner_splits_and_survives_a_cut():
    keys = {"routing": {"scheme": EXAMPLE}, "failures": CUT, "traffic": [flow("udp")], **grid()}
    result = simulated(duration_s=8, **keys)
    cut = next(event for event in result.events if event.kind == "link_down")
    assert result.traffic[0].lost <= cut.link_delay_ms + 1
    found = verify(result.scenario, 3, False, print)
    assert (found["most_branches"], found["violations"]) == (2, 0)


def test_select_groups_read_back_as_they_are_written():
    net = ModelNetwork(scheme=EXAMPLE, traffic=[flow("udp")], routing={}, **grid())
    rules = net.data.switches[net.constellation.node("Paris")].rules
    again = parse_rules(**format_rules(rules))
    assert {n: (type(g), g) for n, g in again.groups.items()} == {
        n: (type(g), g) for n, g in rules.groups.items()
    }


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ("{(a, b): [([a, b], 1)]}", "no link between Paris and Tokyo"),
        ("{(a, b): [(way[:-1], 1)]}", "does not lead from Paris to Tokyo"),
        ("{(a, b): [([a, 'moon', b], 1)]}", "no node 'moon'"),
        ("{(a, b): [(way[:3] + way[1:], 1)]}", "twice"),
        ("{(a, b): [([a, 'Luanda', b], 1)]}", "crosses Luanda, a terminal"),
        ("{(a, b): [(way, -1)]}", "a weight of 0 or more"),
        ("{(a, b): [(way, 0)]}", "are all 0"),
        ("{(a, b): [way]}", "give a path and a weight"),
        ("{(a, 'Luanda'): []}", "not among the demands"),
        ("[way]", "must return a dict"),
        ("1 / 0", "line 7: ZeroDivisionError"),
    ],
)
def test_what_cannot_be_installed_is_named(answer, words, tmp_path):
    (file := tmp_path / "mine.py").write_text(
        "import networkx, leoroute\n"
        "class Mine(leoroute.Planner):\n"
        "    def plan(self, graph, demands):\n"
        "        a, b = self.settings['ends']\n"
        "        way = networkx.shortest_path(self.between(graph, a, b), a, b)\n"
        "        assert demands == {(a, b): 0, (b, a): 0}\n"
        f"        return {answer}\n"
    )
    routing = {"scheme": str(file), "mine": {"ends": ["Paris", "Tokyo"]}}
    with pytest.raises(InputError, match=f"the planner mine: .*{words}"):
        simulated(routing=routing, traffic=[flow("udp")])


def test_new_shares_move_only_the_buckets_that_must():
    a, b = (1, 2), (1, 3)
    first = assigned(shares_by_weight({None: 2, a: 1, b: 1}), None)
    assert [first.count(path) for path in (None, a, b)] == [16, 8, 8]
    second = assigned({None: 13, a: 8, b: 11}, first)
    assert sum(old != new for old, new in zip(first, second, strict=True)) == 3


def test_what_a_link_drops_loads_no_later_one():
    # 20 and 20 meet on a link of 10, and the first goes on with 10 more to another.
    fluid = Fluid(
        np.array([10.0, 10.0]), [np.array(p) for p in ([0, 1], [0], [1])], np.array([20.0, 20, 10])
    )
    assert fluid.loads_mbps == pytest.approx([40, 15])
    assert fluid.delivered_mbps == pytest.approx(5 + 10)


def test_the_meter_ignores_noise_follows_a_step_and_survives_a_new_rule():
    meter, draws, count, seen = DemandMeter(), np.random.default_rng(1), 0, []
    for reading, mbps in enumerate([12] * 40 + [24] * 2 + [24] * 3):
        count = (0 if reading == 42 else count) + 1500 * draws.poisson(mbps / 2 / 0.012)
        meter.take(1, CounterReport(reading / 2, {2: count}))
        seen.append(meter.demands.get((1, 2), 0))
    assert len(set(seen[1:40])) <= 3
    assert seen[39] == pytest.approx(12, rel=0.06)
    assert seen[40:] == pytest.approx([24] * 5, rel=0.08)


def test_the_meter_ignores_a_report_that_was_overtaken():
    meter = DemandMeter()
    for t_s in (0, 1, 3, 2):
        meter.take(0, CounterReport(read_s=t_s, sent_bytes={1: t_s * 10**6}))
        assert meter.demands.get((0, 1), 8) == 8
    meter.take(0, CounterReport(read_s=4, sent_bytes={1: 5 * 10**6}))
    assert meter.demands == {(0, 1): 16}
