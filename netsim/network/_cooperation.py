"""What the cloud tells its allocator about joint transmission."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from netsim.allocators._transmission import NO_BS


@dataclass(frozen=True)
class Cooperation:
    """Its fields are those of a `Problem`."""

    clusters: np.ndarray  # [user, part]
    site: np.ndarray  # [bs]
    sharing_mbps: float | None
    phase_error_deg: float

    def among(self, heard_from: Collection[int]) -> Self:
        """A BS whose users have never reported is left to its fallback, so it helps nobody."""
        clusters, silent = self.clusters, set(self.clusters[:, 0].tolist()).difference(heard_from)
        if silent:
            absent = np.isin(clusters, list(silent)) & (np.arange(clusters.shape[1]) > 0)
            clusters = np.take_along_axis(np.where(absent, NO_BS, clusters), absent.argsort(kind="stable"), axis=1)
        return replace(self, clusters=clusters)
