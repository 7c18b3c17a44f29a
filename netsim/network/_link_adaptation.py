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

    The loop's one memory is each user's excess: its lost blocks, less the target's share of its blocks sent. The
    back-off is a mix of that and the sum over the user's cell. So a cell learns what its users have in common from all
    their blocks, yet the loop rests only when each user is at the target.

    The back-off never silences a stream, so there are always blocks to learn from. At the ends of the table it can do
    no more: losses at the lowest MCS and successes at the top one only offset later blocks at that same end.
    """

    RESERVE_BLOCKS = 3  # the most excess that is held back at an end

    def __init__(self, clock: Clock, scenario: Scenario, serving: np.ndarray) -> None:
        link = scenario.link
        self._clock, self._serving, self._target = clock, serving, link.target_bler
        self.decoded_share = 1 - link.target_bler
        self._table = McsTable(link.gap_db)
        self._delay_ns = clock.tti_ns + to_ns(scenario.csi.feedback_ms)
        self._step_db = link.step_db / (1 - link.target_bler)
        # All the blocks that await their acknowledgements move a cell by four steps at most, so the loop is stable.
        waiting = scenario.network.antennas * scenario.radio.bands * -(-self._delay_ns // clock.tti_ns)
        self._cell_share = min(4 / waiting, 0.5)
        self._excess = np.zeros(serving.size)
        self._reserves = {0: np.zeros(serving.size), EFFICIENCY.size - 1: np.zeros(serving.size)}  # by MCS
        self.state = LoopState(np.zeros(serving.size), np.zeros(serving.size))

    def granted_efficiency(self, expected_sinr: np.ndarray, backoff_db: np.ndarray) -> np.ndarray:
        return efficiency(self._choose(expected_sinr, backoff_db))

    def mute(self, beams: np.ndarray, expected_sinr: np.ndarray) -> None:
        """Zero the beams of streams that are not expected to reach any MCS."""
        beams[self._table.highest(expected_sinr) == NO_MCS] = 0

    def send(self, expected_sinr: np.ndarray, sinr: np.ndarray) -> Blocks:
        mcs = self._choose(expected_sinr, self.state.backoff_db)
        lost = mcs > self._table.highest(sinr)
        self._clock.call_after(self._delay_ns, Phase.FEEDBACK_ARRIVES, self._acknowledge, (mcs, lost))
        return Blocks(np.where(lost, 0.0, efficiency(mcs)), mcs, lost)

    def _choose(self, expected_sinr: np.ndarray, backoff_db: np.ndarray) -> np.ndarray:
        mcs = np.maximum(self._table.highest(expected_sinr * 10 ** (-backoff_db / 10)), 0)
        return np.where(self._table.highest(expected_sinr) == NO_MCS, NO_MCS, mcs)

    def _acknowledge(self, feedback: tuple[np.ndarray, np.ndarray]) -> None:
        mcs, lost = feedback
        excess = (lost - self._target) * (mcs != NO_MCS)
        self._excess += excess.sum(axis=0, where=(mcs > 0) & (mcs < EFFICIENCY.size - 1))
        for end, reserve in self._reserves.items():
            useless = -1 if end else 1  # the way in which the back-off would move in vain
            reserve += useless * excess.sum(axis=0, where=mcs == end)
            self._excess += useless * np.minimum(reserve, 0)
            reserve.clip(0, self.RESERVE_BLOCKS, out=reserve)
        of_cell = np.bincount(self._serving, self._excess)[self._serving]
        backoff_db = self._step_db * (self._excess + self._cell_share * (of_cell - self._excess))
        decoded = ((mcs != NO_MCS) & ~lost).any(axis=0)
        self.state = LoopState(backoff_db, (self.state.failures + (lost & (mcs == 0)).any(axis=0)) * ~decoded)


LinkAdaptation = Ideal | Olla
