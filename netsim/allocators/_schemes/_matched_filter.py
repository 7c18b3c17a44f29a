"""The simplest uncoordinated scheme."""

import numpy as np

from netsim.allocators._schemes._round_robin import RoundRobin


class MatchedFilter(RoundRobin):
    """Round robin with equal power, each beam along its user's channel."""

    def directions(self, channels: np.ndarray) -> np.ndarray:
        return channels
