"""The experiments' methods, against the schemes that they stand for."""

import csv
import json
import math
import random

import numpy as np
import pytest
from scipy import stats

from leoroute.experiments.papers import chen, qi_load, verdicts, yang
from leoroute.experiments.papers.backups import upkeep
from leoroute.experiments.papers.grid import DamagedGrid
from tests.support.model_network import ModelNetwork

pytestmark = pytest.mark.slow


def test_claims_tables_and_figures_are_written_with_their_intervals(tmp_path):
    findings = chen._partitions(3)
    findings.save(tmp_path)
    claims = json.loads((tmp_path / "claims.json").read_text())["claims"]
    assert [claim["holds"] for claim in claims] == [c["verdict"] == "holds" for c in claims]
    assert all("±" in claim["measured"] for claim in claims)
    assert all(claim["note"] for claim in claims if claim["verdict"] == "fails")
    with (tmp_path / "chen-3-distance.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["Nodes"] == "220"]
    at_220 = {row["curve"]: float(row["Mean distance"]) for row in rows}
    assert min(at_220, key=at_220.get) == "optimal"
    assert at_220["DOD, adjusted"] < at_220["DOD"]
    assert {file.stem.split("-")[1] for file in tmp_path.glob("*.pdf")} == set("3456")


def test_only_bkm_lengthens_paths():
    measured = upkeep(0, [1])
    assert [name for (name, _), own in measured.items() if own.stretch != 1] == ["bkm"]


@pytest.mark.parametrize(
    ("mean", "half", "verdict"),
    [(10, 2, "holds"), (10, 3, "unclear"), (13, 1, "unclear"), (14, 1, "fails"), (6, 1, "fails")],
)
def test_a_verdict_goes_by_the_whole_interval(mean, half, verdict):
    assert verdicts.near(verdicts.Estimate(mean, half), 10) == verdict


def test_orders_and_likeness_go_by_paired_samples():
    ours, theirs = [10, 20, 30], [10.5, 20.4, 30.6]
    assert verdicts.difference(ours, theirs).half == pytest.approx(
        np.ptp(stats.ttest_rel(ours, theirs).confidence_interval()) / 2
    )
    assert [verdicts.lower(ours, theirs), verdicts.lower(ours, ours)] == ["holds", "fails"]
    assert [verdicts.alike(ours, theirs), verdicts.alike(ours[:1], ours[:1])] == [
        "holds",
        "unclear",
    ]
    assert verdicts.percent_less([1, 2], [4, 8]) == (75, 0)
    assert verdicts.all_of("holds", "unclear", "fails") == "fails"


def test_yangs_handovers_are_changes_of_peer():
    plan, case = yang._two_orbits(), yang._Case("ospf", 0, 3, duration_s=150)
    contacts = list(yang._contacts_from(plan, 6000, case))
    ended = [contact for contact in contacts if contact.end_s < math.inf]
    new = {end: c for c in contacts if c.start_s > 0 for end in c.wire.link}
    assert len(ended) == 3
    followed = [(old, new[end]) for old in ended for end in old.wire.link if end in new]
    assert followed
    assert all(c.wire != old.wire and c.start_s >= old.end_s + 60 for old, c in followed)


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
    light, double = qi_load._losses(1, "link state", (100, 13_000), 0.001)
    assert light == 0
    assert double > 1 - 12_500 / 13_000


def test_a_longer_hello_interval_loses_more():
    quick, slow = (yang._run(yang._Case("ospf", 0, hello_s=s, duration_s=45)) for s in (2, 10))
    assert 0 < 2 * quick.loss_percent < slow.loss_percent
