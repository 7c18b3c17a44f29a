"""A drop's rays, in bundles that can be drawn and summed together, and how the antennas see them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netsim._random import RandomStreams
from netsim.radio._antenna import phasor
from netsim.radio._buildings import FLOOR_M
from netsim.radio._clustered._large_scale import large_scale, random_fields
from netsim.radio._clustered._rays import Angles, Rays, draw_rays
from netsim.radio._gain import Propagation
from netsim.radio._path_loss import OUTDOOR_HEIGHT_M


class Bundle(NamedTuple):
    """The links from the BSs of one mast to the users who are in one condition towards it."""

    bss: np.ndarray
    users: np.ndarray
    path_gain: np.ndarray  # [user], linear, with shadowing
    rays: Rays


def draw_bundles(propagation: Propagation, carrier_ghz: float, stream: RandomStreams) -> Iterator[Bundle]:
    """The same at every call. BSs of one site at different heights get bundles of their own, from the same draws."""
    assert propagation.environment, "assembly refuses a path loss that has none"
    layout, loss, environment = propagation.layout, propagation.loss, propagation.environment(carrier_ghz)
    below_horizon_deg = propagation.below_horizon_deg
    floor = np.rint((loss.user_height_m - OUTDOOR_HEIGHT_M) / FLOOR_M)
    for site, mast_m in sorted(set(zip(layout.site_of_bs.tolist(), layout.height_m.tolist(), strict=True))):
        bss = np.flatnonzero((layout.site_of_bs == site) & (layout.height_m == mast_m))
        rng, bs, outdoor = stream(f"clusters of site {site}"), bss[0], ~loss.indoor
        for condition, members in (
            (environment.indoor, loss.indoor),
            (environment.los, outdoor & loss.los[bs]),
            (environment.nlos, outdoor & ~loss.los[bs]),
        ):
            if not (users := np.flatnonzero(members)).size:
                continue
            indoor, link = loss.indoor[users], (bs, users)
            zsd, offset_deg = environment.departure_zenith(
                loss.los[link], indoor, propagation.distance_m[link], mast_m, loss.user_height_m[users]
            )
            xy_m = propagation.user_xy_m[users]
            fields = random_fields(rng, condition.distances_m, xy_m, floor[users], layout.periods_m)
            spreads = large_scale(fields, condition, zsd)
            bearing_deg, below_deg = propagation.geometry.bearing_deg[link], below_horizon_deg[link]
            centre = Angles(bearing_deg, bearing_deg + 180, 90 + below_deg + offset_deg, 90 - below_deg * ~indoor)
            gain_db = loss.shadowing_db[link] * spreads.shadowing - loss.median_db[link]
            rays = draw_rays(rng, condition, spreads, centre, np.asarray(zsd.mean))
            yield Bundle(bss, users, 10 ** (gain_db / 10), rays)


def polarized(rays: Rays, polarizations: int, user_antennas: int) -> np.ndarray:
    """Each ray's amplitude [user, the user's polarisation, the BS's, cluster, ray], by model 2 of section 7.3.2.

    A BS has +45° and -45°, and a user 0° and 90°. A lone polarisation is vertical.
    """
    coupling = rays.coupling[:, : min(user_antennas, 2)].conj() * np.sqrt(rays.power)[:, None, None]
    if polarizations == 1:
        return coupling[:, :, :1]
    theta, phi = coupling[:, :, 0], coupling[:, :, 1]
    return np.stack([theta + phi, theta - phi], axis=2) * 0.5**0.5


def at_user_antennas(rays: Rays, polarizations: int, user_antennas: int, facing_deg: np.ndarray) -> np.ndarray:
    """[user, rx, the BS's polarisation, cluster, ray]. The second pair is half a wavelength left of the first."""
    pair = polarized(rays, polarizations, user_antennas)
    if user_antennas <= 2:
        return pair
    return np.hstack([pair, pair * phasor(-0.5 * along(rays.angles, facing_deg - 90))[:, None, None]])


def along(angles: Angles, bearing_deg: np.ndarray) -> np.ndarray:
    """The cosine [user, cluster, ray] between where each ray arrives from and a horizontal direction [user]."""
    turn_deg = angles.aoa - bearing_deg[:, None, None].astype(np.float32)
    return np.sin(angles.zoa * (np.pi / 180)) * np.cos(turn_deg * (np.pi / 180))
