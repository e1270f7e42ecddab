"""The experiments' methods, against the schemes that they stand for. Chen's is run whole."""

import csv
import random

import pytest

from leoroute.experiments.papers import qi_load, yang
from leoroute.experiments.papers.grid import DamagedGrid
from tests.support.model_network import ModelNetwork
from tests.support.scenarios import json_of, leoroute


def test_reproduce_writes_claims_tables_and_figures(tmp_path):
    claims = json_of(leoroute("reproduce", "chen", "--quick", "--json", "--out", tmp_path))[
        "claims"
    ]
    assert {claim["holds"] for claim in claims} == {True, False}
    assert all(claim["note"] for claim in claims if not claim["holds"])
    with (tmp_path / "chen-3-distance.csv").open() as file:
        at_220 = {
            row["curve"]: float(row["Mean distance"])
            for row in csv.DictReader(file)
            if row["Nodes"] == "220"
        }
    assert min(at_220, key=at_220.get) == "optimal"
    assert {file.stem.split("-")[1] for file in tmp_path.glob("*.pdf")} == set("345689")


def test_the_counted_flood_is_the_one_that_agents_make():
    grid = DamagedGrid(0.2, random.Random(1))
    net = ModelNetwork("starlink-1600", "xy", {"flood_ttl": 3})
    net.fail(*grid.failed)
    net.run(1)
    known, packets = grid.flood(3)
    assert net.counters["link_state_packets"] == pytest.approx(packets, rel=0.02)
    assert {
        n: links for n in range(1600) if (links := net.agent("switch", n)._known_failed)
    } == known


def test_light_load_loses_nothing_and_a_terminal_cannot_exceed_its_link():
    light, double = qi_load._losses(1, "link state", (100, 25_000), 0.01)
    assert light == 0
    assert double > 0.5


def test_a_longer_hello_interval_loses_more():
    quick, slow = (yang._run(yang._Case("ospf", 0, interval_s=0.2, hello_s=s)) for s in (2, 10))
    assert 0 < 2 * quick.loss_percent < slow.loss_percent
