"""Round-robin scheduling with equal power, which the two uncoordinated schemes share."""

from abc import ABC, abstractmethod

import numpy as np

from netsim._errors import InputError
from netsim.allocators._interface import Allocation
from netsim.allocators._options import integer
from netsim.allocators._problem import Problem


class RoundRobin(ABC):
    """On each band, each BS serves the `streams` users that have waited longest.

    Turns follow calls, not slot numbers: a cloud that decides every tenth slot would otherwise pick the same users
    each time. A user of weight 0 or with no channel is passed over, and keeps its place in the queue.
    """

    def __init__(self, *, streams: int | None = None) -> None:
        self.streams = None if streams is None else integer("streams", streams, minimum=1)
        self._queue = np.arange(0)  # all users, the longest waiting first

    @abstractmethod
    def directions(self, channels: np.ndarray) -> np.ndarray:
        """Beams of any length for unit-norm `channels`, both [bs, stream, antenna]. Unused streams are zero."""

    def check_size(self, *, bands: int, cells: int, users: int, antennas: int) -> None:
        if self.streams is not None and self.streams > antennas:
            raise InputError(f"streams must be at most the number of antennas, {antennas}, found {self.streams}.")

    def allocate(self, problem: Problem) -> Allocation:
        bands, cells, users, antennas = problem.channels.shape
        self.check_size(bands=bands, cells=cells, users=users, antennas=antennas)
        streams = self.streams or antennas
        beams = np.zeros((bands, users, antennas), complex)
        for band, channels in enumerate(problem.channels):
            own = channels[problem.serving, np.arange(users)]
            user, stream = self._take_turns(problem.serving, (problem.weights > 0) & own.any(axis=1), streams)
            bs = problem.serving[user]
            chosen = np.zeros((cells, streams, antennas), complex)
            chosen[bs, stream] = _unit(own[user])
            power_w = problem.power_w[bs] / np.bincount(bs)[bs]
            beams[band, user] = _unit(self.directions(chosen)[bs, stream]) * np.sqrt(power_w)[:, None]
        return Allocation(beams=beams)

    def _take_turns(self, serving: np.ndarray, eligible: np.ndarray, streams: int) -> tuple[np.ndarray, np.ndarray]:
        """The users whose turn it is, and each one's stream number in its cell. They go to the back of the queue."""
        if self._queue.size != serving.size:
            self._queue = np.arange(serving.size)
        waiting = self._queue[eligible[self._queue]]
        waiting = waiting[np.argsort(serving[waiting], kind="stable")]
        place = np.arange(waiting.size) - np.searchsorted(serving[waiting], serving[waiting])
        chosen = waiting[place < streams]
        passed_over = np.ones(serving.size, bool)
        passed_over[chosen] = False
        self._queue = np.concatenate([self._queue[passed_over[self._queue]], chosen])
        return chosen, place[place < streams]


def _unit(vectors: np.ndarray) -> np.ndarray:
    vectors = vectors / abs(vectors).max(axis=1, keepdims=True)  # or the squares of a faint channel underflow
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
