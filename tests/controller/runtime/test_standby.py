"""Several ground centres, and relays that the scenario names."""

import pytest

from leoroute import InputError
from tests.support.scenarios import flow, simulated

CENTRES = ["Paris", "New York", "Luanda"]


def run(routing, failures, channel="ideal", duration_s=6):
    keys = {"duration_s": duration_s, "time_scale": 0, "control": {"channel": channel}}
    keys["traffic"] = [flow("udp", "Luanda", rate_pps=50)]
    return simulated(**keys, routing={"ground_centre": CENTRES, **routing}, failures=failures)


def in_charge(result):
    return [(e.centre, e.t_s) for e in result.events if e.kind == "centre_in_charge"]


@pytest.mark.parametrize("channel", ["ideal", "in-band"])
@pytest.mark.parametrize("routing", [{"scheme": "sr-central"}, {"sr": {"relays": False}}], ids=str)
def test_the_next_centre_repairs_while_the_first_is_cut_off_and_then_hands_back(routing, channel):
    failures = [{"at_s": 0.5, "for_s": 3, "ground_centre": True}]
    failures += [{"at_s": t_s, "on_path": ["Luanda", "Tokyo"]} for t_s in (2.5, 5.4)]
    result = run(routing, failures, channel)
    (second, taken_s), (first, back_s) = in_charge(result)
    assert (second, first) == ("New York", "Paris")
    assert 1.25 <= taken_s <= 2 and 4.5 <= back_s <= 5.25
    cuts = [event for event in result.events if event.kind == "link_down"]
    assert [0 < (cut.protected_ms or cut.repair_ms) < 300 for cut in cuts] == [True, True]


def test_with_two_cut_off_the_third_takes_charge_and_with_none_nobody_does():
    failures = [{"at_s": 0.5, "ground_centre": name} for name in CENTRES[:2]]
    assert [name for name, _ in in_charge(run({}, failures, duration_s=3))] == ["Luanda"]
    assert in_charge(run({}, [], duration_s=3)) == []


def test_pinned_relays_head_their_domains_and_the_rest_are_elected():
    settings = {"relays": ["s0_0", ["s2_5", "s2_6"]], "domains": 4}
    domains = simulated(duration_s=0.5, routing={"sr": settings}).domains[0].domains
    assert (len(domains), sum(len(domain.members) for domain in domains)) == (4, 66)
    assert [domains[0].computing, domains[1].computing, domains[1].forwarding] == [
        "s0_0",
        "s2_5",
        "s2_6",
    ]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"routing": {"sr": {"relays": ["s0_0", "s0_0"]}}}, "s0_0 is named twice"),
        ({"routing": {"sr": {"relays": ["Paris"]}}}, "Paris"),
        ({"routing": {"sr": {"relays": []}}}, "give true, false, or names"),
        (
            {"routing": {"sr": {"relays": ["s0_0", "s1_1"], "domains": 1}}},
            "raise or remove domains",
        ),
        ({"routing": {"ground_centre": ["Paris", "Pariss"]}}, "Pariss"),
        ({"routing": {"ground_centre": []}}, "ground_centre"),
        ({"failures": [{"ground_centre": "Tokyo"}]}, "Tokyo"),
    ],
)
def test_bad_keys_are_named(keys, words):
    with pytest.raises(InputError, match=words):
        simulated(duration_s=0.5, **keys)
