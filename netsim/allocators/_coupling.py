"""How each part of a transmission reaches each stream's user, in NumPy, for all bands and BSs at once.

With amplitudes g from the parts of a stream, its mean power over the sites' phases is gᴴCg. The coherence C is 1
between parts of one site, and ρ = exp(-σ²) between sites.
"""

from typing import TYPE_CHECKING

import numpy as np

from netsim.allocators._receivers import mmse_combiners
from netsim.allocators._seating import Seating
from netsim.allocators._transmission import NO_BS, Transmission

if TYPE_CHECKING:
    from netsim.allocators._problem import Problem


def coherence(site_of_bs: np.ndarray, phase_error_deg: float, bs: np.ndarray) -> np.ndarray:
    """[..., part, part] for `bs` [..., part]. It is 0 for unused parts."""
    site, used = site_of_bs[bs], bs != NO_BS
    same = site[..., :, None] == site[..., None, :]
    return np.where(same, 1.0, _between_sites(phase_error_deg)) * (used[..., :, None] & used[..., None, :])


class Coupling(Seating):
    """A listener is a stream's user, behind the unit-norm MMSE combiner that it has for that stream in `sent`."""

    def __init__(self, problem: "Problem", sent: Transmission) -> None:
        super().__init__(sent, *problem.mimo_channels.shape[:2])
        self.coherence = coherence(problem.site, problem.phase_error_deg, self.bs).astype(np.complex128)
        self.weights = self.padded(problem.weights[sent.user])
        self.noise_w = np.take_along_axis(problem.noise_w, self.user, axis=1)
        self.error_variance = problem.error_variance[:, self.user].swapaxes(0, 1)  # [band, bs, listener]
        channels = np.stack([each[:, users] for each, users in zip(problem.mimo_channels, self.user, strict=True)])
        if channels.shape[3] > 1:
            channels = self.padded(mmse_combiners(problem, sent)[0])[:, None, :, None] @ channels
        self.channels = channels[:, :, :, 0]  # [band, bs, listener, antenna]

    def amplitudes(self, beams: np.ndarray, channels: np.ndarray) -> np.ndarray:
        """hᴴv [band, stream, part, listener]."""
        return self.by_stream(self.by_bs(beams) @ channels.conj().mT)

    def hear(self, beams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Cg [band, stream, part, listener], and the power gᴴCg [band, stream, listener]."""
        amplitudes = self.amplitudes(beams, self.channels)
        mixed = self.coherence @ amplitudes
        return mixed, np.vecdot(amplitudes.mT, mixed.mT).real

    def leak_w(self, beams: np.ndarray) -> np.ndarray:
        """[band, listener]: what channel error lets through."""
        return np.einsum("fbs,fbk->fk", self.by_bs(np.vecdot(beams, beams).real), self.error_variance)

    def split(self, power_w: np.ndarray, beams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each listener's signal, and all the rest that it hears."""
        unwanted_w = power_w.sum(axis=1, where=~self.own) + self.leak_w(beams) + self.noise_w
        return power_w[:, self.own], unwanted_w


def sources(site_of_bs: np.ndarray, phase_error_deg: float, bs: np.ndarray) -> np.ndarray:
    """A factor L [stream, source, part] of the coherence LᵀL: the sum of all parts, and that of each site's."""
    site, between_sites = site_of_bs[bs], _between_sites(phase_error_deg)
    same = site[:, :, None] == site[:, None, :]
    of_site = np.sqrt((1 - between_sites) / same.sum(axis=2, keepdims=True)) * same
    return np.concatenate([np.full_like(of_site[:, :1], np.sqrt(between_sites)), of_site], axis=1)


def _between_sites(phase_error_deg: float) -> float:
    return np.exp(-(np.radians(min(phase_error_deg, 3600)) ** 2))
