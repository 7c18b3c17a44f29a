"""Spot output of Sionna and DeepMIMO that has the rank of a frequency response, but is something else.

The values prove little, so most signs only warn. Arrays are [..., step, band, bs, user, antenna].
"""

import warnings

import numpy as np

from netsim._errors import InputError, NetsimWarning

_STEP, _BAND = -5, -4
_PEAK_TO_MEDIAN = 15  # of the power along an axis; fading seldom gets there, even on a single link
_ALIKE = 0.9


def check_sionna(steps: np.ndarray) -> None:
    for axis, name, source in ((_BAND, "frequency", "Paths.taps"), (_STEP, "time", "Paths.cir")):
        if _like_delays(_power(steps, axis)):
            _warn(
                f"response looks like an impulse response, as from {source}: its power along the {name} axis is that"
                " of taps or paths. If so, use Paths.cfr or cir_to_ofdm_channel."
            )
            return


def check_deepmimo(steps: np.ndarray) -> None:
    power = _power(steps, _BAND)
    present = power.sum(axis=2) > 0
    remedy = "compute the channels with freq_domain = True"
    # Each user's paths are padded with zeros. Guard bands, or a second carrier that some lack, give fewer lengths.
    if (present[:, :-1] >= present[:, 1:]).all() and len(np.unique(present.sum(axis=1))) > 2:
        raise InputError(
            "channels is an impulse response: its subcarrier axis ends in zeros after a number of paths that differs"
            f" between users; {remedy}"
        )
    if _like_delays(power):
        _warn(f"channels looks like an impulse response, with paths in place of subcarriers. If so, {remedy}.")
    if _like_snapshots(steps):
        _warn(
            "the arrays in channels are nearly alike, as a dynamic dataset's snapshots are, but each is taken as a BS."
            " If they are snapshots of one BS, pass [np.stack(channels, axis=-1)]."
        )


def _power(steps: np.ndarray, axis: int) -> np.ndarray:
    """[link, step or band, antenna], of the links that have a path."""
    kept = "s" if axis == _STEP else "f"
    size = abs(steps)
    power = np.einsum(f"...sfbua,...sfbua->...bu{kept}a", size, size, dtype=float, casting="same_kind")
    total = power.sum(axis=(-2, -1))
    return power[(total > 0) & np.isfinite(total)]


def _like_delays(power: np.ndarray) -> bool:
    if not power.size:
        return False
    profiles = power.sum(axis=2) / power.sum(axis=(1, 2))[:, None]
    profiles = profiles[:, profiles.any(axis=0)]  # without guard bands
    mean = profiles.mean(axis=0)
    peaked = len(mean) >= 4 and mean.max() > _PEAK_TO_MEDIAN * np.median(mean)
    # A lone path is as strong at every antenna. In a frequency response it would also be as strong in every entry.
    lone_paths = power.shape[2] > 1 and np.allclose(power, power[..., :1], rtol=1e-4, atol=0)
    uneven = (profiles.max(axis=1) > 2 * profiles.min(axis=1)).any()
    return bool(not profiles.all() or peaked or (lone_paths and uneven))


def _like_snapshots(steps: np.ndarray) -> bool:
    """Whether most users get about the same channel, but for its phase, from each BS as from the next."""
    if not steps.size or steps.shape[-1] < 2:
        return False
    first = steps[0, 0].astype(complex)  # [bs, user, antenna]
    power = np.square(abs(first)).sum(axis=2)
    both, shared = power[:-1] + power[1:], 2 * abs(np.vecdot(first[:-1], first[1:]))
    return bool(np.count_nonzero(shared > _ALIKE * both) > np.count_nonzero(both) / 2)


def _warn(text: str) -> None:
    warnings.warn(text, NetsimWarning, stacklevel=4)
