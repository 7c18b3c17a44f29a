"""The fading models: how a drop's large-scale gains become each slot's channel."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from netsim._model import Model, Outline, Size
from netsim._random import RandomStreams
from netsim.radio._antenna import steering_vectors
from netsim.radio._channel import Channel, Correlated, Replayed, Scattered, WithDirectPath, completed
from netsim.radio._deployment import Deployment
from netsim.radio._rayleigh import JAKES_BYTES_PER_LINK, IidFading, JakesFading

_LIGHT_M_PER_S = 299_792_458.0


class Fading(Model, Protocol):
    def start(self, outline: Outline, deployment: Deployment, stream: RandomStreams) -> Channel: ...


def _whole_bands(outline: Outline) -> Size:
    return outline.size._replace(bands=outline.size.bands // outline.size.subbands, subbands=1)


def _direct_path(size: Size, deployment: Deployment, stream: RandomStreams) -> np.ndarray:
    """[bs, user, rx, antenna], of unit gain. A user's antennas form a half-wavelength line, with a uniform bearing."""
    facing_deg = stream("user bearing").uniform(0, 360, size.users)
    at_user = steering_vectors(deployment.bearing_deg + 180 - facing_deg, size.rx)
    return at_user[..., None] * deployment.steering(size.antennas)[:, :, None]


@dataclass(frozen=True)
class NoFading(Fading):
    def start(self, outline: Outline, deployment: Deployment, stream: RandomStreams) -> Channel:
        direct = np.sqrt(deployment.gain)[..., None, None] * _direct_path(outline.size, deployment, stream)
        return completed(Replayed(lambda: np.broadcast_to(direct, (1, *outline.size.shape))), 1, deployment.faded)


@dataclass(frozen=True)
class _Scattering(Fading):
    """Rayleigh fading, which may be correlated between ports and have a direct path beside it."""

    rician_k_db: float | None
    antenna_correlation: float

    def memory_bytes(self, outline: Outline) -> float:
        return (
            32 * (bool(self.antenna_correlation) + (self.rician_k_db is not None)) * _whole_bands(outline).coefficients
        )

    def _channel(
        self,
        fading: IidFading | JakesFading,
        cycles_per_slot: float,
        outline: Outline,
        deployment: Deployment,
        stream: RandomStreams,
    ) -> Channel:
        shape = _, _, users, _, antennas = _whole_bands(outline).shape
        k_factor = 0.0 if self.rician_k_db is None else 10 ** (self.rician_k_db / 10)
        amplitude = np.sqrt(deployment.gain)[..., None, None] / np.sqrt(1 + k_factor)
        channel: Channel = Scattered(fading, np.broadcast_to(amplitude, shape))
        if self.antenna_correlation:
            channel = Correlated(channel, self.antenna_correlation, deployment.steering(antennas))
        if k_factor:
            rng = stream("direct path")
            heading = rng.uniform(0, 2 * np.pi, users)
            channel = WithDirectPath(
                channel,
                np.sqrt(k_factor) * amplitude * _direct_path(outline.size, deployment, stream),
                start_cycles=rng.random(shape[:3]),
                cycles_per_slot=cycles_per_slot * np.cos(heading - np.radians(deployment.bearing_deg)),
            )
        return completed(channel, outline.size.subbands, deployment.faded)


@dataclass(frozen=True)
class Iid(_Scattering):
    def start(self, outline: Outline, deployment: Deployment, stream: RandomStreams) -> Channel:
        fading = IidFading(stream("fading"), _whole_bands(outline).coefficients)
        return self._channel(fading, 0.0, outline, deployment, stream)

    def memory_bytes(self, outline: Outline) -> float:
        return super().memory_bytes(outline) + 8 * _whole_bands(outline).coefficients

    def advice(self, outline: Outline) -> Iterator[str]:
        if outline.csi_age_slots or outline.period_slots > 1:
            yield (
                'channel.fading = "iid" draws new fading each slot, so CSI that is even one slot old says nothing of '
                'it. To study delay, use channel.fading = "jakes" and a channel.speed_kmh.'
            )


@dataclass(frozen=True)
class Jakes(_Scattering):
    speed_kmh: float
    carrier_ghz: float

    def start(self, outline: Outline, deployment: Deployment, stream: RandomStreams) -> Channel:
        cycles_per_slot = self.speed_kmh / 3.6 * self.carrier_ghz * 1e9 / _LIGHT_M_PER_S * outline.tti_ms / 1e3
        fading = JakesFading(stream("fading"), _whole_bands(outline).coefficients, cycles_per_slot)
        return self._channel(fading, cycles_per_slot, outline, deployment, stream)

    def memory_bytes(self, outline: Outline) -> float:
        return super().memory_bytes(outline) + JAKES_BYTES_PER_LINK * _whole_bands(outline).coefficients

    def idle_fields(self) -> dict[str, str]:
        return {} if self.speed_kmh else {"carrier_ghz": "channel.speed_kmh is 0"}


FADING = {"jakes": Jakes, "iid": Iid, "none": NoFading}
