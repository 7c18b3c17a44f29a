"""From Rayleigh fading of unit power to a channel: its gains, the correlation between ports, and a direct path."""

import numpy as np

from netsim._read_only import read_only
from netsim.radio._antenna import Panel
from netsim.radio._channel import Channel
from netsim.radio._rayleigh import UnitFading


class Scattered:
    def __init__(self, fading: UnitFading, amplitude: np.ndarray) -> None:
        self._fading, self._shape = fading, amplitude.shape
        self._amplitude = np.repeat(amplitude, 2).astype(np.float32)  # for each real and each imaginary part

    def at(self, slot: int) -> np.ndarray:
        parts = self._fading.at(slot).view(np.float32)
        parts *= self._amplitude
        return read_only(parts.view(np.complex64).reshape(self._shape).astype(np.complex128))


class Correlated:
    """The exponential model, turned towards the user: E[h_m h_n*] = gain × ρ^d a_m a_n*.

    d counts the rows and the columns between two ports. Polarisations are uncorrelated.
    """

    def __init__(self, channel: Channel, correlation: float, panel: Panel, steering: np.ndarray) -> None:
        self._channel, self._steering = channel, steering
        self._mixing: np.ndarray = np.eye(panel.polarizations, dtype=np.complex128)
        for port in (np.arange(panel.port_rows), np.arange(panel.port_columns)):
            # The Cholesky factor of ρ^|m - n|, in closed form so that it exists however near ρ is to 1.
            line = np.triu(correlation ** abs(port - port[:, None]))
            line[1:] *= np.sqrt(1 - correlation**2)
            self._mixing = np.kron(self._mixing, line)

    def at(self, slot: int) -> np.ndarray:
        independent = self._channel.at(slot)
        channels = (independent.reshape(-1, len(self._mixing)) @ self._mixing).reshape(independent.shape)
        channels *= self._steering[:, :, None]
        return read_only(channels)


class WithDirectPath:
    """Rician fading. The direct path turns at the Doppler shift of the user's motion along it."""

    def __init__(
        self, channel: Channel, direct: np.ndarray, *, start_cycles: np.ndarray, cycles_per_slot: np.ndarray
    ) -> None:
        self._channel, self._direct = channel, direct
        self._start_cycles, self._cycles_per_slot = start_cycles, cycles_per_slot

    def at(self, slot: int) -> np.ndarray:
        turn = np.exp(2j * np.pi * (self._start_cycles + slot * self._cycles_per_slot))  # [band, bs, user]
        channels = turn[..., None, None] * self._direct
        channels += self._channel.at(slot)
        return read_only(channels)
