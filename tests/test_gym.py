"""The Gymnasium environment."""

import gc
import runpy
import weakref
from itertools import pairwise

import gymnasium
import networkx as nx
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import leoroute.gym
from leoroute import InputError, LeorouteError, Planner, load_scenario, simulate, snapshot
from tests.support.scenarios import ROOT

NAME = "leoroute/Routing-v0"


def scenario_of(**keys):
    return load_scenario(ROOT / "examples/learning.toml", {"duration_s": 1, **keys})


def make(options=None, **keys):
    return gymnasium.make(NAME, scenario=scenario_of(**keys), **options or {}).unwrapped


def play(env, policy, seed=1):
    steps = [(env.reset(seed=seed)[0], 0, False, False, {})]
    while not steps[-1][3]:
        steps.append(env.step(policy(steps[-1][0])))
    return steps[1:]


@pytest.mark.filterwarnings("error")
def test_gymnasiums_checker_passes():
    check_env(make())


def test_no_action_gives_the_schemes_own_figures_and_a_script_plays_the_same_episode():
    env = make(duration_s=2)
    steps = play(env, lambda _: np.zeros(40))
    assert [step[4]["t_s"] for step in steps] == [n / 10 for n in range(1, 21)]
    assert env.net.finish().traffic == simulate(env.draw(1)).traffic
    with pytest.raises(LeorouteError, match="call reset"):
        env.step(np.zeros(40))

    def policy(observation):
        return observation[:: len(env.features)] / (1 + observation[3 :: len(env.features)])

    play(env, policy)
    assert env.net.finish().traffic == simulate(env.draw(1), script=env.script(policy)).traffic


def test_a_seed_draws_the_orbits_the_traffic_and_the_failures():
    env = make(failures=[{"at_s": 0.5, "fraction": 0.1}])
    first, again, other = (simulate(env.draw(seed)) for seed in (1, 1, 2))
    assert (first.traffic, first.outages) == (again.traffic, again.outages)
    assert first.outages != other.outages
    assert first.traffic[0].sent != other.traffic[0].sent
    places = [snapshot(run.scenario).nodes["s0_0"]["lat"] for run in (first, other)]
    assert abs(places[0] - places[1]) > 1


def test_the_observation_keeps_its_shape_and_describes_the_candidates_as_links_come_and_go():
    graphs, failures = [], [{"at_s": 0.35, "fraction": 0.5}]
    env = make(
        {"reward": lambda _, graph: graphs.append(graph) or 7}, time_scale=50, failures=failures
    )
    env.reset(seed=3)
    counts = set()
    for _ in range(10):
        observation, reward, *_ = env.step(np.ones(40))
        assert observation in env.observation_space
        assert reward == 7
        graph, values = graphs[-1], observation.reshape(10, 4, -1)
        lasting = graph.edge_subgraph((a, b) for a, b, ok in graph.edges(data="lasting") if ok)
        for pair, paths, own in zip(env.demands, env.paths(), values, strict=True):
            counts.add(len(paths))
            assert own[:, 0].tolist() == [1] * len(paths) + [0] * (4 - len(paths))
            assert len(set(map(tuple, paths))) == len(paths)
            usable = Planner.between(lasting, *pair)
            assert bool(paths) == (set(pair) <= set(usable) and nx.has_path(usable, *pair))
            for path, row in zip(paths, own, strict=False):
                links = [usable.edges[hop] for hop in pairwise(path)]
                assert (path[0], path[-1]) == pair
                assert row[1] == pytest.approx(sum(link["delay_ms"] for link in links) / 100)
                assert row[3] == pytest.approx(max(link["utilisation"] for link in links))
    assert {0, 4} <= counts


def test_an_action_moves_a_demand_onto_the_path_that_it_weighs():
    env = make(duration_s=2, failures=[], time_scale=0)
    play(env, lambda _: np.tile([0, 0, 1, 0], 10))
    wanted = env.paths()[0][2]
    assert [hop.receiver for hop in env.net.trace(*env.demands[0])] == wanted[1:]


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_a_vector_environment_plays_the_same_episodes_and_starts_new_ones(mode):
    alone = [play(make(duration_s=0.3), lambda _: np.ones(40), seed)[-1][0] for seed in (5, 6)]
    envs = gymnasium.make_vec(NAME, 2, mode, scenario=scenario_of(duration_s=0.3))
    envs.reset(seed=5)
    steps = [envs.step(np.ones((2, 40))) for _ in range(5)]
    envs.close()
    np.testing.assert_array_equal(steps[2][0], alone)
    assert [bool(step[3].all()) for step in steps] == [False, False, True, False, False]


def test_an_episode_that_is_over_is_freed():
    env = make(duration_s=0.2)
    play(env, lambda _: np.ones(40))
    plan = weakref.ref(env.net.plan)
    env.reset()
    gc.collect()
    assert plan() is None


def test_mistakes_are_named():
    for options, keys, words in [
        ({"k": 0}, {}, "k is 0"),
        ({"step_s": "1"}, {}, "step_s is '1'"),
        ({"reward": 3}, {}, "give a function"),
        ({}, {"traffic": []}, "has 0 demands"),
        ({}, {"routing": {"scheme": "ospf"}}, "ospf takes no paths"),
    ]:
        with pytest.raises(InputError, match=words):
            make(options, **keys)
    env = leoroute.gym.RoutingEnv()
    env.reset()
    for action, words in [([1, 2], "1 × 4 numbers"), ([np.nan] * 4, "NaN")]:
        with pytest.raises(InputError, match=words):
            env.step(action)
    assert env.step([1, 0, 0, 0])[4]["t_s"] == 0.1


def test_the_example_trains_a_policy_that_beats_shortest_paths_on_a_new_seed():
    example = runpy.run_path(str(ROOT / "examples/learn_routing.py"))
    example["train"].__globals__.update(POPULATION=3, ELITE=1)
    env = example["make_env"](duration_s=2)
    policies = example["policy_of"](env, example["train"](1)), example["shortest_paths"](env)
    learned, shortest = (example["delivered"](env, policy, 1000) for policy in policies)
    assert learned > shortest
