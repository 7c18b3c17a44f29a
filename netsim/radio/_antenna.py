"""The BS antenna: an upright panel of TR 38.901 elements, whose ports feed equal sub-arrays."""

import math
from dataclasses import dataclass

import numpy as np

from netsim.radio._layout import OMNIDIRECTIONAL_AZIMUTH_DEG


class Directions:
    """Of rays as a BS sees them, in their own precision. `down` and `right` are parts of their unit vectors."""

    def __init__(self, bearing_deg: np.ndarray, zenith_deg: np.ndarray, azimuth_deg: float) -> None:
        self.omnidirectional = math.isnan(azimuth_deg)
        turn_deg = bearing_deg - (OMNIDIRECTIONAL_AZIMUTH_DEG if self.omnidirectional else float(azimuth_deg))
        self.turn_deg, self.below_deg = turn_deg - 360 * np.rint(turn_deg / 360), zenith_deg - 90
        below = self.below_deg * (np.pi / 180)
        self.down, self.right = np.sin(below), np.cos(below) * np.sin(self.turn_deg * (np.pi / 180))


@dataclass(frozen=True, kw_only=True)
class Panel:
    """Rows count upwards, and columns to the left of the boresight. Spacings are in wavelengths.

    Port = (polarisation × port_rows + row) × port_columns + column. On a sector, a sub-array has unit-norm weights
    steered to the tilt. On an omnidirectional BS, every port has 0 dBi.
    """

    rows: int
    columns: int
    polarizations: int = 1
    port_rows: int = 1
    port_columns: int
    row_spacing: float = 0.5
    column_spacing: float = 0.5

    def port_gain(
        self, path_gain: np.ndarray, turn_deg: np.ndarray, below_deg: np.ndarray, tilt_deg: np.ndarray
    ) -> np.ndarray:
        """`path_gain` times a sector port's, for a user `turn_deg` off the boresight and `below_deg` the horizon."""
        gain = path_gain * 10 ** (element_gain_db(turn_deg, below_deg) / 10)
        down = np.sin(np.radians(below_deg)) - np.sin(np.radians(tilt_deg))
        across = np.cos(np.radians(below_deg)) * np.sin(np.radians(turn_deg))
        gain *= _line_gain(2 * np.pi * self.row_spacing * down, self.rows // self.port_rows)
        return gain * _line_gain(2 * np.pi * self.column_spacing * across, self.columns // self.port_columns)

    def steering(self, turn_deg: np.ndarray, below_deg: np.ndarray) -> np.ndarray:
        """The direct path's channel [..., port] where fading has no polarisation: both see the same."""
        rows = np.tile(steering_vectors(below_deg, self.port_rows, self._row_pitch), self.polarizations)
        columns = steering_vectors(turn_deg, self.port_columns, self._column_pitch)
        return (rows[..., None] * columns[..., None, :]).reshape(*turn_deg.shape, -1)

    def field(self, rays: Directions, tilt_deg: float) -> np.ndarray:
        """A port's real amplitude towards each ray, seen from the middle of its sub-array.

        It is the root of `port_gain` with its sign, and in the rays' own precision.
        """
        if rays.omnidirectional:
            return np.ones_like(rays.down)
        field = np.exp(element_gain_db(rays.turn_deg, rays.below_deg) * (math.log(10) / 20))
        down = rays.down - math.sin(math.radians(tilt_deg))
        field *= _line_field(self.row_spacing * down, self.rows // self.port_rows)
        return field * _line_field(self.column_spacing * rays.right, self.columns // self.port_columns)

    def row_step(self, zenith_deg: np.ndarray) -> np.ndarray:
        """The phasor by which each ray's channel turns from one row of ports to the next."""
        return phasor(self._row_pitch * np.sin((zenith_deg - 90) * (np.pi / 180)))

    def column_step(self, rays: Directions) -> np.ndarray:
        return phasor(self._column_pitch * rays.right)

    def response(self, field: np.ndarray, row_step: np.ndarray, column_step: np.ndarray) -> np.ndarray:
        """The channel [port of one polarisation, ...] of rays [...], as complex64."""
        ports = np.empty((self.port_rows, self.port_columns, *field.shape), np.complex64)
        ports[0, 0] = field
        for line, step in ((ports[0], column_step), (ports, row_step)):
            for index in range(1, len(line)):
                np.multiply(line[index - 1], step, out=line[index])
        return ports.reshape(-1, *field.shape)

    @property
    def _row_pitch(self) -> float:
        return self.row_spacing * (self.rows // self.port_rows)

    @property
    def _column_pitch(self) -> float:
        return self.column_spacing * (self.columns // self.port_columns)


def element_gain_db(off_boresight_deg: np.ndarray, below_horizon_deg: np.ndarray) -> np.ndarray:
    """TR 38.901 Table 7.3-1: 8 dBi, 65° wide both ways, and at most 30 dB down."""
    return 8 - np.minimum(12 * (off_boresight_deg / 65) ** 2 + 12 * (below_horizon_deg / 65) ** 2, 30)


def steering_vectors(off_boresight_deg: np.ndarray, antennas: int, spacing: float = 0.5) -> np.ndarray:
    """A line's channel [..., antenna]: at half a wavelength, exp(jπ m sin φ) for φ clockwise from the boresight."""
    return np.exp(2j * np.pi * spacing * np.sin(np.radians(off_boresight_deg))[..., None] * np.arange(antennas))


def phasor(cycles: np.ndarray) -> np.ndarray:
    """exp(j 2π cycles) as complex64, ten times as fast as `exp`."""
    angle, values = (2 * np.pi * cycles).astype(np.float32, copy=False), np.empty(cycles.shape, np.complex64)
    np.cos(angle, out=values.real)
    np.sin(angle, out=values.imag)
    return values


def _line_gain(phase: np.ndarray, elements: int) -> np.ndarray:
    """Of a line with unit-norm weights, whose elements are each `phase` ahead of the last."""
    return abs(np.polyval(np.ones(elements), np.exp(1j * phase))) ** 2 / elements


def _line_field(cycles: np.ndarray, elements: int) -> np.ndarray | float:
    """Its signed root, sin(nπc) / sin(πc) / √n, by Chebyshev's recurrence, which never divides by 0."""
    if elements == 1:
        return 1.0
    twice_cosine, before, field = 2 * np.cos(np.pi * cycles), 0.0, elements**-0.5
    for _ in range(elements - 1):
        before, field = field, twice_cosine * field - before
    return field
