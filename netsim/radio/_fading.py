"""The fading models: how a drop's large-scale gains become each slot's channel. Their protocol is in `_channel.py`."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from netsim._model import Outline, Size
from netsim._random import RandomStreams
from netsim.radio._antenna import steering_vectors
from netsim.radio._channel import Channel, Fading, Replayed, completed
from netsim.radio._clustered._model import Clustered
from netsim.radio._deployment import Deployment
from netsim.radio._gain import Propagation
from netsim.radio._motion import Moving
from netsim.radio._rayleigh import JAKES_BYTES_PER_LINK, IidFading, JakesFading, MixedFading, UnitFading
from netsim.radio._scattering import Correlated, Scattered, WithDirectPath


def _whole_bands(outline: Outline) -> Size:
    return outline.size._replace(bands=outline.size.bands // outline.size.subbands, subbands=1)


def _direct_path(size: Size, propagation: Propagation, stream: RandomStreams) -> np.ndarray:
    """[bs, user, rx, antenna], of unit gain. A user's antennas form a half-wavelength line, with a uniform bearing."""
    facing_deg = stream("user bearing").uniform(0, 360, size.users)
    at_user = steering_vectors(propagation.geometry.bearing_deg + 180 - facing_deg, size.rx)
    return at_user[..., None] * propagation.steering()[:, :, None]


@dataclass(frozen=True)
class NoFading(Fading):
    def start(self, outline: Outline, deployment: Deployment, stream: RandomStreams) -> Channel:
        direct = np.sqrt(deployment.gain)[..., None, None] * _direct_path(outline.size, deployment.propagation, stream)
        return completed(Replayed(lambda: np.broadcast_to(direct, (1, *outline.size.shape))), 1, deployment.faded)

    def memory_bytes(self, outline: Outline) -> float:
        return 32 * _whole_bands(outline).coefficients


@dataclass(frozen=True)
class _Scattering(Fading):
    """Rayleigh fading, which may be correlated between ports and have a direct path beside it."""

    rician_k_db: float | None
    antenna_correlation: float

    def is_directional(self) -> bool:
        return bool(self.antenna_correlation) or self.rician_k_db is not None

    @abstractmethod
    def _rayleigh(self, outline: Outline, indoor: np.ndarray, stream: RandomStreams) -> tuple[UnitFading, np.ndarray]:
        """The scattered part, and each user's Doppler cycles per slot."""

    def start(self, outline: Outline, deployment: Deployment, stream: RandomStreams) -> Channel:
        shape, propagation = _whole_bands(outline).shape, deployment.propagation
        fading, cycles_per_slot = self._rayleigh(outline, propagation.loss.indoor, stream)
        k_factor = 0.0 if self.rician_k_db is None else 10 ** (self.rician_k_db / 10)
        amplitude = np.sqrt(deployment.gain)[..., None, None] / np.sqrt(1 + k_factor)
        channel: Channel = Scattered(fading, np.broadcast_to(amplitude, shape))
        if self.antenna_correlation:
            channel = Correlated(channel, self.antenna_correlation, propagation.panel, propagation.steering())
        if k_factor:
            rng = stream("direct path")
            heading = rng.uniform(0, 2 * np.pi, outline.size.users)
            channel = WithDirectPath(
                channel,
                np.sqrt(k_factor) * amplitude * _direct_path(outline.size, propagation, stream),
                start_cycles=rng.random(shape[:3]),
                cycles_per_slot=cycles_per_slot * np.cos(heading - np.radians(propagation.geometry.bearing_deg)),
            )
        return completed(channel, outline.size.subbands, deployment.faded)

    def memory_bytes(self, outline: Outline) -> float:
        extras = bool(self.antenna_correlation) + (self.rician_k_db is not None)
        return (16 + 32 * extras) * _whole_bands(outline).coefficients


@dataclass(frozen=True)
class Iid(_Scattering):
    def _rayleigh(self, outline: Outline, indoor: np.ndarray, stream: RandomStreams) -> tuple[UnitFading, np.ndarray]:
        return IidFading(stream("fading"), _whole_bands(outline).coefficients), np.zeros(len(indoor))

    def memory_bytes(self, outline: Outline) -> float:
        return super().memory_bytes(outline) + 8 * _whole_bands(outline).coefficients

    def advice(self, outline: Outline) -> Iterator[str]:
        if outline.csi_age_slots or outline.period_slots > 1:
            yield (
                'channel.fading = "iid" draws new fading each slot, so CSI that is even one slot old says nothing of '
                'it. To study delay, use channel.fading = "jakes" and a channel.speed_kmh.'
            )


@dataclass(frozen=True)
class Jakes(Moving, _Scattering):
    def _rayleigh(self, outline: Outline, indoor: np.ndarray, stream: RandomStreams) -> tuple[UnitFading, np.ndarray]:
        size, cycles = _whole_bands(outline), self.cycles_per_slot(indoor, outline.tti_ms)
        if cycles.min() == cycles.max():
            return JakesFading(stream("fading"), size.coefficients, float(cycles[0])), cycles
        per_user = size.coefficients // size.users
        groups: list[tuple[np.ndarray, UnitFading]] = [
            (users, JakesFading(stream(purpose), per_user * int(users.sum()), float(cycles[users][0])))
            for users, purpose in ((indoor, "fading"), (~indoor, "outdoor fading"))
        ]
        return MixedFading(groups, size.shape), cycles

    def memory_bytes(self, outline: Outline) -> float:
        return super().memory_bytes(outline) + JAKES_BYTES_PER_LINK * _whole_bands(outline).coefficients

    def idle_fields(self) -> dict[str, str]:
        return {} if self.speed_kmh or self.outdoor_speed_kmh else {"carrier_ghz": "channel.speed_kmh is 0"}


FADING = {"jakes": Jakes, "iid": Iid, "none": NoFading, "clustered": Clustered}
