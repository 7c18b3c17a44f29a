"""Random streams: one for each seed, drop and purpose, so that no feature disturbs another's draws."""

import zlib
from collections.abc import Callable

import numpy as np

RandomStreams = Callable[[str], np.random.Generator]
"""Gives one drop's stream for a purpose."""


def random_stream(seed: int, drop: int, purpose: str, *index: int) -> np.random.Generator:
    """The stream for a purpose, such as "fading"; `index` tells apart its users, links or blocks."""
    key = (drop, zlib.crc32(purpose.encode()), *index)
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))
