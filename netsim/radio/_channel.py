"""The true channel of each slot, and the pieces from which the fading models and a replayed file build it."""

from collections.abc import Callable
from typing import ClassVar, Protocol

import numpy as np

from netsim._model import Model, Outline
from netsim._random import RandomStreams
from netsim.radio._antenna import Panel
from netsim.radio._deployment import Deployment
from netsim.radio._gain import Propagation
from netsim.radio._rayleigh import UnitFading

_MAPPED_BYTES = 2**25


class Channel(Protocol):
    def at(self, slot: int) -> np.ndarray:
        """Read-only complex128 [band, bs, user, rx, antenna], never rewritten. Ask once for each slot, in order."""


class Fading(Model, Protocol):
    needs_environment: ClassVar[bool] = False  # the tables of a TR 38.901 path-loss model

    def gain(self, propagation: Propagation, stream: RandomStreams) -> np.ndarray:
        """Linear [bs, user]: the mean power of one port's channel."""
        return propagation.direct_gain(stream)

    def is_directional(self) -> bool:
        """Whether the phases between the ports depend on where the user is."""
        return True

    def speeds_kmh(self, indoor: np.ndarray) -> np.ndarray:
        """Of each user, as far as the fading shows it."""
        return np.zeros(len(indoor))

    def start(self, outline: Outline, deployment: Deployment, stream: RandomStreams) -> Channel: ...


def _read_only(channels: np.ndarray) -> np.ndarray:
    channels.flags.writeable = False
    return channels


class Replayed:
    """Channels given as [slot, band, bs, user, rx, antenna]. A single slot stands for all.

    Each slot is scaled by `amplitude` once it is widened, so that a narrow type cannot underflow.
    """

    def __init__(self, open_slots: Callable[[], np.ndarray], amplitude: float = 1.0) -> None:
        self._open_slots, self._slots, self._amplitude = open_slots, open_slots(), amplitude
        self._slots_per_mapping = max(1, _MAPPED_BYTES // self._slots[0].nbytes)

    def at(self, slot: int) -> np.ndarray:
        if slot % self._slots_per_mapping == 0:  # a fresh mapping gives back the pages of the slots already read
            self._slots = self._open_slots()
        channels = np.array(self._slots[slot if len(self._slots) > 1 else 0], np.complex128, order="C")
        if self._amplitude != 1:
            channels *= self._amplitude
        return _read_only(channels)


class FlatBands:
    """Each band's channel stands for all its subbands."""

    def __init__(self, channel: Channel, subbands: int) -> None:
        self._channel, self._subbands = channel, subbands

    def at(self, slot: int) -> np.ndarray:
        return _read_only(self._channel.at(slot).repeat(self._subbands, axis=0))


class Omitting:
    """Links other than those `faded` [bs, user] are 0."""

    def __init__(self, channel: Channel, faded: np.ndarray) -> None:
        self._channel, self._faded = channel, faded[..., None, None]

    def at(self, slot: int) -> np.ndarray:
        return _read_only(np.where(self._faded, self._channel.at(slot), 0))


def completed(channel: Channel, subbands: int, faded: np.ndarray | None) -> Channel:
    """From a channel of all links that is flat over so many subbands."""
    channel = channel if faded is None else Omitting(channel, faded)
    return FlatBands(channel, subbands) if subbands > 1 else channel


class Scattered:
    def __init__(self, fading: UnitFading, amplitude: np.ndarray) -> None:
        self._fading, self._shape = fading, amplitude.shape
        self._amplitude = np.repeat(amplitude, 2).astype(np.float32)  # for each real and each imaginary part

    def at(self, slot: int) -> np.ndarray:
        parts = self._fading.at(slot).view(np.float32)
        parts *= self._amplitude
        return _read_only(parts.view(np.complex64).reshape(self._shape).astype(np.complex128))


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
        return _read_only(channels)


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
        return _read_only(channels)
