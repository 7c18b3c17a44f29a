"""Which users a scheduler offers to its allocator when rates come from the MCS table.

Allocators value a stream at its Shannon rate, but below the lowest MCS it carries nothing. A user who keeps getting
such streams would see its PF weight grow without end, and would take every slot from the others.
"""

import numpy as np

from netsim.allocators import Problem
from netsim.allocators._arrays import read_only
from netsim.radio._mcs import NO_MCS, McsTable


class Coverage:
    def __init__(self, gap_db: float, serving: np.ndarray, most_w: np.ndarray, rng: np.random.Generator) -> None:
        """`most_w` [bs] is the most that a BS may send on one band."""
        self._table, self._rng = McsTable(gap_db), rng
        self._serving, self._users, self._most_w = serving, np.arange(serving.size), most_w[serving]
        self._wasted = np.zeros(serving.size)  # decisions in a row

    def offered(
        self, channels: np.ndarray, error_variance: np.ndarray, noise_w: np.ndarray, failures: np.ndarray
    ) -> np.ndarray:
        """[user]: those who could get an MCS with the network to themselves, and are not resting.

        After n `failures` in a row at the lowest MCS, a user is tried in one decision of n + 1. Users who could each
        be served alone may also share the power so that none is; such a wasted decision counts as a failure too.
        """
        signal_w = self._most_w * np.linalg.norm(channels[:, self._serving, self._users], axis=2) ** 2
        unwanted_w = noise_w + self._most_w * error_variance[self._serving, self._users]
        tried = self._rng.random(self._users.size) * (1 + failures + self._wasted) < 1
        return self._usable((signal_w / unwanted_w).max(axis=0)) & tried

    def settle(self, problem: Problem, beams: np.ndarray, sinr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The beams to send and their expected SINR. Power that is too thin on every band is pooled on the best."""
        weak = np.flatnonzero(sinr.any(axis=0) & ~self._usable(sinr.max(axis=0)))
        if problem.joint_power and len(beams) > 1 and weak.size:
            power_w = np.linalg.norm(beams[:, weak], axis=2) ** 2
            best = np.divide(sinr[:, weak], power_w, out=np.zeros(power_w.shape), where=power_w > 0).argmax(axis=0)
            pooled = beams[best, weak] * np.sqrt(power_w.sum(axis=0) / power_w[best, range(weak.size)])[:, None]
            beams = beams.copy()
            beams[:, weak] = 0
            beams[best, weak] = pooled
            sinr = read_only(problem.sinr(read_only(beams)))
        self._wasted = (self._wasted + sinr.any(axis=0)) * ~self._usable(sinr.max(axis=0))
        return beams, sinr

    def _usable(self, sinr: np.ndarray) -> np.ndarray:
        return self._table.highest(sinr) != NO_MCS
