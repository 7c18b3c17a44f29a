"""What a learner sees. It is made from the `Problem` alone, so it holds only what the cloud knows."""

import math

import numpy as np

from netsim._errors import InputError
from netsim.allocators import Problem

_TOP_SNR = 1e8
_TOP_LEVEL = math.log1p(_TOP_SNR)
_TOPS = {  # x is shown as log(1 + x) / log(1 + top), up to 1
    "weight": 100,
    "snr": _TOP_SNR,
    "mean_snr": _TOP_SNR,
    "interference": _TOP_SNR,
    "csi_error": _TOP_SNR,
    "average_rate": 1000,
    "backlog": 10_000,
    "csi_age": 100,
}
_SCALES = 1 / np.log1p([[top] for top in _TOPS.values()])

FEATURES = (*_TOPS, "servable", "bs")
"""The names of the columns of an observation `[user, feature]`, in order. Each lies between 0 and 1."""


class UserFeatures:
    """Gives float32 [user, feature], from 0 to 1. What lasts through a drop is worked out for its first problem."""

    def __init__(self) -> None:
        self._gain: np.ndarray | None = None
        self._noise_w: np.ndarray | None = None

    def __call__(self, problem: Problem) -> np.ndarray:
        if problem.gain is not self._gain or problem.noise_w is not self._noise_w:
            self._start(problem)
        weights, values = problem.weights, self._values
        channels = problem.mimo_channels
        own = channels.reshape(len(channels), -1, self._numbers).take(self._links, axis=1).view(float)
        power = np.vecdot(own, own)
        servable = weights > 0
        relative = weights / (weights.item(weights.argmax()) or 1)  # an objective's weights may have any scale
        values[0] = relative * (np.count_nonzero(servable) / (np.add.reduce(relative) or 1))
        values[1] = np.add.reduce(power) if len(power) > 1 else power[0]
        values[4] = problem.error_variance.take(self._links)
        values[5], values[6], values[7] = problem.average_rate_mbps, problem.backlog_bits, problem.csi_age_ms
        features = self._lasting.copy()
        features.T[: len(_TOPS)] = np.minimum(np.log1p(values * self._units) * _SCALES, 1.0)
        features[:, -2] = servable
        return features

    def _start(self, problem: Problem) -> None:
        if missing := [name for name in _NEEDED if getattr(problem, name) is None]:
            raise InputError(f"an observation needs the problem's {', '.join(missing)}, which the simulator fills in")
        assert problem.gain is not None
        bands, cells, users, rx, antennas = problem.mimo_channels.shape
        self._gain, self._noise_w, self._numbers = problem.gain, problem.noise_w, rx * antennas
        self._links = problem.serving * users + np.arange(users)  # each user's own, in a flat [bs, user]
        noise_w, width_hz = problem.noise_w.mean(axis=0), bands * float(problem.bandwidth_hz or 0)
        to_snr, tti_ms = problem.power_w[problem.serving] / noise_w, float(problem.tti_ms or 0)
        others = problem.gain.copy()
        others.put(self._links, 0)
        self._values, self._units = np.empty((2, len(_TOPS), users))
        self._values[2], self._values[3] = problem.gain.take(self._links), problem.power_w @ others
        units = 1, to_snr / (bands * rx * antennas), to_snr, 1 / noise_w, to_snr
        for row, unit in enumerate((*units, 1e6 * users / (cells * width_hz), 1000 / (width_hz * tti_ms), 1 / tti_ms)):
            self._units[row] = unit
        self._lasting = np.empty((users, len(FEATURES)), np.float32)
        self._lasting[:, -1] = problem.serving / cells


_NEEDED = ("gain", "csi_age_ms", "average_rate_mbps", "backlog_bits", "bandwidth_hz", "tti_ms")


class Links:
    """Gives what a learner of beams sees of the links, as float32."""

    def __init__(self) -> None:
        self._noise_w: np.ndarray | None = None

    def __call__(self, problem: Problem) -> dict[str, np.ndarray]:
        """`channels` is [band, bs, user, rx, antenna, 2]: a link keeps its direction, and its RMS entry shows its SNR.

        `clusters` is [user, part, bs]: 1 where that BS sends that part.
        """
        channels = problem.mimo_channels
        if problem.noise_w is not self._noise_w:
            self._noise_w, cells, entries = problem.noise_w, channels.shape[1], channels[0, 0, 0].size
            self._to_snr = (problem.power_w[:, None] / problem.noise_w[:, None]).astype(np.float32).ravel()
            self._mean = np.full(2 * entries, 1 / entries, np.float32)
            self._members = np.eye(cells + 1, cells, dtype=np.float32)  # the last row is for a part of -1
        numbers = channels.view(float).astype(np.float32).reshape(-1, self._mean.size)
        power = np.square(numbers) @ self._mean
        level = np.log1p(np.minimum(power * self._to_snr, _TOP_SNR))
        numbers *= (level / np.sqrt(np.maximum(power, 1e-37) * _TOP_LEVEL**2))[:, None]
        return {"channels": numbers.reshape(*channels.shape, 2), "clusters": self._members.take(problem.clusters, 0)}
