"""What crosses the backhaul, and how many bits it takes. Arrays in a message are never rewritten."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from netsim.scenario._settings import Scenario

Emit = Callable[[str, dict[str, Any]], None]
"""Takes a table's name and some rows of it, as a scalar or an array for each column."""

HEADER_BITS = 128
NUMBER_BITS = 32
INDEX_BITS = 16


@dataclass(slots=True)
class CsiReport:
    """The CSI of one BS's users, and what they have waiting."""

    kind: ClassVar[str] = "csi"
    bs: int
    slot: int
    channels: np.ndarray  # [band, bs, user, antenna]
    error_variance: np.ndarray  # [bs, user]
    backlog_bits: np.ndarray | None  # [user]; None for a full buffer
    backlog_slot: int  # the backlog is the one before this slot


@dataclass(frozen=True, slots=True)
class LoopState:
    """What the outer loop has learnt. Arrays are [user]."""

    backoff_db: np.ndarray
    failures: np.ndarray  # blocks lost at the lowest MCS since the last one that was decoded


@dataclass(slots=True)
class RateReport:
    """What one BS's users got in a slot. All arrays are [user]."""

    kind: ClassVar[str] = "rates"
    bs: int
    slot: int
    rate_mbps: np.ndarray
    average_mbps: np.ndarray
    loop: LoopState | None  # if there is an outer loop


@dataclass(frozen=True, slots=True)
class Effort:
    """What one call of an allocator took."""

    iterations: int | None
    time_ms: float


@dataclass(slots=True)
class Decision:
    """What one BS is to send to its users in a named slot."""

    kind: ClassVar[str] = "decision"
    bs: int
    slot: int
    beams: np.ndarray  # [band, user, antenna]
    expected_sinr: np.ndarray  # [band, user]
    # The rest is for the logs, and takes no bits.
    weights: np.ndarray
    csi_slot: int
    effort: Effort


Message = CsiReport | RateReport | Decision


def message_bits(message: Message, scenario: Scenario) -> int:
    if isinstance(message, CsiReport):
        bands, cells, users, antennas = message.channels.shape
        return csi_bits(scenario, bands, cells, users, antennas)
    if isinstance(message, RateReport):
        return HEADER_BITS + message.rate_mbps.size * NUMBER_BITS * (2 if message.loop is None else 3)
    return decision_bits(int(message.beams.any(axis=2).sum()), message.beams.shape[2])


def decision_bits(streams: int, antennas: int) -> int:
    """Each stream has its user, its band, its expected SINR and a complex weight for each antenna."""
    return HEADER_BITS + streams * (2 * INDEX_BITS + NUMBER_BITS * (1 + 2 * antennas))


def csi_bits(scenario: Scenario, bands: int, cells: int, users: int, antennas: int) -> int:
    csi = scenario.csi
    links = min(cells, csi.strongest_cells or cells)
    scale_bits = NUMBER_BITS if csi.quantization_bits else 0
    link_bits = bands * (2 * antennas * (csi.quantization_bits or NUMBER_BITS) + scale_bits)
    name_bits = INDEX_BITS if links < cells else 0
    backlog_bits = 0 if scenario.traffic.model == "full-buffer" else NUMBER_BITS
    return HEADER_BITS + users * (links * (link_bits + name_bits) + backlog_bits)
