"""Contacts that touch, and the rates that a contact plan gives."""

import pytest
from pytest import approx

from leoroute import InputError, load_scenario, simulate, snapshot
from leoroute.experiments.capacity import capacity
from leoroute.preflight.study import Study
from tests.support.scenarios import abutting_keys
from topologies.formats.contacts.ion_export import as_ion
from topologies.state.rates import LinkRates

CSV = "node,peer,start_s,end_s,rate_mbps\n"


def test_contacts_that_touch_are_one_link_and_ignored_rates_are_said(tmp_path):
    result = simulate(load_scenario(None, abutting_keys(tmp_path)))
    assert [flow.lost for flow in result.traffic] == [0, 0]
    assert "its rates are ignored" in result.warnings[0]
    assert "plan_rates = true" in result.warnings[0]


def test_each_direction_has_the_plans_rate_of_the_moment(tmp_path):
    scenario = load_scenario(None, abutting_keys(tmp_path, plan_rates=True))
    payload = 1000 / 1050  # under Ethernet, IP, UDP and two labels
    for t_s, mbps in ((1, 0.8 + 0.2), (3, 0.4 + 0.2)):
        assert capacity(scenario, t_s)["optimal_mbps"] == approx(mbps, rel=0.01)
    assert snapshot(scenario, 3).edges["s0_0", "s0_1"]["rate_mbps"] == approx(0.2)
    result = simulate(scenario)
    for place, rates in enumerate(([0.8, 0.4], [0.2, 0.2])):
        packets = result.packets(place)
        arrivals_s = packets.sent_s + packets.delays_s
        counts = [((arrivals_s >= t_s) & (arrivals_s < t_s + 1)).sum() for t_s in (0.9, 2.9)]
        assert counts == approx([mbps * payload / 8e-3 for mbps in rates], abs=1.5)


@pytest.fixture
def plan_of(tmp_path):
    def read(text, **keys):
        (tmp_path / "plan").write_text(text)
        links = {"contact_plan": str(tmp_path / "plan"), **keys.pop("links", {})}
        return Study(load_scenario("iridium", {"duration_s": 30, "links": links, **keys})).plan

    return read


def spans(plan):
    return [(contact.start_s, contact.end_s) for contact in plan.contacts]


def test_the_directions_may_change_their_rates_at_different_times(plan_of):
    text = "a contact +1 +9 1 2 500\na contact +1 +4 2 1 500\na contact +4 +9 2 1 250\n"
    plan = plan_of(text + "c contact +1 1 2 1000", links={"plan_rates": True})
    assert spans(plan) == [(1, 9)]
    assert plan.rates == [(1, 1, 0, approx(0.004)), (1, 0, 1, 0.008), (4, 1, 0, 0.002)]


def test_a_table_joins_its_contacts_unless_the_interface_changes(plan_of):
    plan = plan_of(CSV + "s0_0,s0_1,1,4,7\ns0_0,s0_1,4,9,", links={"plan_rates": True})
    assert spans(plan) == [(1, 9)]
    assert plan.rates == [(1, 0, 1, 7), (1, 1, 0, 7), (4, 0, 1, 100), (4, 1, 0, 100)]
    text = "node,interface,peer,start,end\ns0_0,1,s0_1,1,4\ns0_0,2,s0_1,4,9"
    assert spans(plan_of(text)) == [(1, 4), (4, 9)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("node,peer,start,end\ns0_0,s0_1,1,4", "has no rates for links.plan_rates"),
        (CSV + "s0_0,s0_1,1,4,0", "line 2: the rate is 0 Mbit/s"),
        ("a contact +1 +9 1 2 fast\na contact +1 +9 2 1 500", "line 1: the rate is no number"),
    ],
)
def test_a_rate_that_cannot_be_honoured_is_refused(plan_of, text, words):
    with pytest.raises(InputError, match=words):
        plan_of(text, links={"plan_rates": True})


def test_ion_is_given_each_links_own_rates_and_ranges_that_hold_both_ways(plan_of):
    keys = {"ground": {"rate_mbps": 8}, "links": {"nodes": {900: "s0_0"}}}
    keys["rates"] = [{"link": ["s0_0", "s0_1"], "rate_mbps": 4, "at_s": 5}]
    pairs = ("900 2", "2 900", "900 67", "67 900")
    plan = plan_of("".join(f"a contact +1 +9 {pair} 1\n" for pair in pairs), **keys)
    lines = [
        line for line in as_ion(plan, plan.contacts, LinkRates(plan)).splitlines() if line[0] == "a"
    ]
    assert lines == [
        "a contact +1 +5 900 2 12500000",
        "a contact +5 +9 900 2 500000",
        "a contact +1 +5 2 900 12500000",
        "a contact +5 +9 2 900 500000",
        "a range +1 +9 2 900 1",
        "a contact +1 +9 900 67 1000000",
        "a contact +1 +9 67 900 1000000",
        "a range +1 +9 67 900 1",
    ]


def test_an_end_of_minus_one_is_never_and_a_start_of_zero_is_hypothetical(plan_of):
    text = "a contact +2 -1 1 2 12500000\na contact +2 -1 2 1 12500000\n"
    plan = plan_of(text + "a contact 0 +9 1 3 100\na contact 0 +9 3 1 100")
    assert spans(plan) == [(2, float("inf"))]
    (note,) = plan.notes
    assert "line 3: is skipped, and 1 more like it: a start of 0 marks a hypothetical" in note
    with pytest.raises(InputError, match=r"no scheduled contact .* write \+0"):
        plan_of("a contact 0 +9 1 3 100")
