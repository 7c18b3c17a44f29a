"""The SINR that a set of beams gives on a channel."""

import numpy as np
from numpy.typing import ArrayLike

from netsim._errors import InputError
from netsim.allocators._arrays import borrowed, read_only
from netsim.allocators._compile import compiled

_NO_ERROR = read_only(np.zeros((0, 0)))


def stream_sinr(
    channels: np.ndarray,
    serving: np.ndarray,
    beams: ArrayLike,
    noise_w: np.ndarray,
    error_variance: np.ndarray | None = None,
) -> np.ndarray:
    """Linear SINR [band, user]: |hᴴv|² over the other streams' power, the channel error's and the noise.

    `channels` is [band, bs, user, antenna], `beams` [band, user, antenna], `noise_w` [band, user] and
    `error_variance` [bs, user]. The cost grows with the number of non-zero beams, not of users.
    """
    bands, cells, users, antennas = channels.shape
    beams = borrowed("beams", beams, np.complex128)
    expected = [("beams", beams, (bands, users, antennas)), ("serving", serving, (users,))]
    expected.append(("noise_w", noise_w, (bands, users)))
    if error_variance is not None:
        expected.append(("error_variance", error_variance, (cells, users)))
    for name, array, shape in expected:  # compiled code checks no bounds
        if array.shape != shape:
            raise InputError(f"{name} must have shape {shape} for these channels, found {array.shape}.")
    sinr = np.zeros((bands, users))
    _sinr(
        _locked_view(channels, np.complex128),
        _locked_view(serving, np.int64),
        beams,
        _locked_view(noise_w, np.float64),
        _NO_ERROR if error_variance is None else _locked_view(error_variance, np.float64),
        sinr,
        np.empty(users, np.int64),
        np.empty((2 * antennas, users)),
        np.empty((3, users)),
    )
    return sinr


def _locked_view(array: np.ndarray, dtype: type) -> np.ndarray:
    """numba would compile again for each mix of writable and read-only arguments."""
    return read_only(np.ascontiguousarray(array, dtype).view())


@compiled
def _sinr(
    channels: np.ndarray,
    serving: np.ndarray,
    beams: np.ndarray,
    noise_w: np.ndarray,
    error_variance: np.ndarray,
    sinr: np.ndarray,
    served: np.ndarray,
    heard: np.ndarray,
    work: np.ndarray,
) -> None:
    bands, cells, users, antennas = channels.shape
    for band in range(bands):
        count = 0
        for user in range(users):
            for antenna in range(antennas):
                if beams[band, user, antenna] != 0:
                    served[count] = user
                    count += 1
                    break
        # Served users lie along the last axis, real and imaginary parts apart, so that the loops vectorise.
        real, imag, unwanted_w = work[0], work[1], work[2]
        for i in range(count):
            unwanted_w[i] = noise_w[band, served[i]]
        for bs in range(cells):
            for i in range(count):
                for antenna in range(antennas):
                    h = channels[band, bs, served[i], antenna]
                    heard[2 * antenna, i], heard[2 * antenna + 1, i] = h.real, h.imag
            sent_w = 0.0
            for stream in range(count):
                user = served[stream]
                if serving[user] != bs:
                    continue
                for i in range(count):
                    real[i] = imag[i] = 0.0
                for antenna in range(antennas):
                    v = beams[band, user, antenna]
                    sent_w += v.real * v.real + v.imag * v.imag
                    for i in range(count):
                        h_real, h_imag = heard[2 * antenna, i], heard[2 * antenna + 1, i]
                        real[i] += h_real * v.real + h_imag * v.imag
                        imag[i] += h_real * v.imag - h_imag * v.real
                # The signal never enters the sum: total minus signal would cancel for a user near its mast.
                sinr[band, user] = real[stream] * real[stream] + imag[stream] * imag[stream]
                real[stream] = imag[stream] = 0.0
                for i in range(count):
                    unwanted_w[i] += real[i] * real[i] + imag[i] * imag[i]
            if error_variance.size:
                for i in range(count):
                    unwanted_w[i] += error_variance[bs, served[i]] * sent_w
        for i in range(count):
            sinr[band, served[i]] /= unwanted_w[i]
