"""What the cloud tells its allocator about joint transmission."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from netsim.allocators._transmission import NO_BS


@dataclass(frozen=True)
class Cooperation:
    clusters: np.ndarray  # [user, part]
    site: np.ndarray  # [bs]
    sharing_mbps: float | None
    phase_error_deg: float

    def fields(self, heard_from: Collection[int]) -> dict[str, Any]:
        """Those of a `Problem`. A BS whose users have never reported is left to its fallback, so it helps nobody."""
        clusters, silent = self.clusters, set(self.clusters[:, 0].tolist()).difference(heard_from)
        if silent:
            absent = np.isin(clusters, list(silent)) & (np.arange(clusters.shape[1]) > 0)
            clusters = np.take_along_axis(np.where(absent, NO_BS, clusters), absent.argsort(kind="stable"), axis=1)
        return vars(self) | {"clusters": clusters}
