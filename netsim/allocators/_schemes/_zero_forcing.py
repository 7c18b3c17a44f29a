"""The uncoordinated scheme that removes interference inside each cell."""

import numpy as np

from netsim.allocators._schemes._round_robin import RoundRobin


class ZeroForcing(RoundRobin):
    """Round robin with equal power, each beam orthogonal to the cell's other scheduled users."""

    def directions(self, channels: np.ndarray) -> np.ndarray:
        # V = (Hᴴ)⁺. Users with parallel channels cannot be told apart, and the pseudo-inverse gives them one beam.
        return np.linalg.pinv(channels.conj(), rtol=1e-12).transpose(0, 2, 1)
