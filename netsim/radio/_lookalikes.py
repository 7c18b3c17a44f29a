"""Spot output of Sionna and DeepMIMO that has the rank of a frequency response, but is something else.

The values prove little, so most signs only warn. Arrays are [..., step, band, bs, user, antenna].
"""

import warnings
from collections.abc import Sequence

import numpy as np

from netsim._errors import InputError, NetsimWarning

_STEP, _BAND = -5, -4
_PEAK_TO_MEDIAN = 15  # of the power along an axis; fading seldom gets there, even on a single link
_ALIKE = 0.9
_LEAST_PAIRS = 4  # of links; fewer may be alike by chance


def check_sionna(steps: np.ndarray) -> None:
    for axis, name, source in ((_BAND, "frequency", "Paths.taps"), (_STEP, "time", "Paths.cir")):
        if _like_delays(steps, axis):
            _warn(
                f"response looks like an impulse response, as from {source}: its power along the {name} axis is that"
                " of taps or paths. If so, use Paths.cfr or cir_to_ofdm_channel."
            )
            return


def check_nesting(entries: Sequence[object], rx_antenna: int | str | None) -> None:
    """Lists of arrays are a dynamic dataset's [snapshot][bs], unless they can be read as [bs][user]."""
    for entry in entries:
        if isinstance(entry, list | tuple) and entry and getattr(entry[0], "ndim", 0) >= 4:
            found = "channels is a list of lists of arrays, like a dynamic dataset's snapshots"
            remedy = "[np.stack(each, axis=-1) for each in zip(*channels)]"
            if entry[0].ndim > 4 or (rx_antenna is None and len(entry[0]) > 1):
                raise InputError(f"{found}, but should have one array for each BS, with time last: {remedy}")
            _warn(f"{found}, but is taken as a list of users for each BS. If they are snapshots, pass {remedy}.")
            return


def check_deepmimo(steps: np.ndarray) -> None:
    present = _power(steps, _BAND).sum(axis=2) > 0
    remedy = "compute the channels with freq_domain = True"
    # Each user's paths are padded with zeros. Guard bands, or a second carrier that some lack, give fewer lengths.
    if (present[:, :-1] >= present[:, 1:]).all() and len(np.unique(present.sum(axis=1))) > 2:
        raise InputError(
            "channels is an impulse response: its subcarrier axis ends in zeros after a number of paths that differs"
            f" between users; {remedy}"
        )
    if _like_delays(steps, _BAND):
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


def _like_delays(steps: np.ndarray, axis: int) -> bool:
    if not (power := _power(steps, axis)).size:
        return False
    profiles = power.sum(axis=2) / power.sum(axis=(1, 2))[:, None]
    profiles = profiles[:, profiles.any(axis=0)]  # without guard bands
    mean = profiles.mean(axis=0)
    peaked = len(mean) >= 4 and mean.max() > _PEAK_TO_MEDIAN * np.median(mean)
    # A lone path is as strong at every antenna. In a frequency response it would also be as strong in every entry.
    lone_paths = power.shape[2] > 1 and np.allclose(power, power[..., :1], rtol=1e-4, atol=0)
    uneven = (profiles.max(axis=1) > 2 * profiles.min(axis=1)).any()
    return bool(not profiles.all() or peaked or (lone_paths and uneven and not _one_direction(steps, axis)))


def _one_direction(steps: np.ndarray, axis: int) -> bool:
    """Whether all the entries of each link point the same way, as those of one path behind a receive filter do."""
    turns = steps[..., 1:2].astype(complex) * steps[..., :1].conj()
    return np.allclose(abs(turns.sum(axis)), abs(turns).sum(axis), rtol=1e-6, atol=0)


def _like_snapshots(steps: np.ndarray) -> bool:
    """Whether most users get about the same channel, but for its phase, from each BS as from the next."""
    if not steps.size or steps.shape[-1] < 2:
        return False
    first = steps[0, 0].astype(complex)  # [bs, user, antenna]
    power = np.square(abs(first)).sum(axis=2)
    both, shared = power[:-1] + power[1:], 2 * abs(np.vecdot(first[:-1], first[1:]))
    pairs = np.count_nonzero(both)
    return bool(pairs >= _LEAST_PAIRS and np.count_nonzero(shared > _ALIKE * both) > pairs / 2)


def _warn(text: str) -> None:
    warnings.warn(text, NetsimWarning, stacklevel=4)
