"""What every model has in common, and what it is told of the drop around it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Protocol


class Size(NamedTuple):
    sites: int
    cells: int
    users: int
    antennas: int
    bands: int  # each subband counts as one
    rx: int = 1  # a user's antennas
    subbands: int = 1  # of each band of the scenario

    @property
    def shape(self) -> tuple[int, int, int, int, int]:
        """Of one slot's channel."""
        return self.bands, self.cells, self.users, self.rx, self.antennas

    @property
    def coefficients(self) -> int:
        return math.prod(self.shape)


@dataclass(frozen=True, kw_only=True)
class Outline:
    """A drop's size and timing, which are known before it runs. The last three are those of its scheduler."""

    size: Size
    slots: int
    warmup_slots: int
    tti_ms: float
    bandwidth_mhz: float  # of one subband
    overhead: float
    period_slots: int
    feedback_ms: float
    pf_alpha: float
    lead_slots: int  # from the boundary at which it decides to the slot that it decides for
    csi_age_slots: int  # of a report over the slowest link, with no queueing or jitter, when first used on the air
    oldest_report_slots: int  # no report that arrives is further than this behind the slot being decided

    @property
    def data_mhz(self) -> float:
        """What is left of a subband for data."""
        return self.bandwidth_mhz * (1 - self.overhead)


class Model(Protocol):
    """A frozen dataclass. Its fields are the scenario keys that only models read, named without their section."""

    def memory_bytes(self, outline: Outline) -> float:
        """The most that it holds at once."""
        return 0

    def advice(self, outline: Outline) -> Iterable[str]:
        """Warnings of settings with which it runs, but misleads."""
        return ()

    def idle_fields(self) -> dict[str, str]:
        """Those that its other fields leave with no effect, and why."""
        return {}
