"""Random numbers for compiled code. Each caller has its own state, so none disturbs another."""

from typing import Protocol


class HasRandom(Protocol):
    random: int


def uniform(own: HasRandom) -> float:
    """Knuth's linear congruential generator. The 64-bit `random` field truncates each step."""
    own.random *= 6364136223846793005
    own.random += 1442695040888963407
    return (own.random >> 11 & (1 << 53) - 1) / 2.0**53
