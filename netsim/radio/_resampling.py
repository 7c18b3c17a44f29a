"""Bring another tool's time steps to one for each TTI."""

import math
import warnings
from numbers import Real

import numpy as np

from netsim._errors import InputError, NetsimWarning

_POINTS = 8  # steps behind each interpolated slot
_MAX_ERROR = 1e-3  # of a link's RMS amplitude; a Doppler tone needs about 9 steps a cycle for that
# Lagrange's remainder is the 8th difference times |x (x - 1) ... (x - 7)| / 8!, which peaks in the outer intervals.
_REMAINDER = 0.016


def per_tti(steps: np.ndarray, time_step_ms: float | None, tti_ms: float | None, right_call: str) -> np.ndarray:
    """From [..., step, band, bs, user, rx, antenna] to [..., slot, band, bs, user, rx, antenna], both from time 0."""
    count = steps.shape[-6]
    if time_step_ms is None and tti_ms is None:
        if count > 1:
            warnings.warn(
                f"each of the {count} time steps is taken as a TTI. If they are OFDM symbols, the channel ages too"
                " slowly and latency seems cheap. Give time_step_ms and tti_ms.",
                NetsimWarning,
                stacklevel=3,
            )
        return steps
    ratio = _duration("tti_ms", tti_ms) / _duration("time_step_ms", time_step_ms)  # steps in a slot
    if count <= 1:
        return steps
    if whole := math.isclose(ratio, round(ratio), rel_tol=1e-6):
        ratio = round(ratio)
    found = f"{count} steps of time_step_ms = {time_step_ms:g}"
    if ratio < 1:  # fading too fast for the steps can look slow, so no test on the values would be safe
        raise InputError(f"{found} are too coarse for tti_ms = {tti_ms:g}; {right_call}")
    # A lone slot would be replayed as a static channel.
    if count < (least := max(math.ceil(ratio), 0 if whole else _POINTS) + 1):
        raise InputError(f"{found} are too short for tti_ms = {tti_ms:g}, which needs at least {least}; {right_call}")
    if whole:
        return steps[..., :: int(ratio), :, :, :, :, :]
    steps = steps.astype(np.result_type(steps, np.complex64), copy=False)
    if (_REMAINDER**2 * _link_power(np.diff(steps, _POINTS, axis=-6)) > _MAX_ERROR**2 * _link_power(steps)).any():
        raise InputError(
            f"{found} are too coarse to interpolate to tti_ms = {tti_ms:g}, as the channel changes too much from one to"
            f" the next; {right_call}"
        )
    return _interpolated(steps, ratio * np.arange(math.floor((count - 1) / ratio + 1e-9) + 1))


def _duration(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 1e-9 <= float(value) <= 1e9:
        raise InputError(f"{name} = {value!r} should be a positive number of ms; give both time_step_ms and tti_ms")
    return float(value)


def _link_power(steps: np.ndarray) -> np.ndarray:
    return np.square(abs(steps), dtype=float).mean(axis=(-6, -5, -2, -1))


def _interpolated(steps: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Lagrange's polynomial through the steps nearest to each position."""
    first = np.clip(positions.astype(int) - (_POINTS // 2 - 1), 0, steps.shape[-6] - _POINTS)
    slots = np.zeros_like(steps.take(first, -6))
    for point in range(_POINTS):
        weight = np.prod([(positions - first - at) / (point - at) for at in range(_POINTS) if at != point], axis=0)
        slots += weight.reshape(-1, 1, 1, 1, 1, 1) * steps.take(first + point, -6)
    return slots
