"""The checks of a problem's channels, and of its arrays of BS numbers."""

import numpy as np
from numpy.typing import ArrayLike

from netsim._errors import InputError
from netsim._read_only import read_only
from netsim.allocators._arrays import all_finite, frozen
from netsim.allocators._transmission import NO_BS


def checked_channels(channels: ArrayLike | None, mimo_channels: ArrayLike | None) -> np.ndarray:
    """Whichever was given."""
    if (channels is None) == (mimo_channels is None):
        found = "neither" if channels is None else "both"
        raise InputError(f"A Problem takes either channels or mimo_channels, found {found}.")
    name, value, rx = ("channels", channels, "") if mimo_channels is None else ("mimo_channels", mimo_channels, "rx, ")
    array = frozen(name, value, np.complex128)
    if array.ndim != 4 + bool(rx) or 0 in (*array.shape[:2], *array.shape[3:]):
        raise InputError(
            f"{name} must have the axes [band, bs, user, {rx}antenna], with at least one band, BS and antenna, "
            f"found shape {array.shape}."
        )
    if not all_finite(array):
        where = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{name} must be finite, found {array[tuple(where)]} at {where}.")
    return array


def best_combined(mimo_channels: np.ndarray, serving: np.ndarray) -> np.ndarray:
    """[band, bs, user, antenna], behind the unit-norm combiner that gets the most from the user's own BS."""
    modes = np.linalg.svd(mimo_channels[:, serving, np.arange(serving.size)], full_matrices=False).U
    return read_only(np.einsum("fur,fbura->fbua", modes[..., 0].conj(), mimo_channels, order="C"))


def checked_serving(value: ArrayLike, cells: int, users: int) -> np.ndarray:
    serving = frozen("serving", value, np.int64)
    if serving.shape != (users,):
        raise InputError(f"serving must name a BS for each of the {users} users, found shape {serving.shape}.")
    for found in (serving[serving.argmin()], serving[serving.argmax()]) if users else ():
        if not 0 <= found < cells:
            raise InputError(f"serving must hold BS numbers from 0 to {cells - 1}, found {found}.")
    return serving


def checked_clusters(value: ArrayLike, serving: np.ndarray, cells: int) -> np.ndarray:
    clusters = frozen("clusters", value, np.int64)
    if clusters.ndim != 2 or len(clusters) != serving.size or not clusters.shape[1]:
        raise InputError(f"clusters must be [user, part] for {serving.size} users, found shape {clusters.shape}.")
    ordered, unused = np.sort(clusters), clusters == NO_BS
    rules = {
        "start with the user's own BS, as in serving": clusters[:, :1] != serving[:, None],
        f"hold BS numbers from 0 to {cells - 1}, or -1": (clusters < NO_BS) | (clusters >= cells),
        "name a BS only once": (ordered[:, 1:] == ordered[:, :-1]) & (ordered[:, 1:] != NO_BS),
        "have its -1 at the end": unused[:, :-1] & ~unused[:, 1:],
    }
    for rule, broken in rules.items():
        if broken.any():
            user = broken.any(axis=1).argmax()
            raise InputError(f"Each row of clusters must {rule}, found {clusters[user].tolist()} for user {user}.")
    return clusters


def checked_site(value: ArrayLike, cells: int) -> np.ndarray:
    site = frozen("site", value, np.int64)
    if site.shape != (cells,):
        raise InputError(f"site must give a number for each of the {cells} BSs, found shape {site.shape}.")
    return site
