"""Registers the Gymnasium environment `leoroute/Routing-v0`. Start at `routing_env.py`."""

try:
    import gymnasium
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "leoroute.gym needs Gymnasium; install it with: pip install 'leoroute[rl]'", name=error.name
    ) from None

from leoroute.gym.routing_env import RoutingEnv

__all__ = ["RoutingEnv"]

gymnasium.register("leoroute/Routing-v0", entry_point="leoroute.gym:RoutingEnv")
