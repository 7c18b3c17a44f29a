"""What the cloud tells its allocator about joint transmission."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from netsim.allocators._transmission import without_helpers


@dataclass(frozen=True)
class Cooperation:
    """Its fields are those of a `Problem`."""

    clusters: np.ndarray  # [user, part]
    site: np.ndarray  # [bs]
    sharing_mbps: float | None
    phase_error_deg: float

    def among(self, heard_from: Collection[int]) -> Self:
        """A BS whose users have never reported is left to its fallback, so it helps nobody."""
        silent = set(self.clusters[:, 0].tolist()).difference(heard_from)
        return replace(self, clusters=without_helpers(self.clusters, np.isin(self.clusters, list(silent))))
