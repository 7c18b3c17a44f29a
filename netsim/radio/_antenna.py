"""The BS antenna: a horizontal line of ports. On a sector, each port feeds a column of TR 38.901 elements."""

import numpy as np


def element_gain_db(off_boresight_deg: np.ndarray, below_horizon_deg: np.ndarray) -> np.ndarray:
    """TR 38.901 Table 7.3-1: 8 dBi, 65° wide both ways, and at most 30 dB down."""
    return 8 - np.minimum(12 * (off_boresight_deg / 65) ** 2 + 12 * (below_horizon_deg / 65) ** 2, 30)


def column_gain(below_horizon_deg: np.ndarray, tilt_deg: np.ndarray | float, elements: int) -> np.ndarray:
    """Linear gain of a half-wavelength column with unit-norm weights: `elements` in the direction of the tilt."""
    phase = np.pi * (np.sin(np.radians(below_horizon_deg)) - np.sin(np.radians(tilt_deg)))
    return abs(np.polyval(np.ones(elements), np.exp(1j * phase))) ** 2 / elements


def steering_vectors(off_boresight_deg: np.ndarray, antennas: int) -> np.ndarray:
    """The direct path's channel [..., antenna], exp(jπ m sin φ) for a user φ clockwise from the boresight."""
    return np.exp(1j * np.pi * np.sin(np.radians(off_boresight_deg))[..., None] * np.arange(antennas))
