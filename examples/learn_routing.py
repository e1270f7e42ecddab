"""Learns to split traffic among paths by the cross-entropy method, in NumPy alone.

python examples/learn_routing.py [GENERATIONS]
"""

import sys
from pathlib import Path

import gymnasium
import numpy as np

import leoroute.gym

SCENARIO = Path(__file__).with_name("learning.toml")
POPULATION, ELITE, GENERATIONS = 12, 3, 6
TEST_SEEDS = range(1000, 1010)


def make_env(**overrides):
    scenario = leoroute.load_scenario(SCENARIO, overrides)
    return gymnasium.make("leoroute/Routing-v0", scenario=scenario).unwrapped


def policy_of(env, theta):
    """Scores each path by its features, and shares each demand out by a softmax of the scores."""

    def policy(observation):
        features = observation.reshape(len(env.demands), env.k, len(theta))
        scores = features @ theta
        weights = np.exp(scores - scores.max(axis=1, keepdims=True))
        return (weights * features[..., env.features.index("exists")]).ravel()

    return policy


def shortest_paths(env):
    return lambda observation: np.zeros(env.action_space.shape)


def delivered(env, policy, seed):
    """The share of an episode's packets that arrive."""
    observation, _ = env.reset(seed=seed)
    is_over = False
    while not is_over:
        observation, _, _, is_over, _ = env.step(policy(observation))
    flows = env.net.finish().traffic
    return sum(flow.received for flow in flows) / sum(flow.sent for flow in flows)


def train(generations=GENERATIONS):
    env, draws = make_env(duration_s=3), np.random.default_rng(0)
    mean, spread = np.zeros(len(env.features)), np.ones(len(env.features))
    for generation in range(generations):
        # The members of a generation meet the same episodes, so that luck does not rank them.
        thetas, seeds = (
            draws.normal(mean, spread, (POPULATION, len(mean))),
            (2 * generation, 2 * generation + 1),
        )
        scores = [np.mean([delivered(env, policy_of(env, t), s) for s in seeds]) for t in thetas]
        elite = thetas[np.argsort(scores)[-ELITE:]]
        mean, spread = elite.mean(axis=0), elite.std(axis=0) + 0.2
        print(f"generation {generation}: the best delivers {max(scores):.1%}")
    return mean


def main(generations=GENERATIONS):
    theta, env = train(int(generations)), make_env()
    np.save("theta.npy", theta)
    print({name: round(float(value), 1) for name, value in zip(env.features, theta, strict=True)})
    for name, policy in (
        ("shortest paths", shortest_paths(env)),
        ("learned", policy_of(env, theta)),
    ):
        share = np.mean([delivered(env, policy, seed) for seed in TEST_SEEDS])
        print(f"{name}: {share:.1%} delivered, on seeds that training never saw")


if __name__ == "__main__":
    main(*sys.argv[1:])
