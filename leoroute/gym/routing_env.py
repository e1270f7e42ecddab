"""The environment in which an agent splits each demand among its candidate paths."""

import math
from collections.abc import Callable
from numbers import Integral, Real
from os import PathLike
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils.seeding import np_random

from controller.schemes import require_paths_taken
from flows.switch.rules import SELECT_BUCKETS
from leoroute.api import Scenario, Simulation, load_scenario
from leoroute.gym.episodes import drawn
from leoroute.gym.steering import FEATURES, HIGHEST, Observation, Steering, demands_of
from leoroute.measure.flow_counts import FlowCounts
from leoroute.playback.controls import Controls
from topologies.base.errors import InputError, LeorouteError
from topologies.constellation import Constellation

Reward = Callable[[list[FlowCounts], Any], float]
Info = dict[str, float]

_NAME = "leoroute/Routing-v0"
_MOST_PATHS = 20_000


class RoutingEnv(gymnasium.Env[Observation, Any]):
    """An episode is one run of the scenario.

    Args:
        scenario: From `load_scenario`, or a file, or a preset's name.
        k: How many candidate paths each demand has.
        step_s: The scenario time that a step takes.
        reward: Takes the step's `flows()` and `graph()`. By default, the reward is the share that
            was delivered of the packets that ended in the step.
        rate_spread: Each episode changes each traffic entry's rate by up to this share.

    Raises:
        InputError: An argument is wrong, the scenario has no traffic, or its scheme takes no paths.
    """

    def __init__(
        self,
        scenario: Scenario | str | PathLike[str] = "iridium",
        k: int = 4,
        step_s: float = 0.1,
        reward: Reward | None = None,
        rate_spread: float = 0.2,
        render_mode: None = None,
    ) -> None:
        _require("k", k, Integral, 1, SELECT_BUCKETS)
        _require("step_s", step_s, Real, 0.001, 86_400)
        _require("rate_spread", rate_spread, Real, 0, 0.9)
        if not (reward is None or callable(reward)):
            raise InputError(
                f"{_NAME}: reward is {reward!r:.60}; give a function of flows and graph"
            )
        scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
        require_paths_taken(scenario, _NAME)
        self._constellation = Constellation(scenario)
        self.k, self.step_s, self._reward, self._rate_spread = k, step_s, reward, rate_spread
        names, pairs = self._constellation.names, demands_of(self._constellation)
        if not 0 < len(pairs) * k <= _MOST_PATHS:
            raise InputError(
                f"{scenario.origin}: traffic: has {len(pairs):,} demands; with k = {k}, {_NAME} "
                f"takes from 1 to {_MOST_PATHS // k:,}"
            )
        #: The source and the target of each demand, in the order of the action.
        self.demands = [(names[source], names[target]) for source, target in pairs]
        self.features = FEATURES
        self.action_space = gymnasium.spaces.Box(0, 1, (len(pairs) * k,), np.float32)
        size = len(pairs) * k * len(FEATURES)
        self.observation_space = gymnasium.spaces.Box(0, HIGHEST, (size,), np.float32)
        #: The present episode's simulation.
        self.net: Simulation | None = None
        self._steps = 0
        self._last_step = math.ceil(round(scenario.duration_s / step_s, 6))

    def draw(self, seed: int) -> Scenario:
        """The scenario that `reset(seed=seed)` plays, to run under another scheme or engine."""
        return drawn(self._constellation, np_random(seed)[0], self._rate_spread)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        super().reset(seed=seed)
        self.close()
        self.net = Simulation(drawn(self._constellation, self.np_random, self._rate_spread))
        self._steering, self._steps = Steering(self.net, self.k), 0
        return self._steering.observe(), self._info()

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, Info]:
        if not self.net or self._steps == self._last_step:
            raise LeorouteError(f"{_NAME}: no episode is running; call reset")
        steering = self._steering
        steering.act(action)
        self._steps += 1
        self.net.wait_until(self._end_s(self._steps))
        observation, info = steering.observe(), self._info()
        if self._reward:
            graph = self.net.observer.as_graph(steering.links, self.net.now())
            reward = float(self._reward(steering.flows, graph))
        else:
            reward = info["delivered"] / max(info["delivered"] + max(info["lost"], 0), 1)
        return observation, reward, False, self._steps == self._last_step, info

    def close(self) -> None:
        self.net = None

    def paths(self) -> list[list[list[str]]]:
        """For each demand, the candidate paths that the next action weighs."""
        if not self.net:
            raise LeorouteError(f"{_NAME}: no episode is running; call reset")
        names = self._constellation.names
        return [
            [[names[n] for n in path] for path in own] for own in self._steering.candidates.paths
        ]

    def script(self, policy: Callable[[Observation], Any]) -> Callable[[Controls], None]:
        """A script for `simulate` or `emulate` that plays one episode. `policy` takes an
        observation, and returns an action."""

        def play(net: Controls) -> None:
            steering = Steering(net, self.k)
            for step in range(1, self._last_step + 1):
                if net.now() < self._end_s(step):  # a real clock may be past it already
                    steering.act(policy(steering.observe()))
                    net.wait_until(self._end_s(step))

        return play

    def _end_s(self, step: int) -> float:
        return min(round(step * self.step_s, 9), self._constellation.scenario.duration_s)

    def _info(self) -> Info:
        assert self.net
        flows, keys = self._steering.flows, ("sent", "delivered", "lost")
        return {"t_s": self.net.now()} | {k: sum(getattr(f, k) for f in flows) for k in keys}


def _require(name: str, value: Any, kind: type, least: float, most: float) -> None:
    is_number = isinstance(value, kind) and not isinstance(value, bool)
    if not (is_number and least <= value <= most):
        what = "a whole number" if kind is Integral else "a number"
        raise InputError(f"{_NAME}: {name} is {value!r}; give {what} from {least:g} to {most:,g}")
