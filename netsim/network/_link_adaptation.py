"""The models of link adaptation: from a stream's SINR to the rate that it delivers."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from netsim._model import Model, Outline
from netsim.allocators._transmission import Transmission
from netsim.network._clock import Clock
from netsim.network._coder import Blocks, Coder
from netsim.network._grants import Grants, grant_of
from netsim.network._harq import Harq, acknowledged_slots
from netsim.network._loops import Loops
from netsim.network._outer_loop import OuterLoop
from netsim.network._queues import Queues
from netsim.radio._block_errors import threshold_sinr
from netsim.radio._mcs import EFFICIENCY, NO_MCS, McsTable, efficiency


class Cells(NamedTuple):
    """What a drop's coder works with."""

    clock: Clock
    outline: Outline
    serving: np.ndarray
    queues: Queues
    rng: np.random.Generator

    def serve(self, sent: Transmission, efficiency: np.ndarray) -> np.ndarray:
        """The Mbit/s [user] that streams deliver at so many bit/s/Hz."""
        return self.queues.serve(sent.per_user(efficiency, self.serving.size) * self.outline.data_mhz)


class LinkAdaptation(Model, Protocol):
    keeps_blocks: ClassVar[bool] = False  # whether lost bits leave the backlog for a while
    follows_true_sinr: ClassVar[bool] = False  # whether a rate is set by the channel, and not before it is sent

    @property
    def least_sinr(self) -> float:
        """A stream that is expected to have less is never sent."""

    def is_sent(self, plan: Transmission, outline: Outline) -> np.ndarray:
        """[stream]."""
        return plan.expected_sinr >= self.least_sinr

    def granted_efficiency(self, plan: Transmission, outline: Outline, backoff_db: np.ndarray) -> np.ndarray:
        """The bit/s/Hz [stream] that a BS will try to send, as a scheduler foresees them from `backoff_db` [user]."""

    @property
    def decoded_share(self) -> float:
        """Of that, what a scheduler may expect to arrive."""

    def start(self, cells: Cells) -> Coder: ...


@dataclass(frozen=True)
class Ideal(LinkAdaptation):
    """The paper's model: every stream carries the Shannon rate of its true SINR."""

    follows_true_sinr = True
    least_sinr = 0.0
    decoded_share = 1.0

    def granted_efficiency(self, plan: Transmission, outline: Outline, backoff_db: np.ndarray) -> np.ndarray:
        return np.log2(1 + plan.expected_sinr)

    def start(self, cells: Cells) -> Coder:
        return _Shannon(cells)


@dataclass(frozen=True)
class _Shannon:
    cells: Cells
    loops = None

    def send(self, sent: Transmission, sinr: np.ndarray) -> Blocks:
        return Blocks(self.cells.serve(sent, np.log1p(sinr) / np.log(2)))


@dataclass(frozen=True)
class _Looped(LinkAdaptation):
    """The MCS follows the expected SINR less a back-off, which an outer loop at each BS learns."""

    target_bler: float
    step_db: float

    def _loops(self, cells: Cells, table: McsTable, block_weight: float) -> Loops:
        settings = {"target_bler": self.target_bler, "step_db": self.step_db, "block_weight": block_weight}
        return Loops(lambda: OuterLoop(cells.clock, cells.outline, cells.serving, table, **settings))


@dataclass(frozen=True)
class Olla(_Looped):
    """Each stream is a block, which is lost under a threshold of SINR."""

    gap_db: float

    @cached_property
    def table(self) -> McsTable:
        return McsTable((2**EFFICIENCY - 1) * 10 ** (self.gap_db / 10))

    @property
    def least_sinr(self) -> float:
        return self.table.least_sinr[0]

    @property
    def decoded_share(self) -> float:
        return 1 - self.target_bler

    def choose(self, plan: Transmission, backoff_db: np.ndarray) -> np.ndarray:
        mcs = np.maximum(self.table.highest(plan.expected_sinr * 10 ** (-backoff_db[plan.user] / 10)), 0)
        return np.where(plan.expected_sinr < self.least_sinr, NO_MCS, mcs)

    def granted_efficiency(self, plan: Transmission, outline: Outline, backoff_db: np.ndarray) -> np.ndarray:
        return efficiency(self.choose(plan, backoff_db))

    def start(self, cells: Cells) -> Coder:
        return _Thresholds(self, cells, self._loops(cells, self.table, 1 / cells.outline.size.subbands))


@dataclass(frozen=True)
class _Thresholds:
    link: Olla
    cells: Cells
    loops: Loops

    def send(self, sent: Transmission, sinr: np.ndarray) -> Blocks:
        mcs = self.link.choose(sent, self.loops.state.backoff_db)
        lost = mcs > self.link.table.highest(sinr)
        self.loops.learn(sent.user, sent.expected_sinr, lost, sent.user[lost & (mcs == 0)], sent.user[~lost])
        return Blocks(self.cells.serve(sent, np.where(lost, 0.0, efficiency(mcs))), lost, mcs, lost)


@dataclass(frozen=True)
class Nr(_Looped):
    """A transport block for each user and band, with smooth error curves and HARQ."""

    harq_transmissions: int
    harq_delay_slots: int
    keeps_blocks = True

    @cached_property
    def table(self) -> McsTable:
        return McsTable(threshold_sinr(self.target_bler))

    @property
    def least_sinr(self) -> float:
        return self.table.least_sinr[0] / self.harq_transmissions

    @property
    def decoded_share(self) -> float:
        return 1 / (1 + self.target_bler) if self.harq_transmissions > 1 else 1 - self.target_bler

    def is_sent(self, plan: Transmission, outline: Outline) -> np.ndarray:
        """Streams under the lowest MCS would only drag a block's MCS down. They are sent if it has no others."""
        if (strong := plan.expected_sinr >= self.table.least_sinr[0]).all():
            return strong
        grant = grant_of(plan, outline)
        return strong | ((np.bincount(grant, strong)[grant] == 0) & (plan.expected_sinr >= self.least_sinr))

    def granted_efficiency(self, plan: Transmission, outline: Outline, backoff_db: np.ndarray) -> np.ndarray:
        sent, granted = self.is_sent(plan, outline), np.zeros(plan.user.size)
        grants = Grants(plan.only(sent), outline, backoff_db, self.target_bler)
        granted[sent] = EFFICIENCY[grants.mcs[grants.of_stream]]
        return granted

    def start(self, cells: Cells) -> Coder:
        loops = self._loops(cells, self.table, 1.0)
        settings = self.target_bler, self.harq_transmissions, self.harq_delay_slots
        return Harq(cells.clock, cells.outline, cells.queues, loops, cells.rng, *settings)

    def advice(self, outline: Outline) -> Iterator[str]:
        if self.harq_transmissions > 1 and self.harq_delay_slots < (least := acknowledged_slots(outline)):
            yield (
                f"link.harq_delay_slots = {self.harq_delay_slots} acts as {least}, since a repeat waits for its "
                f"acknowledgement, which takes csi.feedback_ms = {outline.feedback_ms:g} from the end of the slot."
            )

    def idle_fields(self) -> dict[str, str]:
        return {} if self.harq_transmissions > 1 else {"harq_delay_slots": "link.harq_transmissions is 1"}


LINK_ADAPTATION = {"ideal": Ideal, "olla": Olla, "nr": Nr}
