"""Transfers whose course is on record, so that no change to TCP or the dish alters them unseen.

The cases are short forms of those that `scripts/bench tcp_linux` compares with Linux. After a
change that is meant to alter them, run that, and then `python -m tests.recorded.test_recorded_tcp`
with `scripts` on the PYTHONPATH.
"""

import json
from pathlib import Path
from unittest.mock import patch

import pytest
from benchmarks.tcp_linux import ALGORITHMS, cases, scenario

from leoroute import load_scenario, simulate
from tests.support.ground import dish_keys
from tests.support.scenarios import flow
from topologies.constellation import Constellation

RECORD = Path(__file__).with_name("transfers.json")
CASES = cases(rate_mbps=6, duration_s=12)
CASES["Heavy loss"] = CASES["Four connections"] | {"access": {"loss": 0.03}}
#: For transfers behind a dish: its model, and their keys.
DISHES = {
    "starlink": ("starlink", {}),
    "capped": ("oneweb", {"rate_mbps": 0.6}),
    "sized": ("starlink-2024", {"size_mb": 3}),
}


def whole_nanoseconds(constellation, links, t_s, exact=Constellation.delays_s):
    """A sine's last bit differs between processors, and can decide which packet a queue drops."""
    return exact(constellation, links, t_s).round(9)


@patch.object(Constellation, "delays_s", whole_nanoseconds)
def outcome(name):
    if name in CASES:
        result = simulate(scenario(CASES[name], seed=1))
    else:
        access, keys = DISHES[name]
        traffic = [flow("iperf", "Home", "internet", congestion=n, **keys) for n in ALGORITHMS]
        keys = dish_keys(access, *traffic, duration_s=12, ground={"reassign_offset_s": 5})
        result = simulate(load_scenario(None, keys))
    return [
        f"{one.congestion}: {one.mbps} Mbit/s, {one.retransmits} retransmitted, windows of "
        f"{sum(one.tcp.window_kb):.0f} kB, round trips of {sum(one.tcp.rtt_ms):.0f} ms in all"
        for one in result.traffic
    ]


@pytest.mark.parametrize("name", CASES | DISHES)
def test_transfers_go_as_recorded(name):
    assert outcome(name) == json.loads(RECORD.read_text())[name]


if __name__ == "__main__":
    RECORD.write_text(json.dumps({n: outcome(n) for n in CASES | DISHES}, indent=1) + "\n")
