"""The models of link adaptation: from a stream's SINR to the rate that it delivers."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from netsim._model import Model, Outline
from netsim.allocators._transmission import Transmission
from netsim.network._clock import Clock, Phase, to_ns
from netsim.network._messages import LoopState
from netsim.radio._mcs import EFFICIENCY, NO_MCS, McsTable, efficiency


@dataclass(slots=True)
class Blocks:
    """What each stream of one slot carried, [stream]."""

    efficiency: np.ndarray  # bit/s/Hz delivered
    mcs: np.ndarray | None = None
    lost: np.ndarray | None = None


class Coder(Protocol):
    """Link adaptation at the BSs, during one drop."""

    @property
    def state(self) -> LoopState | None: ...

    def send(self, sent: Transmission, sinr: np.ndarray) -> Blocks:
        """`sinr` is the true one."""


class LinkAdaptation(Model, Protocol):
    @property
    def least_sinr(self) -> float:
        """A stream that is expected to have less is not sent."""

    def granted_efficiency(self, expected_sinr: np.ndarray, backoff_db: np.ndarray) -> np.ndarray:
        """The bit/s/Hz [stream] that a BS will try to send, as a scheduler foresees them."""

    @property
    def decoded_share(self) -> float:
        """Of that, what a scheduler may expect to arrive."""

    def start(self, outline: Outline, clock: Clock, serving: np.ndarray) -> Coder: ...


@dataclass(frozen=True)
class Ideal(LinkAdaptation):
    """The paper's model: every stream carries the Shannon rate of its true SINR."""

    least_sinr = 0.0
    decoded_share = 1.0
    state = None

    def granted_efficiency(self, expected_sinr: np.ndarray, backoff_db: np.ndarray) -> np.ndarray:
        return np.log2(1 + expected_sinr)

    def start(self, outline: Outline, clock: Clock, serving: np.ndarray) -> Coder:
        return self

    def send(self, sent: Transmission, sinr: np.ndarray) -> Blocks:
        return Blocks(np.log1p(sinr) / np.log(2))


@dataclass(frozen=True)
class Olla(LinkAdaptation):
    """The MCS follows the expected SINR less a back-off, which an outer loop at each BS learns."""

    target_bler: float
    step_db: float
    gap_db: float

    @cached_property
    def table(self) -> McsTable:
        return McsTable(self.gap_db)

    @property
    def least_sinr(self) -> float:
        return self.table.least_sinr[0]

    @property
    def decoded_share(self) -> float:
        return 1 - self.target_bler

    def choose(self, expected_sinr: np.ndarray, backoff_db: np.ndarray) -> np.ndarray:
        mcs = np.maximum(self.table.highest(expected_sinr * 10 ** (-backoff_db / 10)), 0)
        return np.where(expected_sinr < self.least_sinr, NO_MCS, mcs)

    def granted_efficiency(self, expected_sinr: np.ndarray, backoff_db: np.ndarray) -> np.ndarray:
        return efficiency(self.choose(expected_sinr, backoff_db))

    def start(self, outline: Outline, clock: Clock, serving: np.ndarray) -> Coder:
        return _OuterLoop(self, outline, clock, serving)


class _OuterLoop:
    """A user's back-off sums its excess: its lost blocks, less the target's share of its blocks sent.

    It also takes a part of its neighbours' excess. So a cell learns what its users have in common from all their
    blocks, yet the loop rests only when each user is at the target. Nothing moves without a block.

    The back-off never silences a stream, so there are always blocks to learn from. It stops rising once even the
    user's best expected SINR gets the lowest MCS, and falling once its mean one gets the top MCS.
    """

    SETTLING_DB = 40.0
    """A cell's step is at least this over its n blocks so far. That settles fastest where a dB of back-off
    saves one block in 40, as on stale Rayleigh fading at an error rate of 0.1."""

    def __init__(self, link: Olla, outline: Outline, clock: Clock, serving: np.ndarray) -> None:
        self._link, self._clock, self._serving = link, clock, serving
        self._delay_ns = clock.tti_ns + to_ns(outline.feedback_ms)
        self._step_db = link.step_db / (1 - link.target_bler)
        # All the blocks that await their acknowledgements move a cell by four steps at most, so the loop is stable.
        waiting = outline.size.antennas * outline.size.bands * -(-self._delay_ns // clock.tti_ns)
        self._cell_step_db = self._step_db * min(4 / waiting, 0.5)
        self._settling_db = self.SETTLING_DB * min(link.step_db / 0.5, 1)  # a gentler loop starts more gently
        self._head_start = 20 + 4 * waiting  # added to n, so that the first blocks do not overshoot
        self._blocks = np.zeros(serving.size)
        self._total_db = np.zeros(serving.size)  # of those blocks' expected SINR
        self._best_sinr = np.zeros(serving.size)
        self.state = LoopState(np.zeros(serving.size), np.zeros(serving.size))

    def send(self, sent: Transmission, sinr: np.ndarray) -> Blocks:
        mcs = self._link.choose(sent.expected_sinr, self.state.backoff_db[sent.user])
        lost = mcs > self._link.table.highest(sinr)
        self._clock.call_after(self._delay_ns, Phase.FEEDBACK_ARRIVES, self._acknowledge, sent, mcs, lost)
        return Blocks(np.where(lost, 0.0, efficiency(mcs)), mcs, lost)

    def _acknowledge(self, sent: Transmission, mcs: np.ndarray, lost: np.ndarray) -> None:
        table, users, backoff_db = self._link.table, self._serving.size, self.state.backoff_db
        self._blocks += np.bincount(sent.user, minlength=users)
        self._total_db += 10 * sent.per_user(np.log10(sent.expected_sinr), users)
        excess = sent.per_user(lost - self._link.target_bler, users)
        np.maximum.at(self._best_sinr, sent.user, sent.expected_sinr)
        best = table.highest(self._best_sinr * 10 ** (-backoff_db / 10))
        typical = table.highest(10 ** ((self._total_db / np.maximum(self._blocks, 1) - backoff_db) / 10))
        excess[np.where(excess > 0, best <= 0, typical == EFFICIENCY.size - 1)] = 0
        cell_db = np.maximum(self._cell_step_db, self._settling_db / (self._head_start + self._of_cell(self._blocks)))
        backoff_db = backoff_db + (self._step_db - self._cell_step_db) * excess + cell_db * self._of_cell(excess)
        failures = self.state.failures + (sent.per_user(lost & (mcs == 0), users) > 0)
        self.state = LoopState(backoff_db, failures * (sent.per_user(~lost, users) == 0))

    def _of_cell(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._serving, values)[self._serving]


LINK_ADAPTATION = {"ideal": Ideal, "olla": Olla}
