"""The traffic models: when each user asks for a file, and of what size."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from netsim._model import Model, Outline
from netsim.network._clock import NS_PER_MS


class Traffic(Model, Protocol):
    endless: ClassVar[bool] = False  # whether users always have data, and so no files
    load_key: ClassVar[str] = "the load"  # what to raise for more files
    deadline_ms: float | None = None  # for each file, from its arrival

    def arrivals(self, user: int, rng: np.random.Generator) -> Iterator[tuple[float, int]]:
        """Each file's time in ms and its bits, in order of time. `rng` is the user's own."""

    def mean_files(self, duration_ms: float) -> float:
        """How many files a user gets in that time."""

    def user_mbps(self, users: int) -> float:
        """The mean load that one of so many users is offered. 0 if that cannot be told."""
        return 0

    def memory_bytes(self, outline: Outline) -> float:
        return 100 * outline.size.users * self.mean_files(outline.slots * outline.tti_ms)  # under overload, all wait

    def advice(self, outline: Outline) -> Iterator[str]:
        if not self.endless and (files := self.mean_files((outline.slots - outline.warmup_slots) * outline.tti_ms)) < 1:
            yield (
                f"After the warm-up a user gets only {files:.2g} files on average, so many get none. "
                f"Raise slots, or {self.load_key}."
            )


@dataclass(frozen=True)
class FullBuffer(Traffic):
    """Every user always has data."""

    endless = True

    def arrivals(self, user: int, rng: np.random.Generator) -> Iterator[tuple[float, int]]:
        return iter(())

    def mean_files(self, duration_ms: float) -> float:
        return 0


@dataclass(frozen=True)
class Ftp3(Traffic):
    """Files of one size, in a Poisson process."""

    load_key = "traffic.arrivals_per_s"
    file_kb: float
    arrivals_per_s: float

    def arrivals(self, user: int, rng: np.random.Generator) -> Iterator[tuple[float, int]]:
        time_ns = 0
        while True:
            gap_s = min(rng.exponential() / self.arrivals_per_s, 1e9)  # longer than any drop, and finite
            time_ns += round(gap_s * 1e9)
            yield time_ns / NS_PER_MS, round(self.file_kb * 8000)

    def mean_files(self, duration_ms: float) -> float:
        return self.arrivals_per_s * duration_ms / 1000

    def user_mbps(self, users: int) -> float:
        return self.arrivals_per_s * self.file_kb * 8 / 1000
