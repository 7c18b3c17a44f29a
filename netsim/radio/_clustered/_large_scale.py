"""Step 4: the large-scale parameters of one site's links, correlated with each other and between nearby users."""

from typing import NamedTuple

import numpy as np

from netsim.radio._clustered._tables import Condition, Normal

_WAVES = 100  # in each random field


class LargeScale(NamedTuple):
    """[user] each."""

    shadowing: np.ndarray  # in deviations; positive is more power, which the signs in Table 7.5-6 assume
    k_db: np.ndarray | None
    ds_s: np.ndarray
    asd_deg: np.ndarray
    asa_deg: np.ndarray
    zsd_deg: np.ndarray
    zsa_deg: np.ndarray


def large_scale(fields: np.ndarray, condition: Condition, zsd: Normal) -> LargeScale:
    """From independent standard normal `fields` [parameter, user]."""
    shadowing, k, *normals = np.linalg.cholesky(condition.correlation_matrix()) @ fields
    laws, limits = (condition.ds, condition.asd, condition.asa, zsd, condition.zsa), (np.inf, 104, 104, 52, 52)
    spreads = (
        np.minimum(10 ** (law.mean + law.deviation * normal), limit)
        for law, normal, limit in zip(laws, normals, limits, strict=True)
    )
    k_db = condition.k_db.mean + condition.k_db.deviation * k if condition.k_db else None
    return LargeScale(shadowing, k_db, *spreads)


def random_fields(
    rng: np.random.Generator,
    distances_m: tuple[float, ...],
    xy_m: np.ndarray,
    floor: np.ndarray,
    periods_m: np.ndarray | None,
) -> np.ndarray:
    """Standard normals [field, user], correlated by exp(-d / distance) between users d apart on one floor.

    A field is a sum of plane waves drawn from the spectrum of that correlation, so its cost is linear in the users.
    With wraparound, each wave is rounded to one that repeats along both rows of `periods_m`.
    """
    shape = len(distances_m), _WAVES
    per_m = np.sqrt((1 - rng.random(shape)) ** -2 - 1) / (2 * np.pi * np.array(distances_m)[:, None])
    direction = rng.uniform(0, 2 * np.pi, shape).ravel()
    waves = per_m.ravel() * np.array([np.cos(direction), np.sin(direction)])  # cycles a metre, [2, field × wave]
    if periods_m is not None:
        waves = np.linalg.solve(periods_m, np.rint(periods_m @ waves))
    floors, floor = np.unique(floor, return_inverse=True)
    cycles = xy_m @ waves + rng.random((len(floors), waves.shape[1]))[floor]
    angle = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32).reshape(-1, *shape)
    # Rayleigh amplitudes make every sum exactly normal.
    amplitude = rng.rayleigh(_WAVES**-0.5, (len(floors), *shape)).astype(np.float32)
    return np.einsum("ufw,ufw->fu", np.cos(angle), amplitude[floor]).astype(float)
