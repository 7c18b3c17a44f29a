"""The objectives: the weight that each user has in a slot's problem."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from netsim._model import Model, Outline

LEAST_AVERAGE_MBPS = 1e-6  # bounds the weight of a user who cannot be reached


def starting_mbps(outline: Outline) -> float:
    """Every user's average at the start: 0.1 bit/s/Hz of one whole band."""
    return 0.1 * outline.data_mhz * outline.size.subbands


@dataclass(slots=True)
class UserState:
    """The `state` that an objective gets in `weights(state)`: what the scheduler believes just before the slot.

    Attributes:
        average_rate_mbps: [user], the proportional-fair average.
        backlog_bits: [user], the bits waiting: infinite for a full buffer.
        waiting_ms: [user], the age of the oldest data waiting, or 0 if there is none. With full buffers, the time since
            the start of the last slot in which the user was served.
    """

    average_rate_mbps: np.ndarray
    backlog_bits: np.ndarray
    waiting_ms: np.ndarray | None  # None only for the built-in objectives that do not ask for it


class Objective(Model, Protocol):
    uses_average: ClassVar[bool] = True  # if so, the warm-up must let it settle
    uses_waiting: ClassVar[bool] = True  # if not, `waiting_ms` is not worked out, and is None
    logged_as: ClassVar[str | None] = None  # the column of `slots` that it seeks to raise, if there is one

    def weights(self, state: UserState) -> np.ndarray: ...


@dataclass(frozen=True)
class ProportionalFair(Objective):
    """Proportional fairness: each weight is 1 / the user's average rate."""

    uses_waiting = False
    logged_as = "pf_utility"

    def weights(self, state: UserState) -> np.ndarray:
        return 1 / np.maximum(state.average_rate_mbps, LEAST_AVERAGE_MBPS)


@dataclass(frozen=True)
class SumRate(Objective):
    """The sum rate: all weights are 1."""

    uses_average = False
    uses_waiting = False
    logged_as = "sum_rate_mbps"

    def weights(self, state: UserState) -> np.ndarray:
        return np.ones(state.average_rate_mbps.size)
