"""`sr`: domains at work, failures of its control, and planned changes."""

import random

import pytest

from flows.labels import ADJACENCY_BASE, BYPASS_BASE, NODE_BASE, REPAIR_BASE, VERSION_STEP
from leoroute.engines.linux.pacing import shared_processor_pacing
from tests.support.model_network import ModelNetwork
from tests.support.scenarios import flow, grid, simulated

NO_TREES = {"last_resort": "none"}


def domain_of(net):
    return {
        net.constellation.node(m): n
        for n, domain in enumerate(net.domains())
        for m in domain["members"]
    }


def test_a_switch_holds_segments_of_its_own_domain_only_and_a_packet_gets_one_a_domain():
    net = ModelNetwork("teledesic")
    domain = domain_of(net)
    for node in net.constellation.satellites:
        for rule in net.data.switches[node].rules.flows.values():
            label = dict(rule.match).get("mpls_label", 0) % VERSION_STEP
            if NODE_BASE <= label < REPAIR_BASE:
                assert domain[label - NODE_BASE] == domain[node]
            elif ADJACENCY_BASE <= label < BYPASS_BASE and label - ADJACENCY_BASE < 4 * 288:
                assert domain[(label - ADJACENCY_BASE) // 4] == domain[node]
    crossings = net.walk(
        net.constellation.node("Luanda"), net.constellation.node("Tokyo")
    ).crossings[1:-1]
    assert len({domain[crossing.sender] for crossing in crossings}) >= 3
    for sender, receiver, labels in crossings:
        assert len(labels) == (2 if domain[sender] == domain[receiver] else 1)


@pytest.mark.parametrize("backups", ["bkm", "lfa+", "dijkstra"])
@pytest.mark.parametrize("seed", range(2))
def test_with_the_centre_cut_off_relays_repair_and_protect_again(backups, seed):
    net, draws = ModelNetwork(settings={**NO_TREES, "backups": backups}), random.Random(seed)
    fresh = net.rules()
    net.assert_protected()
    net.tell(centres_cut_off=set(net.plan.constellation.ground_centres))
    for _ in range(6):
        links = [
            link
            for link in net.walk(*draws.sample(net.constellation.stations, 2)).links
            if link[1] < 66
        ]
        net.fail(draws.choice(links or net.space_links))
        net.run(1)
        net.assert_delivers(stretch=2)
        net.assert_protected()
    net.restore(*net.failed)
    net.run(2)  # the old paths stay until their last packets have landed
    assert net.rules() == fresh, "paths should not stay long"


def test_a_cut_inside_a_domain_changes_only_rules_nearby_until_the_next_sync():
    net = ModelNetwork("teledesic", settings={"sync_s": 100})
    domain, (luanda, tokyo) = domain_of(net), map(net.constellation.node, ("Luanda", "Tokyo"))
    inside = [(a, b) for a, b in net.walk(luanda, tokyo).links[2:-2] if domain[a] == domain[b]]
    net.run(1)
    net.fail(link := inside[0])
    net.run(1)
    changed = {node for _, node in net.installs_since(1)}
    assert set(link) <= changed
    assert len(changed) < 40
    assert not net.counters["shared_repairs"]
    net.assert_protected()


@pytest.mark.parametrize("role", ["computing", "forwarding"])
@pytest.mark.parametrize("how", ["links down", "falls silent"])
def test_a_dead_relay_is_replaced_and_its_domain_is_run_again(role, how):
    net = ModelNetwork(settings=NO_TREES)
    dead = net.constellation.node(net.domains()[4][role])
    if how == "links down":
        net.fail((dead,))
    else:
        net.agent(role, dead).handle = lambda now, event: []
    net.run(4)
    successor = net.domains()[4]
    assert successor[role] != net.constellation.names[dead]
    members = set(map(net.constellation.node, successor["members"]))
    net.fail(next(link for link in net.space_links if members >= set(link) and dead not in link))
    net.run(0.3)
    assert net.installs_since(4)
    net.assert_delivers(stretch=2)
    net.assert_protected()


def test_a_centre_that_was_cut_off_takes_no_relay_for_dead():
    net = ModelNetwork()
    for cut_off, seconds in ((True, 5.2), (False, 5)):
        net.tell(centres_cut_off=set(net.plan.constellation.ground_centres if cut_off else ()))
        net.run(seconds)
    assert [note.kind for _, note in net.notes] == ["domains_formed"]


@pytest.mark.parametrize("settings", [{"memory": 5}, {"relays": False}, {"domains": 1}])
def test_satellites_without_a_relay_are_run_from_the_ground(settings):
    net = ModelNetwork(settings={**NO_TREES, **settings})
    net.assert_delivers(stretch=1)
    net.assert_protected()


def test_a_domain_in_two_pieces_still_carries_traffic():
    net = ModelNetwork("teledesic", settings=NO_TREES)
    domain, path = (
        domain_of(net),
        net.walk(net.constellation.node("Luanda"), net.constellation.node("Tokyo")).links,
    )
    node = next(
        a for a, b in path[2:] if 0 < sum(domain[n] == domain[a] for n in net.graph()[a]) < 4
    )
    net.fail(*(link for link in net.links_of(node) if domain.get(link[0]) == domain.get(link[1])))
    net.run(2)
    net.assert_delivers(stretch=2)


@pytest.mark.parametrize(
    ("preset", "policy"),
    [("iridium", p) for p in ("shortest_path", "highest", "longest")] + [("walker-105", "longest")],
)
def test_handovers_and_new_domains_lose_nothing(preset, policy):
    ends = ("Paris", "Tokyo") if preset == "iridium" else ("Cairo", "Shanghai")
    traffic = [flow("udp", *ends, rate_pps=500), flow("udp", *ends[::-1], rate_pps=500)]
    ground = {"policy": policy, "min_elevation_deg": 0}
    result = simulated(preset, duration_s=40, time_scale=40, ground=ground, traffic=traffic)
    assert [udp.lost for udp in result.traffic] == [0, 0]
    assert len(result.paths) > 10
    assert not any(path.detours for path in result.paths), "a backup should not have been needed"
    moved = [event.moved for event in result.events if event.kind == "domains_formed"]
    assert moved or preset != "iridium"
    assert sum(moved) <= 0.2 * result.satellites * len(moved)
    for formed in result.domains:
        assert all(len(domain.members) <= domain.capacity for domain in formed.domains)


def test_relays_protect_again_sooner_than_a_distant_ground_controller():
    def protected_ms(relays):
        (cut,) = simulated(
            "teledesic",
            duration_s=2,
            time_scale=0,
            routing={"ground_centre": "Luanda", "sr": {"relays": relays}},
            traffic=[flow("udp", rate_pps=10)],
            failures=[{"at_s": 1, "on_path": ["Paris", "Tokyo"]}],
        ).events
        assert cut.repair_ms == 0
        return cut.protected_ms

    assert 0 < protected_ms(True) < protected_ms(False)


@pytest.mark.parametrize("seed", range(3))
def test_in_a_storm_detours_carry_the_traffic_until_the_relays_have_had_their_turns(seed):
    net = ModelNetwork(
        settings=NO_TREES, time_scale=5, pacing=shared_processor_pacing(256), **grid(16, 16)
    )
    net.run(1.5)
    net.fail(*random.Random(seed).sample(net.space_links, 100))
    # Through the relays' plans, and into the next epoch.
    for _ in range(10):
        net.assert_tracers_arrive()
    assert net.counters["detours"] > 0
    net.assert_delivers()
    net.assert_protected()
