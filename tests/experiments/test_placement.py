"""The placement study, through its command."""

import csv

import pytest

from leoroute import InputError
from leoroute.experiments.papers import chen_control
from leoroute.experiments.placement.cases import DOMAINS, FIRST_CUT_OFF, Case, Placement
from tests.support.scenarios import json_of, leoroute

SMALL = """
preset = "iridium"
duration_s = 3
time_scale = 0
constellation = { planes = 4, per_plane = 8, phase = 1, altitude_km = 2000 }
links.rate_mbps = 2
traffic = [{ kind = "poisson", rate_pps = 600 }]
"""


@pytest.mark.slow
def test_it_tabulates_and_draws_each_case(tmp_path):
    (file := tmp_path / "small.toml").write_text(SMALL)
    options = "--domains", "2", "--centres", "Paris", "--seeds", 1, "--out", tmp_path, "--json"
    rows = json_of(leoroute("placement", file, *options))["cases"]
    by_case = {(r["varied"], r["load"], r["priority"]): r for r in rows}
    assert len(rows) == len(by_case) == 12
    for (varied, load, priority), row in by_case.items():
        assert bool(row["congested_links"]["mean"]) == (load == "congested")
        if varied == FIRST_CUT_OFF:
            assert (row["recovered"], row["protected_ms"]) == (0, None)
        elif priority or load == "idle":
            assert 0 < row["protected_ms"]["mean"] < 1000
    with (tmp_path / "placement.csv").open() as sheet:
        loads = [float(row["link_kb_per_s_mean"]) for row in csv.DictReader(sheet)]
    assert loads == [row["link_kb_per_s"]["mean"] for row in rows]
    assert "ended unrecovered" in (tmp_path / "placement.svg").read_text()


def test_a_seed_gives_every_case_the_same_cut_and_no_other_seed_has_it():
    study = Placement("iridium", {})
    cases = Case(DOMAINS, 4, True, True), Case(FIRST_CUT_OFF, 2, False, False)
    cuts = [[tuple(study.scenario(c, seed).failures[0].link) for seed in range(20)] for c in cases]
    assert cuts[0] == cuts[1]
    assert len(set(cuts[0])) == 20


def test_too_many_domains_are_refused():
    with pytest.raises(InputError, match="give 0 to 33, not 34"):
        list(Placement("iridium", {}).cases([34]))


@pytest.mark.parametrize(
    ("ground_ms", "verdict"),
    [
        ((150, 161), "holds"),
        ((40, 51), "fails"),
        ((0, 10), "fails"),
        ((None, None), "holds"),
        ((40, None), "unclear"),
    ],
)
def test_chens_claim_in_band_can_come_out_either_way(ground_ms, verdict):
    runs = (
        [{"protected_ms": ms, "link_kb_per_s": 1} for ms in own] for own in ((70, 80), ground_ms)
    )
    assert chen_control._sooner("", "", *runs).verdict == verdict
