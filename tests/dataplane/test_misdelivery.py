"""Wrong rules, which send Tokyo's packets to Luanda and Luanda's to Tokyo."""

import pytest

from controller.schemes import on_demand
from flows.pipeline import station
from flows.switch.rules import matching
from leoroute import load_scenario
from leoroute.experiments.verify import verify
from tests.support.model_network import ModelNetwork
from tests.support.scenarios import flow, simulated
from tests.switches.support import SMALL, run

KEYS = {"duration_s": 1, "time_scale": 0, **SMALL}
TRAFFIC = [flow("udp", rate_pps=100, start_s=0.5), flow("udp", "Paris", "Luanda", rate_pps=1)]
WARNING = "packets left the network at a station that they were not addressed to"
SWAPPED = {"10.0.0.2": "10.0.0.4", "10.0.0.4": "10.0.0.2"}


@pytest.fixture
def swapped(monkeypatch):
    def wrong(peer, right=station._from_host_to):
        address = SWAPPED.get(peer.address, peer.address)
        return matching(**dict(right(peer)) | {"ipv4_dst": address})

    monkeypatch.setattr(station, "_from_host_to", wrong)
    # Model switches would otherwise build only the rule that they take the packet to need.
    whole = on_demand.departure_rules
    monkeypatch.setattr(on_demand, "departure_rules", lambda *given: whole(*given[:-1], None))


def test_right_rules_misdeliver_nothing():
    assert simulated(traffic=TRAFFIC, **KEYS).misdelivered == 0


def test_a_walk_and_the_verifier_name_it(swapped):
    net = ModelNetwork()
    paris, luanda, tokyo = map(net.constellation.node, ("Paris", "Luanda", "Tokyo"))
    journey = net.walk(paris, tokyo)
    assert (journey.fate, journey.last_node) == ("misdelivered", luanda)
    found = verify(load_scenario("iridium", {"traffic": TRAFFIC, **KEYS}), 0, False, print)
    assert found["black_holes"] == 2
    assert "misdelivered" in found["counterexample"]


def test_the_simulator_counts_it_and_warns(swapped):
    result = simulated(traffic=TRAFFIC, **KEYS)
    assert (result.traffic[0].received, result.misdelivered) == (0, 51)
    assert any(f"51 {WARNING}" in text for text in result.warnings)
    assert not any(path.delivered for path in result.paths)


@pytest.mark.switches
def test_model_switches_hand_it_to_no_host(swapped):
    result = run(switches="model", traffic=TRAFFIC, warnings=[WARNING], **KEYS)
    assert (result.traffic[0].received, result.misdelivered) == (0, 51)


@pytest.mark.switches
def test_on_open_vswitch_the_wrong_host_counts_and_discards_it():
    def script(net):
        net.runner.paths.pairs.clear()
        to_luanda = next(rule for rule in net.fabric.rules(32)["flows"] if "dst=10.0.0.2" in rule)
        actions = to_luanda.partition("actions=")[2]
        net["gs0"].dpctl("add-flow", f"'priority=60000,ip,nw_dst=10.0.0.4,actions={actions}'")
        return net["Paris"].cmd("ping -c5 -i0.05 -W0.5 Tokyo")

    result = run(script, warnings=[WARNING], **KEYS)
    assert "5 packets transmitted, 0 received" in result.script_value
    assert result.misdelivered == 5
