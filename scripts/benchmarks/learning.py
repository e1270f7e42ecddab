"""The Gymnasium environment, on `examples/learning.toml`: ten demands, 5,000 packets a second."""

import os
import runpy
import time
from functools import cache
from importlib.util import find_spec
from statistics import fmean

import numpy as np

from benchmarks import DOCS, MissingData, Rows, judged, memory_mb, overload
from leoroute import emulate, simulate
from leoroute.experiments.capacity import capacity

# The payload's share of a frame, with its headers and one label.
_PAYLOAD_SHARE = 1000 / 1046


@cache
def _example():
    return runpy.run_path(str(DOCS.parent / "examples/learn_routing.py"))


def _play(env, seed):
    """The CPU seconds of a reset, and of an episode's steps under random actions."""
    began = time.process_time()
    env.reset(seed=seed)
    reset = time.process_time()
    while not env.step(env.action_space.sample())[3]:
        pass
    return reset - began, time.process_time() - reset


def stepping() -> Rows:
    """CPU time over 20 episodes of 100 steps, with new random weights at every step, which is the
    most work for the controller. The plain case has Iridium's own links, and no failure. Memory is
    read after every 250 episodes of ten steps."""
    cases = {
        "plain": {"failures": [], "links": {"rate_mbps": 100}},
        "with full links and failures": {},
    }
    for what, keys in cases.items():
        env = _example()["make_env"](**keys)
        env.action_space.seed(0)
        resets_s, episodes_s = zip(*[_play(env, seed) for seed in range(21)][1:], strict=True)
        rate = 100 / fmean(episodes_s)
        yield f"Steps a second, {what}", "200", judged(f"{rate:.0f}", rate >= 200)
    yield "A reset", "0.2 s", judged(f"{fmean(resets_s):.2f} s", fmean(resets_s) < 0.2)
    env, sizes_mb = _example()["make_env"](duration_s=1), []
    for seed in range(1, 1001):
        _play(env, seed)
        if seed % 250 == 0:
            sizes_mb.append(memory_mb([os.getpid()]))
    figure = ", ".join(f"{size:.0f}" for size in sizes_mb)
    yield "MB over 1,000 episodes", "level", judged(figure, sizes_mb[-1] < 1.05 * sizes_mb[0])


def _share(result):
    return sum(f.received for f in result.traffic) / sum(f.sent for f in result.traffic)


def _under(scenario, scheme):
    routing = scenario.routing.model_copy(update={"scheme": scheme})
    return scenario.model_copy(update={"routing": routing})


def _optimum(scenario):
    """The linear program's share, each second, with rates that leave room for the headers."""
    traffic = [flow.scaled(1 / _PAYLOAD_SHARE, None) for flow in scenario.traffic]
    framed = scenario.model_copy(update={"traffic": traffic})
    found = [capacity(framed, t_s, 0) for t_s in np.arange(0.5, scenario.duration_s).tolist()]
    return fmean(one["optimal_mbps"] / one["offered_mbps"] for one in found)


def learning() -> Rows:
    """`examples/learn_routing.py` trains on seeds below 100. The figures are the mean share that is
    delivered in the episodes of seeds 1,000 to 1,009. The even split is the policy that training
    starts from. The optimum knows the demand, takes any paths at once, and loses nothing in a
    failure. The first of those episodes is also played on model switches, with real packets."""
    example, began = _example(), time.monotonic()
    theta, env = example["train"](), example["make_env"]()
    took_s, seeds = time.monotonic() - began, example["TEST_SEEDS"]
    policy, even = (example["policy_of"](env, own) for own in (theta, 0 * theta))
    yield "Training", "120 s", judged(f"{took_s:.0f} s", took_s < 120)
    shares = {
        "`sr`": lambda seed: _share(simulate(env.draw(seed))),
        "`sr-te`": lambda seed: _share(simulate(_under(env.draw(seed), "sr-te"))),
        "an even split": lambda seed: example["delivered"](env, even, seed),
        "the learned policy": lambda seed: example["delivered"](env, policy, seed),
        "the optimum": lambda seed: _optimum(env.draw(seed)),
    }
    for what, share_of in shares.items():
        values = [100 * share_of(seed) for seed in seeds]
        yield (
            f"Delivered: {what}",
            "",
            f"{fmean(values):.1f} % ({min(values):.1f} to {max(values):.1f})",
        )
    scenario, script = env.draw(seeds[0]), env.script(policy)
    real, simulated = (
        emulate(scenario, switches="model", script=script),
        simulate(scenario, script=script),
    )
    figure = (
        f"{100 * _share(real):.1f} %{overload(real)}; simulated {100 * _share(simulated):.1f} %"
    )
    yield "The learned policy in one episode, with real packets", "", figure


def baselines3() -> Rows:
    """Stable-Baselines3's PPO, with its defaults, trains for 20,480 steps on the environment as
    `gymnasium.make` gives it. It is judged as in `learning`, by its deterministic actions. Install
    `stable-baselines3` yourself: nothing else here needs it, or PyTorch."""
    if not find_spec("stable_baselines3"):
        raise MissingData("needs the package stable-baselines3")
    import gymnasium
    from stable_baselines3 import PPO
    from stable_baselines3.common.env_checker import check_env

    example = _example()
    env = example["make_env"]()
    check_env(env)
    model = PPO(
        "MlpPolicy", gymnasium.make("leoroute/Routing-v0", scenario=example["SCENARIO"]), seed=0
    )

    def share():
        def policy(observation):
            return model.predict(observation, deterministic=True)[0]

        return 100 * fmean(example["delivered"](env, policy, s) for s in example["TEST_SEEDS"])

    before, began = share(), time.monotonic()
    model.learn(20_480)
    took_s = time.monotonic() - began
    figure = f"{before:.1f} % before, {share():.1f} % after {took_s:.0f} s"
    yield "Delivered under PPO, trained for 20,480 steps", "it trains", figure
