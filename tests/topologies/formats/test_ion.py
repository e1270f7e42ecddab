"""ION's commands mean what ionrc(5) says."""

import pytest

from leoroute import InputError, load_result, load_scenario, save_result, simulate
from tests.support.scenarios import plan_of
from topologies.formats.contacts.ion_export import as_ion
from topologies.state.rates import LinkRates


def both_ways(start, end, a, b):
    return f"a contact {start} {end} {a} {b} 100\na contact {start} {end} {b} {a} 100\n"


@pytest.fixture
def plan(tmp_path):
    def plan(text, **links):
        (tmp_path / "plan.rc").write_text(text)
        links["contact_plan"] = str(tmp_path / "plan.rc")
        return plan_of("iridium", duration_s=100, links=links, traffic=[])

    return plan


def spans(plan):
    return sorted(
        (*(plan.constellation.names[node] for node in wire.link), start_s, end_s)
        for wire, start_s, end_s in plan.contacts
    )


def test_a_relative_reference_time_adds_to_the_last(plan):
    steps = ("@ +15", "@ +15", "@ 2000/01/01-00:01:00", "@ +10", "@ 0")
    text = "".join(f"{step}\n{both_ways('+1', '+5', 1, 2)}" for step in steps)
    assert [span[2] for span in spans(plan(text))] == [1, 16, 31, 61, 71]


def test_deleting_takes_one_contact_or_all_so_far(plan):
    text = "".join(both_ways(f"+{t}", f"+{t + 5}", 1, peer) for t in (10, 20) for peer in (2, 3))
    text += "@ +4\nd contact +6 1 2\nd contact +6 2 1\nd contact * 1 3\nd contact * 3 1\n"
    text += "d range * 1 2\nd contact 0 1 2\nd contact -1 1 1\n" + both_ways("+1", "+2", 1, 3)
    assert spans(plan(text)) == [("s0_0", "s0_1", 20, 25), ("s0_0", "s0_2", 5, 6)]


def test_only_ionadmins_scheduled_contacts_count(plan):
    text = f"""## begin ltpadmin
a span 2 10 10 1400 10000 1 'udplso host:1113'
## end ltpadmin
## begin ionadmin
1 1 ''
^ 1
a contact -1 -1 900 900 0
a contact +0 +9 901 901 100
a contact 0 0 1 902 0 0
a contact +0 0 1 3 100
a contact 0 +9 1 4 0
{both_ways("+1", "+9", 1, 2)}m horizon +0
## end ionadmin
## begin bpadmin
a endpoint ipn:1.0 q
{both_ways("+1", "+9", 1, 5)}## end bpadmin
"""
    assert spans(plan(text)) == [("s0_0", "s0_1", 1, 9)]


def test_mapped_numbers_survive_export_and_a_saved_result(plan, tmp_path):
    nodes = {101: "s2_3", "268484800000": "paris"}
    text = both_ways("+1", "+9", 101, 268484800000) + both_ways("+2", "+8", 101, 1)
    expected = [("s0_0", "s2_3", 2, 8), ("s2_3", "Paris", 1, 9)]
    first = plan(text, nodes=nodes)
    assert spans(first) == expected
    assert spans(plan(as_ion(first, first.contacts, LinkRates(first)), nodes=nodes)) == expected
    save_result(simulate(first.constellation.scenario), tmp_path / "out")
    (tmp_path / "plan.rc").unlink()
    assert load_result(tmp_path / "out").scenario.links.nodes["101"] == "s2_3"
    assert spans(plan_of(tmp_path / "out" / "scenario.toml")) == expected
    assert load_scenario("iridium").links.nodes is None


@pytest.mark.parametrize(
    ("text", "nodes", "message"),
    [
        (both_ways("+1", "+9", 1, 500), None, r'line 1: no node 500; .* nodes = \{ 500 = "s0_0"'),
        (both_ways("+1", "+9", 400, 500), {400: "s0_0"}, "add 500 = .* to links.nodes"),
        (both_ways("+1", "+9", 400, 1), {400: "s0_0"}, "add 1 = .* to links.nodes"),
        (both_ways("+1", "+9", 1, 2), {1: "Pariss"}, "links.nodes.1: unknown name 'Pariss'"),
        (both_ways("+1", "+9", 1, 2), {1: "s0_0", 2: "s0_0"}, "'s0_0' is already node 1"),
        (both_ways("+1", "+9", 1, 2), {"s0_0": 1}, "links.nodes: 's0_0' is no node number"),
        (both_ways("+1", "+9", 1, 2) + "d contact +1 1 2", None, "line 2: links are two-way"),
        (both_ways("+1", "+9", 1, 2) + "d contact 1 2", None, "line 3: expected `d contact"),
        (both_ways("+1", "+1 200", 1, 2), None, "line 1: expected `a contact"),
        ("a contact -1 -1 1 1 0", None, "no scheduled contact"),
        ("node,peer,start,end\ns0_0,s0_1,0,1", {1: "s0_0"}, "is CSV; remove nodes"),
    ],
)
def test_a_fault_is_named_with_its_way_out(plan, text, nodes, message):
    with pytest.raises(InputError, match=message):
        plan(text, nodes=nodes)
