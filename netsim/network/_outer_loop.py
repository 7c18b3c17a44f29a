"""The outer loop of link adaptation: the back-off that each BS learns from its users' acknowledgements."""

import numpy as np

from netsim._model import Outline
from netsim.network._clock import Clock, Phase, to_ns
from netsim.network._messages import LoopState
from netsim.radio._mcs import EFFICIENCY, McsTable


class OuterLoop:
    """A user's back-off sums its excess: its lost blocks, less the target's share of its blocks sent.

    It also takes a part of its neighbours' excess. So a cell learns what its users have in common from all their
    blocks, yet the loop rests only when each user is at the target. Nothing moves without a block.

    The back-off never silences a stream, so there are always blocks to learn from. It stops rising once even the
    user's best expected SINR gets the lowest MCS, and falling once its mean one gets the top MCS.
    """

    SETTLING_DB = 40.0
    """A cell's step is at least this over its n blocks so far. That settles fastest where a dB of back-off
    saves one block in 40, as on stale Rayleigh fading at an error rate of 0.1."""

    def __init__(
        self,
        clock: Clock,
        outline: Outline,
        serving: np.ndarray,
        table: McsTable,
        *,
        target_bler: float,
        step_db: float,
        block_weight: float,
    ) -> None:
        """`block_weight` is under 1 for blocks that are a part of a band, and so tend to be lost together."""
        self._clock, self._serving, self._table, self._target_bler = clock, serving, table, target_bler
        self._block_weight = block_weight
        self.delay_ns = clock.tti_ns + to_ns(outline.feedback_ms)  # from a slot's start to its acknowledgements
        self._step_db = step_db / (1 - target_bler)
        # All the blocks that await their acknowledgements move a cell by four steps at most, so the loop is stable.
        size = outline.size
        waiting = size.antennas * (size.bands // size.subbands) * -(-self.delay_ns // clock.tti_ns)
        self._cell_step_db = self._step_db * min(4 / waiting, 0.5)
        self._settling_db = self.SETTLING_DB * min(step_db / 0.5, 1)  # a gentler loop starts more gently
        self._head_start = 20 + 4 * waiting  # added to n, so that the first blocks do not overshoot
        self._blocks = np.zeros(serving.size)  # by their weight
        self._total_db = np.zeros(serving.size)  # of those blocks' expected SINR
        self._best_sinr = np.zeros(serving.size)
        self.state = LoopState(np.zeros(serving.size), np.zeros(serving.size))

    def learn(
        self, user: np.ndarray, expected_sinr: np.ndarray, lost: np.ndarray, failed: np.ndarray, decoded: np.ndarray
    ) -> None:
        """Once the acknowledgements of the slot that starts now are in.

        The first three are [block], of first transmissions. `failed` lists the users who lost a block of the lowest MCS
        for good, and `decoded` those who got any.
        """
        outcome = user, expected_sinr, lost, failed, decoded
        self._clock.call_after(self.delay_ns, Phase.FEEDBACK_ARRIVES, self._acknowledge, *outcome)

    def _acknowledge(
        self, user: np.ndarray, expected_sinr: np.ndarray, lost: np.ndarray, failed: np.ndarray, decoded: np.ndarray
    ) -> None:
        table, users, backoff_db = self._table, self._serving.size, self.state.backoff_db
        self._blocks += self._block_weight * np.bincount(user, minlength=users)
        self._total_db += self._block_weight * 10 * np.bincount(user, np.log10(expected_sinr), users)
        excess = self._block_weight * np.bincount(user, lost - self._target_bler, users)
        np.maximum.at(self._best_sinr, user, expected_sinr)
        best = table.highest(self._best_sinr * 10 ** (-backoff_db / 10))
        mean_db = self._total_db / np.maximum(self._blocks, self._block_weight)
        typical = table.highest(10 ** ((mean_db - backoff_db) / 10))
        excess[np.where(excess > 0, best <= 0, typical == EFFICIENCY.size - 1)] = 0
        cell_db = np.maximum(self._cell_step_db, self._settling_db / (self._head_start + self._of_cell(self._blocks)))
        backoff_db = backoff_db + (self._step_db - self._cell_step_db) * excess + cell_db * self._of_cell(excess)
        failures = self.state.failures.copy()
        failures[failed] += 1
        failures[decoded] = 0
        self.state = LoopState(backoff_db, failures)

    def _of_cell(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._serving, values)[self._serving]
