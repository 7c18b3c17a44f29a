"""The true channel of each slot: its protocol, that of the fading models, and what they share with a replayed file."""

from collections.abc import Callable
from typing import ClassVar, Protocol

import numpy as np

from netsim._model import Model, Outline
from netsim._random import RandomStreams
from netsim._read_only import read_only
from netsim.radio._deployment import Deployment
from netsim.radio._gain import Propagation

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
        return read_only(channels)


class FlatBands:
    """Each band's channel stands for all its subbands."""

    def __init__(self, channel: Channel, subbands: int) -> None:
        self._channel, self._subbands = channel, subbands

    def at(self, slot: int) -> np.ndarray:
        return read_only(self._channel.at(slot).repeat(self._subbands, axis=0))


class Omitting:
    """Links other than those `faded` [bs, user] are 0."""

    def __init__(self, channel: Channel, faded: np.ndarray) -> None:
        self._channel, self._faded = channel, faded[..., None, None]

    def at(self, slot: int) -> np.ndarray:
        return read_only(np.where(self._faded, self._channel.at(slot), 0))


def completed(channel: Channel, subbands: int, faded: np.ndarray | None) -> Channel:
    """From a channel of all links that is flat over so many subbands."""
    channel = channel if faded is None else Omitting(channel, faded)
    return FlatBands(channel, subbands) if subbands > 1 else channel
