"""The SINR that a transmission has on a channel."""

import numpy as np

from netsim.allocators._arrays import uniform
from netsim.allocators._kernels._compile import compiled
from netsim.allocators._transmission import Transmission

_NO_ERROR = np.zeros((0, 0))


def stream_sinr(
    sent: Transmission, channels: np.ndarray, noise_w: np.ndarray, error_variance: np.ndarray = _NO_ERROR
) -> np.ndarray:
    """Linear SINR [stream]: |Σ hᴴv|² over its parts, over the other streams' power, the channel error's and the noise.

    `channels` is [band, bs, user, antenna], `noise_w` [band, user] and `error_variance` [bs, user]. They must fit
    the transmission, since compiled code checks no bounds. The cost grows with the streams, not with the users.
    """
    count, _, antennas = sent.beams.shape
    given = sent.band.searchsorted(np.arange(len(channels) + 1)), sent.user, sent.bs, sent.beams
    arrays = uniform(*given, channels, noise_w, error_variance)
    sinr = np.empty(count)
    _sinr(*arrays, sinr, np.empty((2 * antennas, count)), np.empty((3, count)), np.zeros(channels.shape[1]))
    return sinr


@compiled
def _sinr(
    band_starts: np.ndarray,
    user: np.ndarray,
    sender: np.ndarray,
    beams: np.ndarray,
    channels: np.ndarray,
    noise_w: np.ndarray,
    error_variance: np.ndarray,
    sinr: np.ndarray,
    heard: np.ndarray,
    work: np.ndarray,
    sent_w: np.ndarray,  # [bs], whose leak through channel error is yet to be counted
) -> None:
    bands, cells, _, antennas = channels.shape
    # A band's listeners lie along the last axis, real and imaginary parts apart, so that the loops vectorise.
    real, imag, unwanted_w = work[0], work[1], work[2]
    for band in range(bands):
        first, count = band_starts[band], band_starts[band + 1] - band_starts[band]
        for i in range(count):
            unwanted_w[i] = noise_w[band, user[first + i]]
        loaded = -1  # the BS whose channels are in `heard`
        for bs in range(cells):
            for stream in range(first, first + count):
                if sender[stream, 0] != bs:
                    continue
                for i in range(count):
                    real[i] = imag[i] = 0.0
                for part in range(sender.shape[1]):
                    if sender[stream, part] < 0:
                        break
                    if sender[stream, part] != loaded:
                        loaded = sender[stream, part]
                        for i in range(count):
                            for antenna in range(antennas):
                                h = channels[band, loaded, user[first + i], antenna]
                                heard[2 * antenna, i], heard[2 * antenna + 1, i] = h.real, h.imag
                    for antenna in range(antennas):
                        v = beams[stream, part, antenna]
                        sent_w[loaded] += v.real * v.real + v.imag * v.imag
                        for i in range(count):
                            h_real, h_imag = heard[2 * antenna, i], heard[2 * antenna + 1, i]
                            real[i] += h_real * v.real + h_imag * v.imag
                            imag[i] += h_real * v.imag - h_imag * v.real
                # The signal never enters the sum: total minus signal would cancel for a user near its mast.
                own = stream - first
                sinr[stream] = real[own] * real[own] + imag[own] * imag[own]
                real[own] = imag[own] = 0.0
                for i in range(count):
                    unwanted_w[i] += real[i] * real[i] + imag[i] * imag[i]
            for source in range(len(error_variance)):
                if sent_w[source]:
                    for i in range(count):
                        unwanted_w[i] += error_variance[source, user[first + i]] * sent_w[source]
                    sent_w[source] = 0.0
        for i in range(count):
            sinr[first + i] /= unwanted_w[i]
