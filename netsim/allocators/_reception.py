"""What users with several antennas make of a transmission: each stream's MMSE-IRC receiver, and their interference.

`channels` is [band, bs, user, rx, antenna]. Amplitudes here are Hv*, the conjugates of those received, so that a
matrix which whitens them whitens H too.
"""

from collections.abc import Iterator

import numpy as np

from netsim.allocators._seating import Seating
from netsim.allocators._transmission import Transmission

_AMPLITUDES_AT_ONCE = 2**18  # so that they stay in the cache
_PRECISION = 1e-15  # noise further than this under the interference is lost in rounding, and would leave no inverse


def mmse_sinr(
    sent: Transmission, channels: np.ndarray, white_w: np.ndarray, mixing: np.ndarray | None = None
) -> np.ndarray:
    """[stream]: tr Q⁻¹S, for the covariances over the receive antennas of the stream, S, and of all else, Q.

    `white_w` [band, user] is at each antenna. `mixing` [stream, source, part] turns a stream's parts into
    uncorrelated sources; without it they add up to one.
    """
    sinr, (listeners, listener) = np.zeros(sent.user.size), np.unique(sent.user, return_inverse=True)
    if 2 * listeners.size < channels.shape[2]:
        sent, channels, white_w = sent._replace(user=listener), channels.take(listeners, 2), white_w[:, listeners]
    rx = channels.shape[3]
    for bands, streams, seating, heard in _amplitudes(sent, channels):
        if mixing is not None:
            heard = (seating.padded(mixing[streams]) @ heard.reshape(*heard.shape[:3], -1).view(float)).view(complex)
            heard = heard.reshape(*heard.shape[:3], -1, rx)
        elif heard.shape[2] > 1:
            heard = heard.sum(axis=2, keepdims=True)
        user = seating.user
        band, stream = np.arange(len(user))[:, None], np.arange(user.shape[1])
        # The signal never enters the sum: total minus signal would cancel for a user near its mast.
        wanted = heard[band, stream, :, user]
        heard[band, stream, :, user] = 0
        signal = wanted.mT @ wanted.conj()
        siblings = ((user[:, :, None] == user[:, None]) & ~seating.own).astype(float)
        rest = (siblings @ signal.reshape(*user.shape, -1).view(float)).view(complex).reshape(signal.shape)
        rest += _covariance(heard)[band, user]
        floor_w = np.maximum(white_w[bands][band, user], _PRECISION * np.linalg.trace(rest).real)
        rest += floor_w[..., None, None] * np.eye(rx)
        sinr[streams] = seating.unpadded(np.vecdot(wanted, np.linalg.solve(rest, wanted.mT).mT).real.sum(axis=2))
    return np.maximum(sinr, 0)


def other_cells_w(sent: Transmission, channels: np.ndarray, serving: np.ndarray) -> np.ndarray:
    """[band, user, rx, rx]: the covariance of what each user would receive if its own BS alone fell silent."""
    count, _, users, rx, _ = channels.shape
    covariance = np.zeros((count, users, rx, rx), complex)
    for bands, _, seating, heard in _amplitudes(sent, channels):
        heard[seating.bs[..., None] == serving] = 0
        covariance[bands] = _covariance(heard.sum(axis=2, keepdims=True) if heard.shape[2] > 1 else heard)
    return covariance


def _amplitudes(sent: Transmission, channels: np.ndarray) -> Iterator[tuple[slice, slice, Seating, np.ndarray]]:
    """For a few bands at a time: those, their streams, and the amplitudes [band, stream, part, user, rx]."""
    count, cells, users, rx, antennas = channels.shape
    step = max(_AMPLITUDES_AT_ONCE * count // max(sent.bs.size * users * rx, 1), 1)
    for first in range(0, count, step):
        bands, streams = slice(first, first + step), slice(*sent.band.searchsorted([first, first + step]))
        if streams.stop > streams.start:
            some, rows = Transmission(*(field[streams] for field in sent)), channels[bands]
            seating = Seating(some._replace(band=some.band - first), len(rows), cells)
            heard = seating.by_bs(seating.padded(some.beams.conj())) @ rows.reshape(-1, cells, users * rx, antennas).mT
            yield bands, streams, seating, seating.by_stream(heard).reshape(*seating.bs.shape, users, rx)


def _covariance(heard: np.ndarray) -> np.ndarray:
    """[band, user, rx, rx], summed over the uncorrelated amplitudes [band, stream, source, user, rx]."""
    heard = heard.reshape(len(heard), -1, *heard.shape[3:])
    if heard.shape[3] == 1:
        parts = heard.view(float)
        return np.einsum("fsun,fsun->fu", parts, parts)[..., None, None]
    return heard.transpose(0, 2, 3, 1) @ heard.conj().swapaxes(1, 2)
