"""The objectives: the weight that each user has in a slot's problem."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from netsim._model import Model, Outline

LEAST_AVERAGE_MBPS = 1e-6  # bounds the weight of a user who cannot be reached


def starting_mbps(outline: Outline) -> float:
    """Every user's average at the start: 0.1 bit/s/Hz of one whole band."""
    return 0.1 * outline.data_mhz * outline.size.subbands


class UserState(NamedTuple):
    """What a scheduler believes of its users just before the slot, [user]."""

    average_rate_mbps: np.ndarray
    backlog_bits: np.ndarray


class Objective(Model, Protocol):
    uses_average: ClassVar[bool] = True  # if so, the warm-up must let it settle

    def weights(self, state: UserState) -> np.ndarray: ...


@dataclass(frozen=True)
class ProportionalFair(Objective):
    def weights(self, state: UserState) -> np.ndarray:
        return 1 / np.maximum(state.average_rate_mbps, LEAST_AVERAGE_MBPS)


@dataclass(frozen=True)
class SumRate(Objective):
    uses_average = False

    def weights(self, state: UserState) -> np.ndarray:
        return np.ones(state.average_rate_mbps.size)


OBJECTIVES = {"pf": ProportionalFair, "sum-rate": SumRate}
