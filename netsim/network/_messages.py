"""What crosses the backhaul, and how many bits it takes. Each message names its users, and is never rewritten."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from netsim._model import Size
from netsim.allocators._transmission import Transmission
from netsim.network._queues import Queue
from netsim.radio._csi_error import CsiErrors, Report

HEADER_BITS = 128
NUMBER_BITS = 32
INDEX_BITS = 16


def rows_of(users: np.ndarray) -> slice | np.ndarray:
    """Picks these users from an array of all users: a slice where it can be, since that copies nothing."""
    adjacent = users.size and (first := users.item(0)) + users.size - 1 == users.item(-1)
    return slice(first, first + users.size) if adjacent else users


@dataclass(slots=True)
class CsiReport(Report):
    """The CSI of one BS's users, and what they have waiting."""

    kind: ClassVar[str] = "csi"
    bs: int
    backlog_bits: np.ndarray  # [user]
    backlog_slot: int  # the backlog is the one before this slot
    whole: tuple[np.ndarray, np.ndarray] | None = None  # all users' CSI, if this is a view of it. It takes no bits
    queues: list[Queue] | None = None  # [user], for an objective that asks how old the backlog is. They take no bits


@dataclass(frozen=True, slots=True)
class LoopState:
    """What the outer loop has learnt. Arrays are [user]."""

    backoff_db: np.ndarray
    failures: np.ndarray  # blocks of the lowest MCS lost for good since the last one that was decoded


@dataclass(slots=True)
class RateReport:
    """What one BS's users got in a slot. All arrays are [user]."""

    kind: ClassVar[str] = "rates"
    bs: int
    slot: int
    users: np.ndarray
    rows: slice | np.ndarray  # the same, as `rows_of` gives them
    source: str  # of the decision that was sent
    rate_mbps: np.ndarray
    average_mbps: np.ndarray
    loop: LoopState | None  # if there is an outer loop
    taken_bits: np.ndarray | None  # out of the backlog, if HARQ keeps what was lost


@dataclass(frozen=True, slots=True)
class Effort:
    """What one call of an allocator took."""

    iterations: int | None
    time_ms: float


@dataclass(eq=False)
class Plan:
    """What one call of an allocator decided, for one BS or for many."""

    sent: Transmission
    cells: int  # of the network
    recipients: int  # the BSs that are told their share
    effort: Effort

    @cached_property
    def shares(self) -> list[Transmission]:
        return self.sent.shares(self.cells)


@dataclass(slots=True)
class Decision:
    """What one BS is to send in a named slot: its `share` of a plan. The rest is for the logs, and takes no bits."""

    kind: ClassVar[str] = "decision"
    bs: int
    slot: int
    plan: Plan
    users: np.ndarray  # all of its own
    weights: np.ndarray  # theirs
    csi_slot: int

    @property
    def share(self) -> Transmission:
        is_whole = self.plan.recipients == 1 and self.plan.sent.bs.shape[1] == 1
        return self.plan.sent if is_whole else self.plan.shares[self.bs]


Message = CsiReport | RateReport | Decision


@dataclass(frozen=True)
class MessageBits:
    size: Size
    csi: CsiErrors
    links: int  # in a user's report
    with_backlogs: bool
    with_harq: bool

    def of(self, message: Message) -> int:
        if isinstance(message, CsiReport):
            return self.of_csi(message.users.size)
        if isinstance(message, RateReport):
            return self.of_rates(message.users.size, with_loop=message.loop is not None)
        return self.of_decision(message.share.user.size)

    def of_csi(self, users: int) -> int:
        size, bits, links = self.size, self.csi.quantization_bits, self.links
        scale_bits = NUMBER_BITS if bits else 0
        link_bits = size.bands * size.rx * (2 * size.antennas * (bits or NUMBER_BITS) + scale_bits)
        name_bits = INDEX_BITS if links < size.cells else 0
        return HEADER_BITS + users * (links * (link_bits + name_bits) + NUMBER_BITS * self.with_backlogs)

    def of_rates(self, users: int, *, with_loop: bool) -> int:
        return HEADER_BITS + users * NUMBER_BITS * (2 + with_loop + (self.with_backlogs and self.with_harq))

    def of_decision(self, parts: int) -> int:
        """Each part has its user, its band and layer, its expected SINR and a complex weight for each antenna."""
        return HEADER_BITS + parts * (2 * INDEX_BITS + NUMBER_BITS * (1 + 2 * self.size.antennas))
