"""A traffic model that has only `arrivals(user, rng)` and perhaps a `deadline_ms`, with its answers checked."""

import math
from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, islice, takewhile
from numbers import Real
from typing import Any

import numpy as np

from netsim._errors import InputError
from netsim._model import Outline
from netsim._plug_in import BrokenRule, PlugIn
from netsim.network._clock import NS_PER_MS, to_ns
from netsim.network._traffic import Traffic

MOST_IN_A_SLOT = 100_000  # arrivals of one user
MOST_BITS = 1e15  # a backlog is counted in floats, which hold whole numbers up to 9e15
_TRIAL_USERS, _TRIAL_FILES = 20, 50_000


@dataclass(frozen=True, eq=False)
class OwnTraffic(Traffic):
    """Each copy makes its own instance, when it is first asked."""

    plug_in: PlugIn
    tti_ms: float
    slots: int

    @cached_property
    def _model(self) -> Any:
        return self.plug_in.new()

    @cached_property
    def _bursts(self) -> list[int]:
        return []

    def __post_init__(self) -> None:
        deadline_ms = getattr(self.plug_in.new(), "deadline_ms", None)
        if deadline_ms is not None and not (_is_number(deadline_ms) and deadline_ms > 0):
            raise InputError(
                f"Traffic model {self.plug_in.name!r}: deadline_ms must be a finite number above 0, or None, found"
                f" {deadline_ms!r}."
            )
        object.__setattr__(self, "deadline_ms", deadline_ms and float(deadline_ms))

    def arrivals(self, user: int, rng: np.random.Generator) -> Iterator[tuple[float, int]]:
        """It reads a slot ahead, so that an endless burst is found before any of it is queued."""
        if self._bursts:  # the drop stops only once every user has begun, and each would take as long to tell
            return
        with self.plug_in.answering(f" for user {user}"):
            end_ms = (self.slots * to_ns(self.tti_ms) - 0.5) / NS_PER_MS  # what the clock rounds to the end is outside
            within = takewhile(lambda file: file[0] < end_ms, _checked(self._model.arrivals(user, rng)))
            for _, of_slot in groupby(within, lambda file: file[0] // self.tti_ms):
                files = list(islice(of_slot, MOST_IN_A_SLOT + 1))
                if len(files) > MOST_IN_A_SLOT:
                    self._bursts.append(user)
                    raise BrokenRule(
                        f"Time must advance: a user may have {MOST_IN_A_SLOT:,} arrivals in one slot, found an endless"
                        f" burst, or at least a longer one, from {files[0][0]:g} ms on."
                    )
                yield from (file for file in files if file[1])

    def mean_files(self, duration_ms: float) -> float:
        return self._files_of_a_trial * duration_ms / (self.slots * self.tti_ms)

    @cached_property
    def _files_of_a_trial(self) -> int:
        """Of user 0, from an instance that no drop uses."""
        try:
            return sum(1 for _ in islice(copy(self).arrivals(0, np.random.default_rng(0)), MOST_IN_A_SLOT))
        except Exception:  # the drops will report it
            return 0

    def user_mbps(self, users: int) -> float:
        """From the arrivals of a few of them."""
        trial, tried = copy(self), np.unique(np.linspace(0, users - 1, _TRIAL_USERS).round().astype(int)).tolist()
        files = (bits for user in tried for _, bits in trial.arrivals(user, np.random.default_rng(user)))
        try:
            sizes = list(islice(files, _TRIAL_FILES))
        except Exception:  # the drops will report it
            return 0
        return sum(sizes) / len(tried) / (self.slots * self.tti_ms * 1000) * (len(sizes) < _TRIAL_FILES)

    def advice(self, outline: Outline) -> Iterator[str]:
        return iter(())  # one user's trial says too little of the others


def _checked(arrivals: Any) -> Iterator[tuple[float, int]]:
    if not isinstance(arrivals, Iterable):
        raise BrokenRule(f"arrivals must yield (time_ms, bits), but it returned {type(arrivals).__name__}.")
    last_ms = 0.0
    for arrival in arrivals:
        try:
            time_ms, bits = arrival
        except (TypeError, ValueError):
            raise BrokenRule(f"Each arrival must be a pair (time_ms, bits), found {arrival!r:.80}.") from None
        if not (_is_number(time_ms) and time_ms >= 0):
            raise BrokenRule(f"time_ms must be a finite number of at least 0, found {time_ms}.")
        if time_ms < last_ms:
            raise BrokenRule(
                f"Time must not run backwards: time_ms counts from the drop's start, found {time_ms} after {last_ms}."
            )
        if not (_is_number(bits) and 0 <= bits <= MOST_BITS):
            raise BrokenRule(
                f"bits must be a number from 0 to {MOST_BITS:g}, not negative or NaN, found {bits} at {time_ms} ms."
            )
        last_ms = time_ms
        yield float(time_ms), max(round(float(bits)), int(bits > 0))


def _is_number(value: Any) -> bool:
    is_real = type(value) in (float, int) or (isinstance(value, Real) and not isinstance(value, bool))  # quickest first
    return is_real and math.isfinite(value)
