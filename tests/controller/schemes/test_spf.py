"""The shortcuts in route searches change no result, and the OSPF models keep their timers."""

import random

import numpy as np
import pytest

from controller.schemes.linkstate.spf import IncrementalSpf
from flows.routing import bulk
from tests.support.scenarios import constellation_of, flow, plan_of, simulated


@pytest.mark.parametrize("scheme", ["ospf-is", "ospf", "ospf-sur"])
@pytest.mark.parametrize("seed", [1, 2])
def test_incremental_search_gives_the_run_of_a_whole_search(monkeypatch, scheme, seed):
    def run():
        keys = {"routing": {"scheme": scheme, scheme: {"hello_s": 0.2}}, "seed": seed}
        keys["failures"] = [{"mtbf_s": 10, "mttr_s": 1}, {"at_s": 1, "for_s": 1, "fraction": 0.1}]
        traffic = [flow("udp", rate_pps=200), flow("ping", "Luanda", "New York")]
        result = simulated(duration_s=3, traffic=traffic, **keys).as_json()
        return result["traffic"], result["paths"], result["load"]

    incremental = run()
    monkeypatch.setattr(IncrementalSpf, "_may_move", lambda *_: True)
    assert run() == incremental


def test_a_search_without_the_terminals_gives_the_same_trees(monkeypatch):
    draws = random.Random(1)
    stations = [
        {"name": f"t{n}", "lat": draws.uniform(-80, 80), "lon": 9 * n - 179} for n in range(40)
    ]
    keys = {"ground": {"stations": stations, "terminals": 2}, "traffic": []}
    links = plan_of("iridium", **keys).wire_table_at(0)[::, ::2]
    network = bulk.Network.by_delay(constellation_of("iridium", **keys), links[::2], 0)
    whole = [network.tree(root) for root in range(106)]
    monkeypatch.setattr(bulk, "_MANY_TERMINALS", 0)
    for root, tree in enumerate(whole):
        other = network.tree(root)
        assert np.array_equal(other.cost, tree.cost)
        assert [other.path(n) for n in range(106)] == [tree.path(n) for n in range(106)]


def test_frroutings_timers_delay_a_repair_by_the_installation_and_can_be_overridden():
    def repair_ms(**own):
        keys = {"routing": {"scheme": "ospf-is", "ospf-is": own}, "traffic": [flow("udp")]}
        failures = [{"at_s": 1, "on_path": ["Paris", "Tokyo"]}]
        return simulated(duration_s=2, time_scale=0, failures=failures, **keys).events[0].repair_ms

    assert repair_ms() == 0
    assert repair_ms(timers="frrouting") == pytest.approx(11, abs=1)
    assert repair_ms(timers="frrouting", install_s=0.03) == pytest.approx(30, abs=1)
