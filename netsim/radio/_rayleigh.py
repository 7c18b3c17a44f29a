"""Rayleigh fading of unit power, independent between links: new in each slot, or with Jakes' spectrum."""

from typing import Protocol

import numpy as np

_ORDER = 32  # past samples behind each new one: the correlation is exactly J0 over that many
_STEP_CYCLES = 0.3  # f_D × the time between samples; under 0.5, so that they can be interpolated
_FLOOR = 1e-6  # white noise that keeps the equations of a band-limited process solvable
_TAPS = 10  # samples behind each slot: enough to bring the interpolation error down to that floor
JAKES_BYTES_PER_LINK = 8 * (_ORDER + 2)


def complex_normal(rng: np.random.Generator, count: int) -> np.ndarray:
    """CN(0, 1) as complex64, by Box and Muller's method: on whole arrays it is faster than `standard_normal`."""
    bits = rng.bit_generator.random_raw(count).view(np.uint32)
    values = bits.astype(np.float32)
    radius, angle = values[:count], values[count:]
    radius += 0.5
    radius *= 2.0**-32
    np.sqrt(np.negative(np.log(radius, out=radius), out=radius), out=radius)
    angle *= 2 * np.pi * 2.0**-32
    # The two products are independent normals, so it does not matter which ones end up in the same complex number.
    cosine = np.cos(angle, out=bits[:count].view(np.float32))
    np.multiply(np.sin(angle, out=angle), radius, out=angle)
    radius *= cosine
    return values.view(np.complex64)


class UnitFading(Protocol):
    def at(self, slot: int) -> np.ndarray:
        """A new complex64 array [link]. Slots must not go backwards."""


class MixedFading:
    """Each group of users, given as a mask, has a process of its own."""

    def __init__(self, groups: list[tuple[np.ndarray, UnitFading]], shape: tuple[int, ...]) -> None:
        self._groups, self._shape = groups, shape  # [band, bs, user, rx, antenna]

    def at(self, slot: int) -> np.ndarray:
        values = np.empty(self._shape, np.complex64)
        for users, fading in self._groups:
            values[:, :, users] = fading.at(slot).reshape(*self._shape[:2], -1, *self._shape[3:])
        return values.ravel()


class IidFading:
    def __init__(self, rng: np.random.Generator, links: int) -> None:
        self._rng, self._links = rng, links

    def at(self, slot: int) -> np.ndarray:
        return complex_normal(self._rng, self._links)


class JakesFading:
    """A Gaussian process whose correlation is J0(2π f_D τ).

    It is sampled a few times per Doppler cycle, or once a slot if that is less often. Each sample is drawn from its
    distribution given the last `_ORDER` (an autoregression, stationary from the first sample on), and each slot is the
    MMSE estimate from the samples around it. So slow fading costs little, memory does not depend on speed or run
    length, and users at different speeds pass through the same fades.
    """

    def __init__(self, rng: np.random.Generator, links: int, cycles_per_slot: float) -> None:
        self._rng, self._links = rng, links
        self._step_cycles = max(_STEP_CYCLES, cycles_per_slot)
        self._samples_per_slot = cycles_per_slot / self._step_cycles
        self._ring = np.empty((_ORDER, 2 * links), np.float32)  # sample n is in row n % _ORDER, as re, im, re, ...
        self._drawn = 0
        lag = np.arange(_ORDER)
        self._covariance = self._correlation(lag[:, None] - lag) + _FLOOR * np.eye(_ORDER)
        self._tap_inverse = np.linalg.inv(self._covariance[:_TAPS, :_TAPS])
        self._tap_positions = np.arange(_TAPS) - (_TAPS // 2 - 1)
        self._steady = self._regression(_ORDER)

    def at(self, slot: int) -> np.ndarray:
        sample, fraction = divmod(slot * self._samples_per_slot, 1)
        while self._drawn < sample + _TAPS:
            self._draw_sample()
        return self._combine(self._tap_inverse @ self._correlation(self._tap_positions - fraction)).view(np.complex64)

    def _correlation(self, lag_samples: np.ndarray) -> np.ndarray:
        from scipy.special import j0

        return j0(2 * np.pi * self._step_cycles * lag_samples)

    def _regression(self, known: int) -> tuple[np.ndarray, float]:
        """The weights that predict a sample from the `known` before it, and the deviation of what they miss."""
        cross = self._correlation(np.arange(known, 0, -1))
        weights = np.linalg.solve(self._covariance[:known, :known], cross)
        return weights, float(np.sqrt(1 + _FLOOR - weights @ cross))

    def _draw_sample(self) -> None:
        weights, deviation = self._steady if self._drawn >= _ORDER else self._regression(self._drawn)
        innovation = complex_normal(self._rng, self._links).view(np.float32)
        innovation *= deviation
        np.add(self._combine(weights), innovation, out=self._ring[self._drawn % _ORDER])
        self._drawn += 1

    def _combine(self, weights: np.ndarray) -> np.ndarray:
        """The weighted sum of the newest samples, oldest first."""
        weights = weights.astype(np.float32)
        start = (self._drawn - len(weights)) % _ORDER
        rows = self._ring[start : start + len(weights)]
        total = np.dot(weights[: len(rows)], rows)
        if wrapped := len(weights) - len(rows):
            total += np.dot(weights[-wrapped:], self._ring[:wrapped])
        return total
