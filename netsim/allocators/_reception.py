"""What users with several antennas make of a transmission: each stream's MMSE-IRC receiver, and their interference.

`channels` is [band, bs, user, rx, antenna]. Covariances here are those of Hv*, the conjugates of the amplitudes
received, so that a matrix which whitens them whitens H too.
"""

import numpy as np

from netsim.allocators._kernels._hearing import Heard, hear
from netsim.allocators._kernels._whitening import whitened_power
from netsim.allocators._transmission import Transmission


def mmse_sinr(
    sent: Transmission, channels: np.ndarray, white_w: np.ndarray, mixing: np.ndarray | None = None
) -> np.ndarray:
    """[stream]: tr Q⁻¹S, for the covariances over the receive antennas of the stream, S, and of all else, Q.

    `white_w` [band, user] is at each antenna. `mixing` [stream, source, part] turns a stream's parts into
    uncorrelated sources; without it they add up to one.
    """
    return _sinr(sent, hear(sent, channels, mixing), white_w)


def sinr_and_other_cells_w(
    sent: Transmission, channels: np.ndarray, white_w: np.ndarray, serving: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`mmse_sinr`, and the covariance [band, user, rx, rx] of what each user would get if its own BS fell silent."""
    bands, _, users, rx, _ = channels.shape
    heard = hear(sent, channels, everyone=True, serving=serving)
    return _sinr(sent, heard, white_w), heard.covariances[1].reshape(bands, users, rx, rx)


def _sinr(sent: Transmission, heard: Heard, white_w: np.ndarray) -> np.ndarray:
    return whitened_power(sent.band, heard.listener, heard.wanted, heard.covariances[0], white_w[sent.band, sent.user])
