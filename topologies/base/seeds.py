"""Random streams that are named by their purpose, so that none coincide or depend on another."""

import hashlib

import numpy as np


def draws_of(seed: int, *purpose: str | int) -> np.random.Generator:
    """NumPy pads a list of numbers with zeros, so `[1]` and `[1, 0]` would give one stream."""
    digest = hashlib.sha256(repr((seed, *purpose)).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest))
