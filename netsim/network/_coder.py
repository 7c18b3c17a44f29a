"""What the air asks of link adaptation during a drop, and what it is told of each slot."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from netsim.allocators._transmission import Transmission
from netsim.network._loops import Loops


@dataclass(slots=True)
class Blocks:
    """What one slot carried. Errors are those of first transmissions."""

    rate_mbps: np.ndarray  # [user], decoded
    lost: np.ndarray | None = None  # [block]
    stream_mcs: np.ndarray | None = None  # [stream]
    stream_lost: np.ndarray | None = None  # [stream], of its new block; NaN if it has none
    retransmissions: int | None = None
    dropped: int | None = None
    taken_bits: np.ndarray | None = None  # [user], out of the backlog, where that is not just what was decoded


class Coder(Protocol):
    """Link adaptation at the BSs. It serves their queues."""

    @property
    def loops(self) -> Loops | None: ...

    def send(self, sent: Transmission, sinr: np.ndarray) -> Blocks:
        """`sinr` is the true one."""
