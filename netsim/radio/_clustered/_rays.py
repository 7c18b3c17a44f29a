"""Steps 5 to 10: the clusters and rays of links that are in one condition."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from netsim.radio._antenna import phasor
from netsim.radio._clustered import _tables
from netsim.radio._clustered._large_scale import LargeScale
from netsim.radio._clustered._tables import RAY_OFFSETS, SUB_CLUSTER_DELAYS, SUB_CLUSTERS, Condition

RAYS = len(RAY_OFFSETS)
TAPS = (*((slice(0, 2), rays) for rays in SUB_CLUSTERS), (slice(2, None), slice(None)))
"""Blocks of (clusters, rays). In a block, each cluster's rays share a delay and so make one tap."""


class Angles(NamedTuple):
    """In degrees: azimuths and zenith angles of departure and of arrival."""

    aod: np.ndarray
    aoa: np.ndarray
    zod: np.ndarray
    zoa: np.ndarray


class Rays(NamedTuple):
    """The strongest cluster comes first. A direct path is the only ray with power in an extra, last cluster."""

    delay_s: np.ndarray  # [user, tap], in the order of TAPS
    power: np.ndarray  # [user, cluster, ray]
    angles: Angles  # [user, cluster, ray]
    coupling: np.ndarray  # [user, arriving θ or φ, departing θ or φ, cluster, ray]: the matrix of (7.5-22)


def draw_rays(
    rng: np.random.Generator, condition: Condition, spreads: LargeScale, centre: Angles, mean_log_zsd: np.ndarray
) -> Rays:
    """`centre` [user] is where the clusters gather: the direct path, if there is one."""
    delay_s, power = _clusters(rng, condition, spreads)
    angles = _cluster_angles(rng, condition, spreads, centre, power)
    power[power < 10**-2.5 * power.max(axis=1, keepdims=True)] = 0
    by_power = np.arange(len(power))[:, None], np.argsort(-power, axis=1, kind="stable")
    delay_s, power, angles = delay_s[by_power], power[by_power], Angles(*(angle[by_power] for angle in angles))
    sub_delays_s = [delay_s[:, :2] + step * condition.cluster_ds_ns * 1e-9 for step in SUB_CLUSTER_DELAYS]
    rays = Rays(
        delay_s=np.hstack([*sub_delays_s, delay_s[:, 2:]]),
        power=np.repeat(power[..., None].astype(np.float32) / RAYS, RAYS, axis=2),
        angles=_ray_angles(rng, condition, angles, mean_log_zsd),
        coupling=_coupling(rng, condition, len(power)),
    )
    return rays if spreads.k_db is None else _with_direct_path(rays, centre, 10 ** (spreads.k_db / 10))


def _clusters(rng: np.random.Generator, condition: Condition, spreads: LargeScale) -> tuple[np.ndarray, np.ndarray]:
    """(7.5-1) to (7.5-6): delays and powers [user, cluster], the earliest first."""
    shape, scaling = (len(spreads.ds_s), condition.clusters), condition.delay_scaling
    delay = np.sort(rng.exponential(scaling, shape), axis=1)  # in delay spreads
    delay -= delay[:, :1]
    power = np.exp(-delay * (scaling - 1) / scaling) * 10 ** rng.normal(0, condition.cluster_shadowing_db / 10, shape)
    if spreads.k_db is not None:
        delay /= polyval(spreads.k_db[:, None], [0.7705, -0.0433, 0.0002, 0.000017])
    return delay * spreads.ds_s[:, None], power / power.sum(axis=1, keepdims=True)


def _cluster_angles(
    rng: np.random.Generator, condition: Condition, spreads: LargeScale, centre: Angles, power: np.ndarray
) -> Angles:
    """(7.5-8) to (7.5-19): [user, cluster]."""
    azimuth_scaling = _tables.AZIMUTH_SCALING[condition.clusters]
    zenith_scaling = _tables.ZENITH_SCALING[condition.clusters]
    if spreads.k_db is not None:
        power = power.copy()
        power[:, 0] += 10 ** (spreads.k_db / 10)
        azimuth_scaling *= polyval(spreads.k_db[:, None], [1.1035, -0.028, -0.002, 0.0001])
        zenith_scaling *= polyval(spreads.k_db[:, None], [1.3086, 0.0339, -0.0077, 0.0002])
    weakness = np.log(power.max(axis=1, keepdims=True) / power)
    azimuth, zenith = 2 / 1.4 * np.sqrt(weakness) / azimuth_scaling, weakness / zenith_scaling
    shape = 4, *power.shape
    away = np.where(rng.random(shape) < 0.5, -1, 1) * [azimuth, azimuth, zenith, zenith] + rng.normal(0, 1 / 7, shape)
    if spreads.k_db is not None:
        away -= away[..., :1]
    spread_deg = np.array([spreads.asd_deg, spreads.asa_deg, spreads.zsd_deg, spreads.zsa_deg])
    return Angles(*(np.array(centre)[..., None] + spread_deg[..., None] * away))


def _ray_angles(rng: np.random.Generator, condition: Condition, clusters: Angles, mean_log_zsd: np.ndarray) -> Angles:
    """(7.5-13), (7.5-18), (7.5-20), and step 8: offsets are coupled at random within each tap."""
    offsets = np.tile(RAY_OFFSETS, (4, *clusters.aod.shape, 1))
    for tap in TAPS:
        block = offsets[1:, :, tap[0], tap[1]]
        rng.permuted(block, axis=-1, out=block)
    asd, asa, zsa = condition.cluster_deg
    widths = asd, asa, 3 / 8 * 10 ** mean_log_zsd[:, None, None], zsa
    aod, aoa, zod, zoa = (
        (middle[..., None] + width * offset).astype(np.float32)
        for middle, width, offset in zip(clusters, widths, offsets, strict=True)
    )
    return Angles(aod, aoa, *(abs(zenith - 360 * np.rint(zenith / 360)) for zenith in (zod, zoa)))


def _coupling(rng: np.random.Generator, condition: Condition, users: int) -> np.ndarray:
    """Steps 9 and 10."""
    coupling = phasor(rng.random((users, 2, 2, condition.clusters, RAYS), np.float32))
    normal = rng.standard_normal((users, condition.clusters, RAYS), np.float32)
    leak = np.exp(np.float32(-np.log(10) / 20) * (condition.xpr_db.mean + condition.xpr_db.deviation * normal))
    coupling[:, 0, 1] *= leak
    coupling[:, 1, 0] *= leak
    return coupling


def _with_direct_path(rays: Rays, direction: Angles, k_factor: np.ndarray) -> Rays:
    """(7.5-29) and (7.5-30)."""

    def extended(values: np.ndarray, extra: np.ndarray) -> np.ndarray:
        return np.concatenate([values, np.broadcast_to(extra, values[..., :1, :].shape)], -2, dtype=values.dtype)

    k_factor = k_factor[:, None, None].astype(np.float32)
    return Rays(
        delay_s=np.pad(rays.delay_s, ((0, 0), (0, 1))),
        power=extended(rays.power, k_factor * (np.arange(RAYS) == 0)) / (1 + k_factor),
        angles=Angles(*(extended(ray, own[:, None, None]) for ray, own in zip(rays.angles, direction, strict=True))),
        coupling=extended(rays.coupling, np.diag([1, -1])[..., None, None]),
    )
