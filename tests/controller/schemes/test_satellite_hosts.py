"""Traffic that starts or ends on a satellite."""

import networkx as nx
import pytest
from pytest import approx

from leoroute import load_scenario, snapshot
from leoroute.experiments.verify import verify
from tests.support.ground import ground_keys
from tests.support.model_network import ModelNetwork
from tests.support.scenarios import ROOT, constellation_of, flow, grid, simulated
from tests.support.sky import real_fleet
from topologies.base.errors import InputError

PLUG_IN = str(ROOT / "examples/path_vector.py")
PAIRS = [("s3_4", "Paris"), ("Tokyo", "s1_1"), ("s0_0", "s3_4")]


def probes(pairs):
    return [flow("udp", *pair, rate_pps=100) for pair in pairs]


@pytest.mark.parametrize(
    "scheme", ["sr", "sr-te", "sr-central", "ospf-sur", "ospf-is", "ospf", PLUG_IN]
)
def test_each_scheme_takes_the_shortest_path(scheme):
    keys = grid() | {"time_scale": 0, "duration_s": 2, "routing": {"scheme": scheme}}
    graph = snapshot(load_scenario("iridium", keys))
    pairs = [*PAIRS, ("Paris", overhead := min(graph["Paris"])), (overhead, "Paris")]
    result = simulated(**keys, traffic=probes(pairs))
    assert result.warnings == []
    for number, pair in enumerate(pairs):
        usable = (n for n, kind in graph.nodes(data="kind") if kind == "satellite" or n in pair)
        light_ms = nx.shortest_path_length(graph.subgraph(usable), *pair, weight="delay_ms")
        assert result.packets(number).delays_s * 1e3 == approx([light_ms] * 200, abs=0.1)
        assert result.traffic[number].model_delay_ms == approx(light_ms, abs=0.001)


@pytest.mark.parametrize("hop", [0, 1, -2], ids=["first", "second", "last"])
def test_a_cut_loses_only_what_is_on_the_link_even_with_no_controller(hop):
    keys = grid() | {"time_scale": 0, "duration_s": 3, "traffic": probes(PAIRS[2:])}
    path = simulated(**keys).paths[0].path
    failures = [{"at_s": 0.5, "controller": True}, {"at_s": 1, "link": [path[hop], path[hop + 1]]}]
    result = simulated(**keys, failures=failures)
    assert result.traffic[0].lost == approx(result.events[1].link_delay_ms / 10, abs=1)
    assert result.events[1].repair_ms == 0


def test_handovers_lose_nothing():
    result = simulated(time_scale=60, duration_s=15, traffic=probes(PAIRS))
    assert [each.lost for each in result.traffic] == [0, 0, 0]


def test_verify_guarantees_three_failures_and_fails_the_neighbours_too():
    scenario = load_scenario("iridium", grid() | {"traffic": probes(PAIRS)})
    found = verify(scenario, 3, False, print)
    assert (found["pairs"], found["violations"], found["guaranteed"]) == (6, 0, 3)
    keys = grid() | {"traffic": probes([("s0_0", "s0_2")])}
    # In each direction: no failure, either link, and the satellite between.
    assert verify(load_scenario("iridium", keys), 1, False, print)["cases"] == 2 * 4


def test_a_host_with_no_traffic_gets_its_routes_when_it_sends():
    net = ModelNetwork(**grid(), hosts=["s3_4"], traffic=[flow("udp")])
    satellite, paris = map(net.constellation.node, ("s3_4", "Paris"))
    assert net.walk(satellite, paris).fate == "to agent"
    net.runner.send_tracer(satellite, paris)
    net.run(3)
    assert (net.walk(satellite, paris).fate, net.walk(paris, satellite).fate) == ("delivered",) * 2


def test_the_internet_is_the_nearest_pop():
    result = simulated(None, **ground_keys(traffic=[flow("ping", "s0_0", "internet")]))
    assert (result.traffic[0].pop, result.traffic[0].lost) == ("Lagos", 0)


def test_only_named_satellites_get_a_host_by_either_name(tmp_path):
    keys, _, _ = real_fleet(tmp_path)
    keys["ground"] = {"stations": [{"name": "A", "lat": 0, "lon": 0}]}
    called = constellation_of(None, **keys).fleet.catalogue_names[7]
    constellation = constellation_of(
        None, **keys, hosts=["s1_1"], traffic=[flow("udp", called, "A")]
    )
    assert [host.name for host in constellation.hosts.values()] == ["A", "s0_7", "s1_1"]
    with pytest.raises(InputError, match="from and to are both s0_7"):
        constellation_of(None, **keys, traffic=[flow("udp", called, "s0_7")])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"traffic": probes([("s9_99", "Paris")])}, r"traffic\[1\].from: unknown satellite"),
        ({"hosts": ["Paris"]}, "hosts: unknown satellite 'Paris'"),
        ({"hosts": ["s0_0"], "routing": {"scheme": "xy"}}, "s0_0 needs a host, but xy"),
    ],
)
def test_what_cannot_be_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        simulated(**grid(), **keys)


def test_a_users_scheme_has_to_say_that_it_routes_to_satellites(tmp_path):
    text = (ROOT / "examples/path_vector.py").read_text()
    (file := tmp_path / "older.py").write_text(text.replace("supports_satellite_hosts = ", ""))
    with pytest.raises(InputError, match="supports_satellite_hosts = True"):
        simulated(traffic=probes(PAIRS), routing={"scheme": str(file)})
