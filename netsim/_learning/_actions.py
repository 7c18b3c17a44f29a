"""The two kinds of action: what each lets a learner see, and how it becomes a decision that keeps the rules."""

from typing import Any

import numpy as np

from netsim._errors import InputError, hint
from netsim._learning._observations import Links, UserFeatures
from netsim._read_only import read_only
from netsim.allocators import Allocation, Allocator, Problem, Streams
from netsim.allocators._arrays import all_finite, borrowed
from netsim.allocators._series import reweighted

ACTIONS = ("weights", "beams")
MOST_FACTOR = 100.0  # on a weight


def check_kind(action: Any, allocator: Any) -> None:
    if not (isinstance(action, str) and action in ACTIONS):
        raise InputError(f"action = {action!r} is not known. {hint(action, ACTIONS)}")
    if action == "beams" and allocator is not None:
        raise InputError('action = "beams" runs no inner allocator; remove allocator, or use action = "weights"')


class Weights:
    """Action a multiplies the objective's weight of a user by 100ᵃ, and -1 leaves the user out."""

    axes = "[user]"

    def __init__(self, allocator: Allocator) -> None:
        self.allocator, self.observation = allocator, UserFeatures()

    @staticmethod
    def shape_for(problem: Problem) -> tuple[int, ...]:
        return problem.weights.shape

    def decide(self, problem: Problem, action: np.ndarray) -> Allocation:
        weights = problem.weights * MOST_FACTOR ** np.minimum(action, 1.0)
        weights[action <= -1.0] = 0.0
        if weights.item(weights.argmax()) == np.inf:
            raise InputError(f"the objective's weight of {problem.weights.max():g} overflows under the action.")
        return self.allocator.allocate(reweighted(problem, read_only(weights)))


class Beams:
    """The action is every stream's beam, in units of the root of its BS's power limit."""

    axes = "[band, user, layer, part, antenna, 2]"
    uses_streams = True

    def __init__(self) -> None:
        self._links, self._features = Links(), UserFeatures()
        self._key: tuple[Any, ...] = ()

    def observation(self, problem: Problem) -> dict[str, np.ndarray]:
        return self._links(problem) | {"users": self._features(problem)}

    @staticmethod
    def shape_for(problem: Problem) -> tuple[int, ...]:
        bands, _, users, _, antennas = problem.mimo_channels.shape
        return bands, users, problem.max_layers, problem.clusters.shape[1], antennas, 2

    def decide(self, problem: Problem, action: np.ndarray) -> Allocation:
        """Each cell keeps its strongest streams, and each BS that is over its limit is scaled down to it."""
        key = action.shape, problem.clusters.tobytes(), problem.power_w.tobytes(), problem.joint_power
        if key != self._key:
            self._key, self._all = key, _Candidates(problem, action.shape)
        every = self._all
        numbers = action.reshape(*every.exists.shape, -1)
        shares = np.vecdot(numbers, numbers) * every.exists  # of a BS's limit, [stream, part]
        strength = np.add.reduce(shares, axis=1) * (problem.weights > 0).take(every.user)
        kept = np.lexsort((-strength, every.carrier)).take(every.leading)
        kept = kept[strength.take(kept) > 0]
        budget = every.budget.take(kept, axis=0)
        load = np.bincount(budget.ravel(), shares.take(kept, axis=0).ravel()).take(budget)
        scale = np.sqrt(every.limit_w.take(kept, axis=0) / np.maximum(load, 1.0))
        beams = read_only(numbers.take(kept, axis=0) * scale[..., None]).view(complex)
        band, user = read_only(every.band.take(kept)), read_only(every.user.take(kept))
        return Allocation(streams=Streams(band=band, user=user, beams=beams))


class _Candidates:
    """Every stream that an action of beams holds: [stream], or [stream, part]."""

    def __init__(self, problem: Problem, shape: tuple[int, ...]) -> None:
        bands, users, layers, parts, antennas, _ = shape
        cells = problem.power_w.size
        self.band, self.user, _ = np.indices((bands, users, layers), np.int64).reshape(3, -1)
        self.exists, bs = problem.clusters[self.user] >= 0, np.maximum(problem.clusters[self.user], 0)
        self.budget = bs if problem.joint_power else self.band[:, None] * cells + bs
        self.limit_w = problem.power_w[bs] * (bands if problem.joint_power else 1) * self.exists
        self.carrier = self.band * cells + problem.serving[self.user]
        in_order = np.sort(self.carrier)
        self.leading = np.flatnonzero(np.arange(in_order.size) - in_order.searchsorted(in_order) < antennas * parts)
        """Once sorted by carrier, the places of as many streams as each carrier may have."""


def checked_action(action: Any, axes: str, shape: tuple[int, ...]) -> np.ndarray:
    array = borrowed("the action", action, np.float64)
    if array.shape != shape:
        raise InputError(f"the action must have shape {axes} = {shape}, found {array.shape}.")
    if not np.vdot(array, array) < 1e200:  # so no square overflows either
        if not all_finite(array):
            place = np.argwhere(~np.isfinite(array))[0].tolist()
            raise InputError(f"the action must be finite, found {array[tuple(place)]} at {place}.")
        raise InputError(f"the action should lie between -1 and 1, found {array.flat[abs(array).argmax()]:g}.")
    return array
