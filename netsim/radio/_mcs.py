"""NR's 256-QAM modulation and coding schemes: 3GPP TS 38.214, Table 5.1.3.1-2."""

import numpy as np

_CODE_RATES_X1024 = {
    2: (120, 193, 308, 449, 602),
    4: (378, 434, 490, 553, 616, 658),
    6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
    8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
}
EFFICIENCY = np.array([order * rate / 1024 for order, rates in _CODE_RATES_X1024.items() for rate in rates])
"""Bit/s/Hz of each MCS."""
ORDER = np.array([order for order, rates in _CODE_RATES_X1024.items() for _ in rates])
"""Its coded bits in a symbol."""
NO_MCS = -1


class McsTable:
    def __init__(self, least_sinr: np.ndarray) -> None:
        """What each MCS needs."""
        self.least_sinr = least_sinr

    def highest(self, sinr: np.ndarray) -> np.ndarray:
        """The highest MCS that decodes at each linear SINR, or `NO_MCS`."""
        return np.searchsorted(self.least_sinr, sinr, side="right") - 1


def efficiency(mcs: np.ndarray) -> np.ndarray:
    """Bit/s/Hz, and 0 for `NO_MCS`."""
    return np.where(mcs == NO_MCS, 0.0, EFFICIENCY[mcs])
