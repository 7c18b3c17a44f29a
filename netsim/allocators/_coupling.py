"""How each part of a transmission reaches each stream's user, in NumPy, for all bands and BSs at once.

With amplitudes g from the parts of a stream, its mean power over the sites' phases is gᴴCg. The coherence C is 1
between parts of one site, and ρ = exp(-σ²) between sites.
"""

from typing import TYPE_CHECKING

import numpy as np

from netsim.allocators._transmission import NO_BS, Transmission

if TYPE_CHECKING:
    from netsim.allocators._problem import Problem


def coherence(site_of_bs: np.ndarray, phase_error_deg: float, bs: np.ndarray) -> np.ndarray:
    """[..., part, part] for `bs` [..., part]. It is 0 for unused parts."""
    site, used = site_of_bs[bs], bs != NO_BS
    between_sites = np.exp(-(np.radians(min(phase_error_deg, 3600)) ** 2))
    same = site[..., :, None] == site[..., None, :]
    return np.where(same, 1.0, between_sites) * (used[..., :, None] & used[..., None, :])


class Coupling:
    """Arrays here are [band, stream, ...], padded with silent streams. A listener is a stream's user."""

    def __init__(self, problem: "Problem", sent: Transmission) -> None:
        bands, cells = problem.channels.shape[:2]
        self._place = sent.band, np.arange(sent.band.size) - sent.band.searchsorted(sent.band)
        self._shape = bands, self._place[1].max(initial=0) + 1
        self.bs, self.user = self.padded(sent.bs - NO_BS) + NO_BS, self.padded(sent.user)
        self.coherence = coherence(problem.site, problem.phase_error_deg, self.bs).astype(np.complex128)
        self.weights = self.padded(problem.weights[sent.user])
        self.noise_w = np.take_along_axis(problem.noise_w, self.user, axis=1)
        self.error_variance = problem.error_variance[:, self.user].swapaxes(0, 1)  # [band, bs, listener]
        self.own = np.eye(self._shape[1], dtype=bool)  # [stream, listener]
        self.channels = self.of_listeners(problem.channels)

        # Each part has a seat at its BS. Unused parts share a spare one, the last.
        sends = self.bs.reshape(bands, -1, 1) == np.arange(cells)
        seat = ((sends.cumsum(axis=1) * sends).sum(axis=2) - 1).reshape(self.bs.shape)
        self._seat, self._seats = (np.arange(bands)[:, None, None], self.bs, seat), (bands, cells, seat.max() + 2)

    def padded(self, values: np.ndarray) -> np.ndarray:
        padded = np.zeros(self._shape + values.shape[1:], values.dtype)
        padded[self._place] = values
        return padded

    def unpadded(self, values: np.ndarray) -> np.ndarray:
        return values[self._place]

    def of_listeners(self, channels: np.ndarray) -> np.ndarray:
        """From [band, bs, user, ...] to [band, bs, listener, ...]."""
        return np.stack([each[:, users] for each, users in zip(channels, self.user, strict=True)])

    def by_bs(self, values: np.ndarray) -> np.ndarray:
        """From [band, stream, part, ...] to [band, bs, seat, ...]."""
        seated = np.zeros(self._seats + values.shape[3:], values.dtype)
        seated[self._seat] = values
        return seated

    def by_stream(self, values: np.ndarray) -> np.ndarray:
        return values[self._seat]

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


def mmse_sinr(problem: "Problem", sent: Transmission) -> np.ndarray:
    """[stream]: tr Q⁻¹S, for the mean covariances over the receive antennas of the stream, S, and of all else, Q."""
    if not sent.user.size:
        return np.zeros(0)
    coupling = Coupling(problem, sent)
    beams, channels = coupling.padded(sent.beams), coupling.of_listeners(problem.mimo_channels)
    bands, cells, listeners, rx, antennas = channels.shape
    amplitudes = coupling.amplitudes(beams, channels.reshape(bands, cells, -1, antennas))
    shape = bands, listeners, -1, listeners, rx
    heard = np.einsum(
        "fspkr,fspkt->fskrt", (coupling.coherence @ amplitudes).reshape(shape), amplitudes.reshape(shape).conj()
    )
    white_w = coupling.noise_w + coupling.leak_w(beams)
    rest = heard.sum(axis=1, where=~coupling.own[..., None, None]) + white_w[..., None, None] * np.eye(rx)
    return coupling.unpadded(np.linalg.trace(np.linalg.solve(rest, heard[:, coupling.own])).real)
