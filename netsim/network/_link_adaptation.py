"""From SINR to delivered rate: the Shannon rate, or an MCS under an outer loop. Arrays are [band, user]."""

from dataclasses import dataclass

import numpy as np

from netsim.network._clock import Clock, Phase, to_ns
from netsim.network._messages import LoopState
from netsim.radio._mcs import EFFICIENCY, NO_MCS, McsTable, efficiency
from netsim.scenario._settings import Scenario


@dataclass(slots=True)
class Blocks:
    """One slot's transmissions."""

    efficiency: np.ndarray  # bit/s/Hz delivered
    mcs: np.ndarray | None = None
    lost: np.ndarray | None = None


class Ideal:
    """The paper's model: every stream carries the Shannon rate of its true SINR."""

    state: LoopState | None = None
    decoded_share = 1.0

    def granted_efficiency(self, expected_sinr: np.ndarray, backoff_db: np.ndarray) -> np.ndarray:
        return np.log2(1 + expected_sinr)

    def mute(self, beams: np.ndarray, expected_sinr: np.ndarray) -> None:
        """No stream is too weak."""

    def send(self, expected_sinr: np.ndarray, sinr: np.ndarray) -> Blocks:
        return Blocks(np.log1p(sinr) / np.log(2))


class Olla:
    """Outer-loop link adaptation at each BS: the MCS follows the expected SINR less a back-off.

    A user's back-off sums its excess: its lost blocks, less the target's share of its blocks sent. It also takes a
    part of its neighbours' excess. So a cell learns what its users have in common from all their blocks, yet the loop
    rests only when each user is at the target. Nothing moves without a block.

    The back-off never silences a stream, so there are always blocks to learn from. It stops rising once even the
    user's best expected SINR gets the lowest MCS, and falling once its mean one gets the top MCS.
    """

    SETTLING_DB = 40.0
    """A cell's step is at least this over its n blocks so far. That settles fastest where a dB of back-off
    saves one block in 40, as on stale Rayleigh fading at an error rate of 0.1."""

    def __init__(self, clock: Clock, scenario: Scenario, serving: np.ndarray) -> None:
        link = scenario.link
        self._clock, self._serving, self._target = clock, serving, link.target_bler
        self.decoded_share = 1 - link.target_bler
        self._table = McsTable(link.gap_db)
        self._delay_ns = clock.tti_ns + to_ns(scenario.csi.feedback_ms)
        self._step_db = link.step_db / (1 - link.target_bler)
        # All the blocks that await their acknowledgements move a cell by four steps at most, so the loop is stable.
        waiting = scenario.network.antennas * scenario.radio.bands * -(-self._delay_ns // clock.tti_ns)
        self._cell_step_db = self._step_db * min(4 / waiting, 0.5)
        self._settling_db = self.SETTLING_DB * min(link.step_db / 0.5, 1)  # a gentler loop starts more gently
        self._head_start = 20 + 4 * waiting  # added to n, so that the first blocks do not overshoot
        self._blocks = np.zeros(serving.size)
        self._total_db = np.zeros(serving.size)  # of those blocks' expected SINR
        self._best_sinr = np.zeros(serving.size)
        self.state = LoopState(np.zeros(serving.size), np.zeros(serving.size))

    def granted_efficiency(self, expected_sinr: np.ndarray, backoff_db: np.ndarray) -> np.ndarray:
        return efficiency(self._choose(expected_sinr, backoff_db))

    def mute(self, beams: np.ndarray, expected_sinr: np.ndarray) -> None:
        """Zero the beams of streams that are not expected to reach any MCS."""
        beams[self._table.highest(expected_sinr) == NO_MCS] = 0

    def send(self, expected_sinr: np.ndarray, sinr: np.ndarray) -> Blocks:
        mcs = self._choose(expected_sinr, self.state.backoff_db)
        lost = mcs > self._table.highest(sinr)
        self._clock.call_after(self._delay_ns, Phase.FEEDBACK_ARRIVES, self._acknowledge, (expected_sinr, mcs, lost))
        return Blocks(np.where(lost, 0.0, efficiency(mcs)), mcs, lost)

    def _choose(self, expected_sinr: np.ndarray, backoff_db: np.ndarray) -> np.ndarray:
        mcs = np.maximum(self._table.highest(expected_sinr * 10 ** (-backoff_db / 10)), 0)
        return np.where(self._table.highest(expected_sinr) == NO_MCS, NO_MCS, mcs)

    def _acknowledge(self, feedback: tuple[np.ndarray, np.ndarray, np.ndarray]) -> None:
        expected_sinr, mcs, lost = feedback
        sent, backoff_db = mcs != NO_MCS, self.state.backoff_db
        self._blocks += sent.sum(axis=0)
        self._total_db += 10 * np.log10(np.where(sent, expected_sinr, 1)).sum(axis=0)
        excess = ((lost - self._target) * sent).sum(axis=0)
        self._best_sinr = np.maximum(self._best_sinr, expected_sinr.max(axis=0))
        best = self._table.highest(self._best_sinr * 10 ** (-backoff_db / 10))
        typical = self._table.highest(10 ** ((self._total_db / np.maximum(self._blocks, 1) - backoff_db) / 10))
        excess[np.where(excess > 0, best <= 0, typical == EFFICIENCY.size - 1)] = 0
        cell_db = np.maximum(self._cell_step_db, self._settling_db / (self._head_start + self._of_cell(self._blocks)))
        backoff_db = backoff_db + (self._step_db - self._cell_step_db) * excess + cell_db * self._of_cell(excess)
        decoded = ((mcs != NO_MCS) & ~lost).any(axis=0)
        self.state = LoopState(backoff_db, (self.state.failures + (lost & (mcs == 0)).any(axis=0)) * ~decoded)

    def _of_cell(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._serving, values)[self._serving]


LinkAdaptation = Ideal | Olla
