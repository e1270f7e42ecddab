import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from controller.schemes import sr_settings
from controller.schemes.sr import cache_for, first_partition
from controller.schemes.sr.domains import forming
from controller.schemes.sr.domains.assignment import (
    METHODS,
    dod,
    dod_unadjusted,
    moved_nearer,
    optimal,
    sdf,
)
from controller.schemes.sr.domains.election import Election
from controller.schemes.sr.domains.settings import hardware_of
from flows.routing.bulk import Network
from leoroute import load_scenario
from leoroute.preflight.study import Study
from tests.support.scenarios import walker
from topologies.constellation import Constellation
from topologies.space.earth import latitude_deg


@st.composite
def problems(draw):
    draws = np.random.default_rng(draw(st.integers(0, 10**6)))
    relays, nodes = (draws.integers(0, 50, (draws.integers(1, most), 2)) for most in (6, 30))
    return cdist(relays, nodes, "cityblock"), draws.integers(0, 10, len(relays))


@given(problems(), st.sampled_from(sorted(METHODS)))
def test_capacity_is_never_exceeded_and_never_wasted(problem, method):
    distance, capacity = problem
    owner = METHODS[method](distance, capacity)
    assert (np.bincount(owner[owner >= 0], minlength=len(capacity)) <= capacity).all()
    assert (owner >= 0).sum() == min(capacity.sum(), len(owner))


@given(problems(), st.sampled_from(sorted(METHODS)))
def test_no_node_joins_a_relay_that_it_cannot_reach(problem, method):
    distance, capacity = problem
    distance[distance > 30] = np.inf
    owner = METHODS[method](distance, capacity)
    assert np.isfinite(distance[owner, np.arange(len(owner))][owner >= 0]).all()


@given(problems())
def test_the_optimum_is_a_minimum_cost_flow(problem):
    distance, capacity = problem
    graph = nx.DiGraph()
    for (domain, node), cost in np.ndenumerate(distance):
        graph.add_edge("source", node, capacity=1)
        graph.add_edge(node, ~domain, weight=int(cost))
        graph.add_edge(~domain, "sink", capacity=int(capacity[domain]))
    owner = optimal(distance, capacity)
    total = distance[owner, np.arange(len(owner))][owner >= 0].sum()
    assert total == nx.cost_of_flow(graph, nx.max_flow_min_cost(graph, "source", "sink"))


def test_dod_keeps_a_place_for_the_node_that_needs_it():
    distance, capacity = np.array([[2.0, 1], [3, 50]]), np.array([1, 1])
    assert sdf(distance, capacity).tolist() == [0, 1]
    assert dod(distance, capacity).tolist() == [1, 0]


def study(preset="teledesic", seed=1, **settings):
    made = Study(load_scenario(preset, {"seed": seed, "routing": {"sr": settings}}))
    made.partition = first_partition(made.plan, made.pacing, sr_settings(made.plan.scenario))
    return made


@pytest.mark.parametrize("partition", sorted(METHODS))
@pytest.mark.parametrize("seed", range(3))
def test_every_satellite_is_in_one_domain_whose_relays_are_off_the_poles(partition, seed):
    made = study(seed=seed, partition=partition)
    domains, latitudes = made.partition.domains, latitude_deg(made.plan.constellation.positions(0))
    assert len(domains) == 12
    assert sorted(m for domain in domains for m in domain.members) == list(range(288))
    for domain in domains:
        assert len({domain.computing, domain.forwarding} & domain.members) == 2
        assert max(abs(latitudes[[domain.computing, domain.forwarding]])) < 60


@pytest.mark.parametrize(("key", "good", "bad"), [("age_years", 0, 15), ("cpu", 500, 70)])
def test_a_young_or_strong_satellite_wins_the_election(key, good, bad):
    settings = {"domains": 1, "ground_weight": 0, "memory": 70, "cpu": 70}
    alike = {f"s{p}_{s}": {"age_years": 15, key: bad} for p in range(6) for s in range(11)}
    first = study("iridium", **settings, satellites=alike)
    (domain,) = first.partition.domains
    relays = {first.plan.constellation.names[n] for n in (domain.computing, domain.forwarding)}
    weak = {
        name: {"age_years": 15, key: bad} if name in relays else {**alike[name], key: good}
        for name in alike
    }
    (other,) = study("iridium", **settings, satellites=weak).partition.domains
    assert {other.computing, other.forwarding} != {domain.computing, domain.forwarding}


def test_too_little_capacity_is_reported_with_what_is_missing():
    short = study("iridium", memory=10, cpu=20)
    assert len(short.partition.unassigned) == 6
    (warning,) = short.warnings()
    assert "room for 60 of 66" in warning
    assert "add memory for 6 more," in warning


@pytest.mark.parametrize("reach", [4, 0.1])
def test_very_many_relays_look_nearby_first_and_still_place_everyone(monkeypatch, reach):
    def total_distance():
        many = study("starlink-1600", domains=120)
        assert not many.partition.unassigned
        constellation = many.plan.constellation
        network = Network.by_delay(constellation, constellation.visible_links(0), 0)
        return sum(
            network.search([domain.forwarding])[0][0, list(domain.members)].sum()
            for domain in many.partition.domains
        )

    monkeypatch.setattr(forming, "_REACH_IN_DOMAINS", reach)
    nearby = total_distance()
    monkeypatch.setattr(forming, "_MOST_SEEING_ALL", 120)
    assert nearby == pytest.approx(total_distance(), rel=0.02)


def test_a_contested_node_joins_the_domain_whose_mean_distance_stays_least():
    # Both domains claim node 2. It is nearer to the first, whose other member is far away.
    distance = np.array([[9.0, 50, 3], [50, 1, 4]])
    assert dod_unadjusted(distance, np.array([2, 2])).tolist() == [0, 1, 1]
    assert dod(distance, np.array([2, 2])).tolist() == [0, 1, 0]


def test_equation_2_prefers_satellites_near_a_station():
    def relays_from(lon):
        weights = {"age_weight": 0, "memory_weight": 0, "cpu_weight": 0, "domains": 1}
        ground = {"stations": [{"name": "Site", "lat": 0, "lon": lon}]}
        keys = {"constellation": walker(1, 24, 3000, 0), "ground": ground}
        scenario = load_scenario(None, keys | {"routing": {"sr": weights}})
        constellation = Constellation(scenario)
        settings = sr_settings(scenario)
        election = Election(constellation, settings, hardware_of(constellation, settings), 0)
        at = constellation.positions(0)
        return election._score, np.linalg.norm(at[:24] - at[24], axis=1)

    for lon in (0, 100):
        scores, distances = relays_from(lon)
        assert scores == pytest.approx((distances.max() - distances) / np.ptp(distances))


@given(problems())
def test_the_last_pass_moves_nodes_only_nearer_and_places_none(problem):
    distance, capacity = problem
    owner = sdf(distance, capacity // 2)
    moved, placed = moved_nearer(distance, capacity, owner), np.flatnonzero(owner >= 0)
    assert ((moved >= 0) == (owner >= 0)).all()
    assert (distance[moved[placed], placed] <= distance[owner[placed], placed]).all()


def test_the_optimum_places_a_node_more_whatever_that_costs():
    distance = np.array([[1, 100], [100, np.inf]])
    assert optimal(distance, np.array([1, 1])).tolist() == [1, 0]


@pytest.mark.parametrize(("cpu", "domains"), [(0, 0), (1, 0), (2, 12)])
def test_relays_need_room_for_themselves(cpu, domains):
    assert len(study(cpu=cpu).partition.domains) == domains


@pytest.mark.parametrize("spare", [True, False])
def test_a_new_relay_keeps_its_domains_members_if_it_has_room(spare):
    first = study(cpu=40, memory=40)
    domain = max(first.partition.domains, key=lambda domain: len(domain.members))
    names, room = first.plan.constellation.names, 40 if spare else 10
    own = {names[n]: {"cpu": room} for n in domain.members - {domain.computing}}
    scenario = study(cpu=40, memory=40, satellites=own).plan.scenario
    former = forming.DomainFormer(first.plan.constellation, settings := sr_settings(scenario))
    view = cache_for(first.plan, first.pacing, settings).view(0)
    mended = former.mend(first.partition, view, 0, {domain.computing})
    assert domain.computing not in {each.computing for each in mended.domains}
    assert all(len(each.members) <= each.capacity for each in mended.domains)
    assert (mended.moved_since(first.partition) == 0) == spare
