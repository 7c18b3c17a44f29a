"""The virtual uplink of `_uplink.py`, on one band, when clusters of BSs receive together.

Cluster c has the matrix A = diag(μ) + Σ λR over its BSs' antennas, where R = Σ bbᴴ is a user's mean covariance over
the sites' phases. With no phase error its only component b is the stacked channel. A stream's filter is u = A⁻¹h.
"""

import math
from typing import NamedTuple

import numpy as np

from netsim.allocators._kernels._cells import NOBODY
from netsim.allocators._kernels._compile import compiled, subroutine
from netsim.allocators._kernels._offers import Offers

_ROUNDING = 1e-12
_AIMING_STEPS, _FILLING_STEPS = 3, 2


class JointUplink(NamedTuple):
    """Vectors run over a cluster's parts and their antennas."""

    channels: np.ndarray  # [user, bs, antenna], for a noise of 1 and each BS's power
    noise: np.ndarray  # [user]
    power_price: np.ndarray  # [bs], μ
    offer: np.ndarray  # [stream], or NOBODY
    power: np.ndarray  # [stream], λ
    mse: np.ndarray  # [stream], 1 / (1 + SINR)
    aims: np.ndarray  # [stream, :], h: under phase error, the best blend of the components
    filters: np.ndarray  # [stream, :], u
    inverse: np.ndarray  # [cluster, :, :], A⁻¹, a column in each row
    # What is known about the user last looked at:
    vectors: np.ndarray  # [3, :]: its h, its A⁻¹h, and a spare
    images: np.ndarray  # [cluster, component, :], A⁻¹b, after the components before it have joined
    reach: np.ndarray  # [cluster, component], bᴴA⁻¹b
    overlap: np.ndarray  # [stream, component], λ|bᴴu|² / mse


@subroutine
def inner(left: np.ndarray, right: np.ndarray, length: int) -> complex:
    total = 0j
    for i in range(length):
        total += left[i].conjugate() * right[i]
    return total


@subroutine
def _subtract(target: np.ndarray, factor: complex, vector: np.ndarray, length: int) -> None:
    for i in range(length):
        target[i] -= factor * vector[i]


@subroutine
def _solve(inverse: np.ndarray, vector: np.ndarray, out: np.ndarray, length: int) -> float:
    """out = A⁻¹ vector. Returns vectorᴴ out."""
    for i in range(length):
        out[i] = inner(inverse[i], vector, length)
    return inner(vector, out, length).real


@subroutine
def stack(offers: Offers, uplink: JointUplink, user: int, cluster: int, component: int, out: np.ndarray) -> int:
    """One component of a user's channel on a cluster, or with `NOBODY` the channel itself. Returns its length."""
    antennas = uplink.channels.shape[2]
    for part in range(offers.size[cluster]):
        factor = 1.0 if component == NOBODY else offers.mix[cluster, component, part]
        for antenna in range(antennas):
            out[part * antennas + antenna] = factor * uplink.channels[user, offers.members[cluster, part], antenna]
    return offers.size[cluster] * antennas


@compiled
def aim(offers: Offers, uplink: JointUplink, offer: int) -> float:
    """Find the h of an offer, by power iteration, and return its reach hᴴA⁻¹h."""
    user, cluster = offers.user[offer], offers.cluster[offer]
    h, image, spare = uplink.vectors[0], uplink.vectors[1], uplink.vectors[2]
    length = stack(offers, uplink, user, cluster, NOBODY, h)
    for _ in range(_AIMING_STEPS if offers.rank[cluster] > 1 else 0):
        _solve(uplink.inverse[cluster], h, image, length)
        norm = 1e-300
        h[:length] = 0
        for component in range(offers.rank[cluster]):
            stack(offers, uplink, user, cluster, component, spare)
            share = inner(spare, image, length)
            _subtract(h, -share, spare, length)
            norm += abs(share) ** 2
        for i in range(length):
            h[i] *= norm**-0.5
    return _solve(uplink.inverse[cluster], h, image, length)


@compiled
def probe(offers: Offers, uplink: JointUplink, user: int, power: float) -> None:
    """How a user at `power` would be received by every cluster, and how much it would overlap each stream."""
    b, length = uplink.vectors[2], 0
    for cluster in range(offers.size.size):
        for component in range(offers.rank[cluster]):
            length, image = stack(offers, uplink, user, cluster, component, b), uplink.images[cluster, component]
            _solve(uplink.inverse[cluster], b, image, length)
            for earlier in range(component):
                before = uplink.images[cluster, earlier]
                _subtract(
                    image, _effective(power, uplink.reach[cluster, earlier]) * inner(before, b, length), before, length
                )
            uplink.reach[cluster, component] = max(inner(b, image, length).real, 0.0)
    for stream in range(uplink.offer.size):
        if uplink.offer[stream] != NOBODY:
            cluster = offers.cluster[uplink.offer[stream]]
            length = offers.size[cluster] * uplink.channels.shape[2]
            for component in range(offers.rank[cluster]):
                leak = inner(uplink.images[cluster, component], uplink.aims[stream], length)
                uplink.overlap[stream, component] = (
                    (leak.real**2 + leak.imag**2) * uplink.power[stream] / uplink.mse[stream]
                )


@subroutine
def _effective(power: float, reach: float) -> float:
    """The factor of Sherman and Morrison. When a strong user leaves, its divisor cancels."""
    return power / max(1 + power * reach, _ROUNDING)


@subroutine
def _growth(offers: Offers, uplink: JointUplink, stream: int, power: float) -> tuple[float, float]:
    """The factor by which the user just probed raises a stream's mse, and its slope in `power`."""
    cluster = offers.cluster[uplink.offer[stream]]
    growth, slope = 1.0, 0.0
    for component in range(offers.rank[cluster]):
        effective = _effective(power, uplink.reach[cluster, component])
        growth += effective * uplink.overlap[stream, component]
        slope += (effective / power) ** 2 * uplink.overlap[stream, component]
    return growth, slope


@compiled
def best_gain(offers: Offers, uplink: JointUplink, offer: int, reach: float, guess: float) -> tuple[float, float]:
    """What F would gain from the user just probed, and the power at which: water-filled against its harm's slope."""
    weight, noise = offers.weight[offer], uplink.noise[offers.user[offer]]
    power = guess
    for _ in range(_FILLING_STEPS):
        cost = noise
        for stream in range(uplink.offer.size):
            if uplink.offer[stream] != NOBODY:
                growth, slope = _growth(offers, uplink, stream, power)
                cost += offers.weight[uplink.offer[stream]] * slope / growth
        power = weight / cost - 1 / reach
        if not power > 0:
            return 0.0, 0.0
    gain = weight * math.log1p(power * reach) - power * noise
    for stream in range(uplink.offer.size):
        if uplink.offer[stream] != NOBODY:
            gain -= offers.weight[uplink.offer[stream]] * math.log(_growth(offers, uplink, stream, power)[0])
    return gain, power


@compiled
def load(offers: Offers, uplink: JointUplink, user: int, power: float) -> None:
    """Add a user's `power`, which is negative as it leaves, to every cluster, and adapt all streams to that."""
    probe(offers, uplink, user, power)
    antennas = uplink.channels.shape[2]
    for stream in range(uplink.offer.size):
        if uplink.offer[stream] != NOBODY:
            cluster = offers.cluster[uplink.offer[stream]]
            length = offers.size[cluster] * antennas
            uplink.mse[stream] = min(
                max(uplink.mse[stream] * _growth(offers, uplink, stream, power)[0], _ROUNDING), 1.0
            )
            for component in range(offers.rank[cluster]):
                image, effective = (
                    uplink.images[cluster, component],
                    _effective(power, uplink.reach[cluster, component]),
                )
                _subtract(uplink.filters[stream], effective * inner(image, uplink.aims[stream], length), image, length)
    for cluster in range(offers.size.size):
        length = offers.size[cluster] * antennas
        for component in range(offers.rank[cluster]):
            image, effective = uplink.images[cluster, component], _effective(power, uplink.reach[cluster, component])
            for i in range(length):
                _subtract(uplink.inverse[cluster, i], effective * image[i].conjugate(), image, length)


@compiled
def join(offers: Offers, uplink: JointUplink, stream: int, offer: int, power: float) -> None:
    """Start a free stream, whose `aims` are set."""
    cluster, h, u = offers.cluster[offer], uplink.aims[stream], uplink.filters[stream]
    length = offers.size[cluster] * uplink.channels.shape[2]
    mse = 1 / (1 + power * max(_solve(uplink.inverse[cluster], h, u, length), 0.0))
    load(offers, uplink, offers.user[offer], power)
    _solve(uplink.inverse[cluster], h, u, length)
    uplink.offer[stream], uplink.power[stream], uplink.mse[stream] = offer, power, mse
