"""A simulation that is stepped, looked at and changed from Python."""

import os
import signal
from itertools import pairwise
from typing import ClassVar

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from leoroute import (
    CongestionControl,
    InputError,
    LeorouteError,
    Planner,
    Router,
    Simulation,
    load_result,
    load_scenario,
    simulate,
)
from leoroute.results.folder import save_data
from tests.support.scenarios import flow, grid

SHELL = grid(5, 6, 4000)
PAIR = "Paris", "Tokyo"


def scenario_of(**keys):
    usual = {"duration_s": 3, "traffic": [flow("udp")]}
    return load_scenario("iridium", usual | SHELL | keys)


def figures(result):
    document = result.as_json()
    del document["startup_s"]
    return document, [result.packets(n).delays_s.tobytes() for n in range(len(result.traffic))]


def route(net, pair=PAIR):
    return [pair[0], *(hop.receiver for hop in net.trace(*pair))]


def other_path(net, pair=PAIR):
    """The shortest path that shares no link between satellites with the shortest."""
    graph = Planner.between(net.graph(), *pair)
    graph.remove_edges_from([(a, b) for a, b, ok in graph.edges(data="lasting") if not ok])
    graph.remove_edges_from(list(pairwise(nx.shortest_path(graph, *pair, "delay_ms")[1:-1])))
    return nx.shortest_path(graph, *pair, "delay_ms")


BUSY = {
    "duration_s": 1.5,
    "time_scale": 100,
    "links": SHELL["links"] | {"rate_mbps": 3},
    "traffic": [
        flow("udp", rate_pps=200),
        flow("ping"),
        flow("iperf"),
        {"kind": "poisson", "rate_pps": 50},
    ],
    "failures": [{"at_s": 0.5, "for_s": 0.5, "on_path": list(PAIR)}, {"at_s": 1, "fraction": 0.1}],
}


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"routing": {"scheme": "sr-te"}, "control": {"channel": "in-band"}},
        {"routing": {"scheme": "ospf-is"}},
    ],
)
def test_stepping_and_looking_give_exactly_the_result_of_simulate(keys):
    scenario = scenario_of(**BUSY | keys)
    expected = figures(simulate(scenario))

    @settings(max_examples=4)
    @given(
        st.lists(
            st.floats(0, 1.5) | st.sampled_from([0, 0.25, 0.5, 1, 1.5]), min_size=5, max_size=30
        )
    )
    def check(times_s):
        with Simulation(scenario) as net:
            for t_s in [*sorted(times_s), 1.5]:
                net.wait_until(t_s)
                assert net.now() == t_s
                net.graph(), net.flows(), net.domains()
            assert figures(net.finish()) == expected

    check()


@pytest.mark.parametrize("scheme", ["sr", "ospf-is", "xy"])
@pytest.mark.parametrize(
    ("at_s", "hops"), [(1, slice(1, 3)), (0, slice(2, 3)), (1.2345, slice(0, 2))]
)
def test_a_failure_from_python_costs_what_the_scheduled_one_does(scheme, at_s, hops):
    keys = {"routing": {"scheme": scheme}}
    part = simulate(scenario_of(duration_s=0.1, **keys)).paths[0].path[hops]
    failure = {"link": part} if part[1:] else {"satellite": part[0]}
    scheduled = simulate(scenario_of(failures=[{"at_s": at_s, "for_s": 1, **failure}], **keys))

    def script(net):
        net.wait_until(at_s)
        net.fail(*part)
        net.wait_until(at_s + 1)
        net.restore(*part)
        net.wait_until(3)

    by_hand = simulate(scenario_of(**keys), script=script)
    assert scheduled.traffic[0].lost > 0 or not at_s
    assert (by_hand.traffic, by_hand.events) == (scheduled.traffic, scheduled.events)
    assert by_hand.control["messages"] == scheduled.control["messages"]
    np.testing.assert_array_equal(by_hand.packets(0).delays_s, scheduled.packets(0).delays_s)


def test_a_run_that_ends_early_counts_what_was_sent_until_then(tmp_path):
    traffic = [
        flow("udp"),
        flow("iperf", rate_mbps=2),
        {"kind": "poisson"},
        flow("iperf", start_s=9),
    ]
    result = simulate(
        scenario_of(duration_s=20, traffic=traffic), script=lambda net: net.wait_until(2)
    )
    whole = simulate(scenario_of(duration_s=2, traffic=traffic[:2]))
    assert (result.duration_s, result.traffic[0].sent, result.traffic[0].lost) == (2, 2000, 0)
    assert result.traffic[1].mbps == whole.traffic[1].mbps
    assert result.traffic[1].mbps_each_second == whole.traffic[1].mbps_each_second
    assert result.packets(2).sent_s.max() < 2
    assert result.traffic[2].lost == result.traffic[3].mbps == 0
    save_data(result, tmp_path)
    assert load_result(tmp_path).as_json() == result.as_json()
    assert Simulation(scenario_of(traffic=traffic)).finish().traffic[0].sent == 0


def test_past_the_scenarios_end_failures_still_come_and_the_run_says_that_the_orbits_stood():
    scenario = scenario_of(duration_s=1, failures=[{"at_s": 2, "satellite": "s0_0"}])
    result = simulate(scenario, script=lambda net: net.wait_until(4) or net.now())
    assert (result.script_value, result.traffic[0].sent) == (4, 1000)
    assert [event.t_s for event in result.events if event.kind == "satellite_down"] == [2]
    assert result.warnings == ["the orbits stood still from 1 s on; raise --duration"]


def test_the_graph_has_each_directions_load_since_the_last_call():
    traffic = [flow("udp", rate_pps=1000, size_bytes=958)]
    with Simulation(scenario_of(traffic=traffic, time_scale=0)) as net:
        a, b, c = route(net)[1:4]
        net.set_rate(b, c, 4)
        net.wait_until(1)
        net.graph()
        net.wait_until(2)
        graph = net.graph()
        # Frames of 1,000 bytes and one or two labels, into a link that carries half of them.
        assert graph[a][b]["utilisation"] == pytest.approx(0.0805, abs=0.0003)
        assert (graph[b][c]["utilisation"], graph[b][c]["rate_mbps"]) == (pytest.approx(1), 4)
        assert graph[b][c]["drops"] == pytest.approx(503, abs=2)
        assert graph[b][c]["queue_ms"] == pytest.approx(200, abs=2)
        assert (graph[c][b]["utilisation"], graph[c][b]["drops"]) == (0, 0)
        assert net.graph()[b][c]["drops"] == 0
        net.fail(b, c)
        assert set(graph.edges) - set(net.graph().edges) == {(b, c), (c, b)}


def test_the_flows_add_up_to_the_result():
    scenario = scenario_of(**BUSY)
    totals, delays_ms = np.zeros((4, 3), int), np.zeros(4)
    with Simulation(scenario) as net:
        for t_s in np.arange(0, 6, 0.1):
            net.wait_until(t_s)
            for own in net.flows():
                totals[own.traffic] += own.sent, own.delivered, own.lost
                delays_ms[own.traffic] += own.delivered * (own.delay_ms or 0)
        traffic = net.finish().traffic
    for number in (0, 1, 3):
        own = traffic[number]
        assert totals[number].tolist() == [own.sent, own.received, own.lost]
        assert delays_ms[number] / own.received == pytest.approx(own.delay_ms.mean, abs=0.001)
    assert totals[0, 2] > 0
    assert totals[2, 2] == traffic[2].retransmits
    assert totals[2, 1] * 1448 * 8e-6 / 1.5 == pytest.approx(traffic[2].mbps, abs=0.01)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"routing": {"scheme": "sr-te"}},
        {"routing": {"ground_centre": ["Luanda", "Tokyo"]}, "control": {"channel": "in-band"}},
    ],
)
def test_paths_take_their_control_delay_and_stand_until_others_are_set(keys):
    with Simulation(scenario_of(duration_s=5, **keys)) as net:
        shortest, other = route(net), other_path(net)
        net.wait_until(1)
        net.set_paths({PAIR: [(other, 1)]})
        net.wait_until(1.49)
        assert route(net) == shortest
        assert route(net) == other
        net.wait_until(3)
        assert route(net) == other
        net.set_paths({})
        net.wait_until(net.now() + 0.51)
        assert route(net) == shortest
        result = net.finish()
    assert (result.traffic[0].lost, result.warnings) == (0, [])


def test_weights_split_the_flows_and_fast_reroute_protects_the_paths():
    with Simulation(scenario_of(duration_s=6, traffic=[flow("udp", flows=4096)])) as net:
        shortest, other = route(net), other_path(net)
        net.set_paths({PAIR: [(shortest, 1), (other, 3)]})
        net.wait_until(1)
        net.graph()
        net.wait_until(3)
        graph = net.graph()
        cut = next(hop for hop in pairwise(other[1:-1]))
        loads = [graph.edges[hop]["utilisation"] for hop in (tuple(shortest[1:3]), cut)]
        assert loads[1] / sum(loads) == pytest.approx(0.75, abs=0.03)
        net.fail(*cut)
        net.wait_until(6)
        result = net.finish()
    assert result.traffic[0].losses.keys() == {"on_link"}
    assert result.traffic[0].lost <= graph.edges[cut]["delay_ms"] + 1
    (event,) = (event for event in result.events if event.kind == "path_unusable")
    assert event.link == list(cut)
    assert [text[:36] for text in result.warnings] == ["a path from set_paths lacked a link,"]


def test_a_bad_path_is_refused_and_the_simulation_goes_on_as_if_it_had_not_been_given():
    with Simulation(scenario_of()) as net:
        path = other_path(net)
        for paths, words in [
            ({PAIR: [(["Paris", "Tokyo"], 1)]}, "no link between Paris and Tokyo"),
            ({PAIR: [([*path[:2], *path], 1)]}, "visits Paris twice"),
            ({PAIR: [(path[:-1], 1)]}, "does not lead from Paris to Tokyo"),
            ({PAIR: [(path, 0)]}, "are all 0"),
            ({PAIR: [(path, np.nan)]}, "a weight of 0 or more"),
            ({PAIR: path}, "give a path and a weight"),
            ({PAIR: [(path, 1)], ("Paris", "Rome"): []}, "unknown station 'Rome'"),
            ({"Paris": [(path, 1)]}, "is no pair"),
            ([path], "give a dict"),
        ]:
            with pytest.raises(InputError, match=words):
                net.set_paths(paths)
        for mistake in (
            lambda: net.wait_until(np.nan),
            lambda: net.fail("Rome"),
            lambda: net["Paris"],
        ):
            with pytest.raises(InputError):
                mistake()
        net.wait_until(3)
        assert figures(net.finish()) == figures(simulate(scenario_of()))
    with pytest.raises(LeorouteError, match="it has finished"):
        net.graph()
    with pytest.raises(InputError, match="ospf takes no paths"):
        Simulation(scenario_of(routing={"scheme": "ospf"})).set_paths({})


def test_a_stopped_controller_takes_no_paths_and_a_lost_tracer_is_explained():
    with Simulation(scenario_of(duration_s=9)) as net:
        net["c0"].stop()
        with pytest.raises(LeorouteError, match="not running"):
            net.set_paths({})
        net["c0"].start()
        net.set_paths({PAIR: [(other := other_path(net), 1)]})
        net.wait_until(3)
        assert route(net) == other
        for satellite in list(net.graph()["Paris"]):
            net.fail("Paris", satellite)
        before_s, report = net.now(), net.trace(*PAIR, explain=True)
        assert (report.delivered, report.node) == (False, "Paris")
        assert net.now() == before_s + 2


class Watcher(Planner):
    interval_s = 0.25

    def __init__(self):
        self.calls = []

    def plan(self, graph, demands):
        self.calls.append((self.now_s, graph))
        return {}


def test_a_planner_object_is_called_at_its_interval_and_sees_the_load_that_was_reported():
    planner, links = Watcher(), SHELL["links"] | {"rate_mbps": 4}
    keys = {"links": links, "traffic": [flow("udp", size_bytes=958)], "time_scale": 0}
    result = simulate(scenario := scenario_of(routing={"scheme": planner}, **keys))
    assert result.scheme == "Watcher"
    assert set(np.arange(0, 3, 0.25)) <= {t_s for t_s, _ in planner.calls}
    link = dict(planner.calls)[2].edges[result.paths[0].path[:2]]
    assert link["measured_s"] == pytest.approx(1.85)
    assert link["utilisation"] == pytest.approx(1)
    assert link["drops"] == pytest.approx(125.5, abs=1)
    assert link["queue_ms"] == pytest.approx(200, abs=2)
    count = len(planner.calls)
    simulate(scenario)
    assert len(planner.calls) == 2 * count


def test_routers_and_congestion_controls_may_be_classes_or_objects():
    class Noting(Router):
        def __init__(self, names):
            super().__init__()
            self.names = names

        def on_start(self):
            self.names.append(self.name)

    class Fixed(CongestionControl):
        acks, cwnd = 0, 20

        def on_ack(self, ack):
            self.acks += 1
            self.cwnd = min(self.cwnd + 1, 40)

    simulate(scenario_of(routing={"scheme": Noting(names := [])}, duration_s=0.1))
    assert len(set(names)) == len(names) == 34
    own = Fixed()
    runs = [simulate(scenario_of(traffic=[flow("iperf")], congestion=c)) for c in (Fixed, own, own)]
    assert runs[0].traffic == runs[1].traffic == runs[2].traffic
    assert (runs[0].traffic[0].congestion, own.cwnd, Fixed.acks) == ("fixed", 40, 0)
    assert own.acks > 100
    several = simulate(scenario_of(traffic=[flow("iperf", connections=2, congestion=own)]))
    assert several.traffic[0].mbps == pytest.approx(2 * runs[0].traffic[0].mbps, rel=0.05)


class Hasty(Planner):
    interval_s: ClassVar = 0


@pytest.mark.parametrize(
    ("routing", "words"),
    [
        ({"sr": {"sync": 1}}, "routing.sr.sync: unknown key"),
        ({"scheme": "sr-te", "sr-te": {"measure_s": -1}}, "routing.sr-te.measure_s"),
        ({"scheme": "opsf"}, "unknown scheme 'opsf'"),
        ({"scheme": dict}, "no subclass of leoroute.Router or Planner"),
        ({"scheme": Hasty}, "interval_s is 0"),
        ({"scheme": 5}, "routing.scheme"),
    ],
)
def test_a_schemes_bad_keys_are_refused_when_the_scenario_is_loaded(routing, words):
    with pytest.raises(InputError, match=words):
        load_scenario("iridium", {"routing": routing})


def test_simulations_in_one_process_do_not_disturb_each_other():
    scenarios = [scenario_of(**BUSY, seed=seed) for seed in (1, 2)]
    nets = list(map(Simulation, scenarios))
    for step in range(1, 7):
        for net in nets:
            net.wait_until(step / 4)
    assert [figures(net.finish()) for net in nets] == [figures(simulate(s)) for s in scenarios]


@pytest.mark.parametrize("presses", [1, 2])
def test_after_ctrl_c_the_simulation_goes_on_or_says_that_it_cannot(presses):
    class Pressing(Planner):
        interval_s, presses = 0.5, 0

        def plan(self, graph, demands):
            while self.now_s == 1 and self.presses:
                self.presses -= 1
                os.kill(os.getpid(), signal.SIGINT)
            return {}

    planner, usual = Pressing(), signal.signal(signal.SIGINT, signal.default_int_handler)
    scenario = scenario_of(routing={"scheme": planner})
    expected, net, planner.presses = figures(simulate(scenario)), Simulation(scenario), presses
    with pytest.raises(KeyboardInterrupt):
        net.wait_until(3)
    assert signal.signal(signal.SIGINT, usual) is signal.default_int_handler
    if presses == 1:
        assert net.now() == 1
        net.wait_until(3)
        assert figures(net.finish()) == expected
    else:
        with pytest.raises(LeorouteError, match="cut short by KeyboardInterrupt"):
            net.wait_until(3)
        assert figures(simulate(scenario)) == expected
