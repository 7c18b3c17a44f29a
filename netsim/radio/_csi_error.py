"""What a user's CSI report loses: estimation noise, quantisation, and the BSs that it leaves out."""

from dataclasses import dataclass

import numpy as np

from netsim._read_only import read_only
from netsim.radio._deployment import strongest


@dataclass(slots=True)
class Report:
    """The `report` that a predictor gets in `take(report)`: what one cell's users measured.

    Attributes:
        slot: the slot at whose start they measured.
        users: int [user of the cell], in rising order.
        channels: complex [band, bs, user of the cell, rx, antenna], as estimated and quantised.
        error_variance: [bs, user of the cell], of each coefficient.
    """

    slot: int
    users: np.ndarray
    channels: np.ndarray
    error_variance: np.ndarray


@dataclass(frozen=True)
class CsiErrors:
    estimation_snr_db: float | None
    quantization_bits: int | None
    strongest_cells: int | None
    pilot_power_dbm: float | None = None

    @property
    def noise(self) -> float:
        """The variance of the estimation noise, relative to a link's mean gain, if that is the same for all links."""
        return 0.0 if self.estimation_snr_db is None else 10 ** (-self.estimation_snr_db / 10)


class CsiEstimator:
    def __init__(
        self,
        csi: CsiErrors,
        gain: np.ndarray,
        clusters: np.ndarray,
        noise_w: float,
        rng: np.random.Generator,
        faded: np.ndarray | None = None,
    ) -> None:
        """`noise_w` is that of a whole band, over which a pilot's power is spread."""
        self._bits, self._gain, self._rng = csi.quantization_bits, gain, rng
        self._noisy, self._noise = csi.noise > 0, gain * csi.noise
        if csi.pilot_power_dbm is not None:
            self._noisy, self._noise = True, np.full(gain.shape, noise_w / 10 ** (csi.pilot_power_dbm / 10 - 3))
        heard = gain if faded is None else gain * faded
        self._omitted = None if csi.strongest_cells is None else _omitted_links(heard, clusters, csi.strongest_cells)
        if faded is not None:
            self._omitted = ~faded if self._omitted is None else self._omitted | ~faded
        self._is_exact = not (self._noisy or self._bits or csi.strongest_cells)

    def estimate(self, channels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The reported channels, and the per-antenna variance of their error [bs, user].

        They are linear MMSE estimates, so their error is uncorrelated with them, as `Problem.sinr` assumes.
        """
        variance = self._noise
        if self._noisy:
            draws = self._rng.standard_normal((*channels.shape[:4], 2 * channels.shape[4]))
            draws *= np.sqrt(variance / 2)[..., None, None]
            channels = np.add(channels, draws.view(np.complex128), out=draws.view(np.complex128))
        if self._bits:
            channels, rounding = _quantize(channels, self._bits)
            variance = variance + rounding
        if self._noisy or self._bits:
            kept = np.divide(self._gain, self._gain + variance, out=np.zeros(variance.shape), where=self._gain > 0)
            channels *= kept[..., None, None]
            variance = variance * kept
        if self._omitted is not None:
            channels = channels if self._is_exact else np.where(self._omitted[..., None, None], 0, channels)
            variance = np.where(self._omitted, self._gain, variance)
        return read_only(channels), read_only(variance)


def _omitted_links(gain: np.ndarray, clusters: np.ndarray, reported: int) -> np.ndarray:
    """[bs, user]: all but its cluster and the strongest of the others, by large-scale gain."""
    priority, (user, part) = gain.copy(), (clusters >= 0).nonzero()
    priority[clusters[user, part], user] = np.inf
    return ~strongest(priority, reported)


def _quantize(channels: np.ndarray, bits: int) -> tuple[np.ndarray, np.ndarray]:
    """Round real and imaginary parts to 2^bits even steps, which span the largest part of their channel vector.

    Each vector's scale is then set so that it is the channel plus an error at right angles to it, like noise.
    """
    parts = channels.view(np.float64)
    steps = 2 ** (bits - 1)
    step = np.abs(parts).max(axis=4, keepdims=True) / steps
    rounded = np.clip(np.floor(parts / np.where(step > 0, step, 1)), -steps, steps - 1) + 0.5
    along = np.vecdot(rounded, parts)
    rounded *= (np.vecdot(parts, parts) / np.where(along > 0, along, 1))[..., None]
    error = rounded - parts
    return rounded.view(np.complex128), np.vecdot(error, error).mean(axis=(0, 3)) / channels.shape[4]
