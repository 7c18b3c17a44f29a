"""What a scheme needs to know of users' antennas, in order to plan for their MMSE receivers.

A combiner c turns the antennas' signals y into cᴴy, and so their channels into Σ c[r] · h[r].
"""

from typing import TYPE_CHECKING

import numpy as np

from netsim.allocators._transmission import Transmission

if TYPE_CHECKING:
    from netsim.allocators._problem import Problem

_ROUNDING = 1e-13  # of a covariance's trace: weaker noise would leave it no inverse


def received(problem: "Problem", sent: Transmission, mixing: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The amplitudes of each stream's sources at its user [stream, source, rx], and the covariance [band, user, rx, rx]
    of all that is not for a user, with noise and channel error. `mixing` is as in `mmse_sinr`."""
    from netsim.allocators._kernels._hearing import hear  # numba loads only when it is needed

    bands, _, users, rx, _ = problem.mimo_channels.shape
    heard = hear(sent, problem.mimo_channels, mixing, everyone=True)
    white_w = sent.white_w(problem.noise_w, problem.error_variance)
    return heard.wanted.conj(), with_noise(heard.covariances.reshape(bands, users, rx, rx).conj(), white_w)


def mmse_combiners(problem: "Problem", sent: Transmission) -> tuple[np.ndarray, np.ndarray]:
    """[stream, rx], of unit norm, and the power [stream] of all else behind each. Sites have their mean phases."""
    wanted, unwanted = received(problem, sent)
    rest, signal = unwanted[sent.band, sent.user], wanted.mT * wanted.conj()
    for apart in range(1, problem.mimo_channels.shape[3]):  # a user's other layers lie next to it
        siblings = (sent.user[apart:] == sent.user[:-apart]) & (sent.band[apart:] == sent.band[:-apart])
        rest[apart:] += signal[:-apart] * siblings[:, None, None]
        rest[:-apart] += signal[apart:] * siblings[:, None, None]
    combiners = unit(np.linalg.solve(with_noise(rest, 0.0), wanted.mT).mT)
    return combiners[:, 0], (combiners.conj() @ rest @ combiners.mT).real[:, 0, 0]


def strongest_modes(wanted: np.ndarray, unwanted: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """For two covariances [..., rx, rx], the `count` eigenmodes of the first after whitening by the second.

    Returns their gains [..., mode], the highest first, and combiners [..., mode, rx] with 1 of `unwanted` behind each.
    Both are 0 for modes beyond the rank.
    """
    from netsim.allocators._kernels._whitening import whitened_modes  # numba loads only when it is needed

    gains, combiners = whitened_modes(wanted, unwanted, count)
    exists = gains > _ROUNDING * abs(gains[..., :1])
    return gains * exists, combiners * exists[..., None]


def with_noise(covariance: np.ndarray, white_w: np.ndarray | float) -> np.ndarray:
    white_w = np.maximum(white_w, _ROUNDING * np.linalg.trace(covariance).real)
    return covariance + white_w[..., None, None] * np.eye(covariance.shape[-1])


def unit(vectors: np.ndarray) -> np.ndarray:
    """Scaled to a norm of 1 along the last axis. Zeros stay."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)
