"""The virtual uplink of `_uplink.py`, on one band, when clusters of BSs receive together.

Cluster c has the matrix A = diag(μ) + Σ λR over its BSs' antennas, where R = Σ bbᴴ is a user's mean covariance over
the sites' phases. With no phase error its only component b is the stacked channel. A stream's filter is u = A⁻¹h.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from netsim.allocators._kernels._cells import NOBODY
from netsim.allocators._kernels._compile import subroutine
from netsim.allocators._kernels._joint_vectors import add, add_outer, inner, multiply, scale, zeros
from netsim.allocators._kernels._lanes import LANES, lane_sum, reals, rough_log, spread, store
from netsim.allocators._kernels._offers import Offers
from netsim.allocators._kernels._panels import blocks_of
from netsim.allocators._transmission import NO_BS

# As arguments: numba compiles a subroutine again for each constant that is a plain int.
FIRST: Any = np.int64(0)
NONE: Any = np.int64(-1)
_ROUNDING = 1e-12
_AIMING_STEPS, _FILLING_STEPS = 3, 2


class Clusters(NamedTuple):
    """A cluster's vectors run over its parts and their antennas, as in `_joint_vectors.py`."""

    place: np.ndarray  # [cluster, entry]: its antenna, counted through all BSs
    blocks: np.ndarray  # [cluster]
    rank: np.ndarray  # [cluster], in components
    mix: np.ndarray  # [cluster, component, entry]: what turns the channel into that component. 0 for padding
    channels: np.ndarray  # [user, place], for a noise of 1 and each BS's power
    noise: np.ndarray  # [user]
    power_price: np.ndarray  # [bs], μ
    inverse: np.ndarray  # [cluster, matrix], A⁻¹
    vectors: np.ndarray  # [3, vector]: the h last aimed, its A⁻¹h, and a spare


class UplinkStreams(NamedTuple):
    cluster: np.ndarray  # [stream], or NOBODY
    power: np.ndarray  # [stream], λ
    mse: np.ndarray  # [stream], 1 / (1 + SINR)
    weight: np.ndarray  # [group, lane] of streams
    aims: np.ndarray  # [stream, vector], h: under phase error, the best blend of the components
    filters: np.ndarray  # [stream, vector], u


class Probes(NamedTuple):
    """What is known about two users: the best for a stream so far, and the one on trial."""

    images: np.ndarray  # [probe, cluster, component, vector], A⁻¹b, after the components before it have joined
    reach: np.ndarray  # [probe, cluster, component], bᴴA⁻¹b
    leak: np.ndarray  # [probe, stream, component], bᴴu
    felt: np.ndarray  # [probe, component, 2, group, lane] of streams: its cluster's reach, and λ|bᴴu|² / mse


class JointUplink(NamedTuple):
    clusters: Clusters
    streams: UplinkStreams
    probes: Probes


def silent_uplinks(offers: Offers, channels: np.ndarray, noise: np.ndarray, price: np.ndarray) -> list[JointUplink]:
    """One for each band of `channels` [band, user, bs, antenna]. They share what a sweep works out afresh."""
    (_, users, cells, antennas), (count, rank, parts) = channels.shape, offers.mix.shape
    streams, length = min(int(np.count_nonzero(np.bincount(offers.user))), cells * antennas), parts * antennas
    blocks, groups = blocks_of(length), blocks_of(streams)
    place, mix = np.zeros((count, blocks * LANES), np.uint64), np.zeros((count, rank, blocks * LANES))
    place[:, :length] = (offers.members[..., None] % cells * antennas + np.arange(antennas)).reshape(count, length)
    mix[..., :length] = (offers.mix * (offers.members != NO_BS)[:, None]).repeat(antennas, axis=2)
    layout = place, blocks_of(offers.size * antennas), offers.rank, mix
    scratch = zeros(count, blocks, blocks * LANES, 2), zeros(3, blocks, 2)
    reach, leak = np.zeros((2, count, rank)), np.zeros((2, streams, rank), complex)
    probes = Probes(zeros(2, count, rank, blocks, 2), reach, leak, zeros(2, rank, 2, groups))
    uplinks = []
    for given in zip(channels.reshape(-1, users, cells * antennas), noise, price, strict=True):
        (power, mse), (aims, filters) = np.zeros((2, streams)), zeros(2, streams, blocks, 2)
        silent = UplinkStreams(np.full(streams, NOBODY), power, mse, zeros(groups), aims, filters)
        uplinks.append(JointUplink(Clusters(*layout, *given, *scratch), silent, probes))
    return uplinks


@subroutine
def _stack(clusters: Clusters, user: int, cluster: int, component: int, out: np.ndarray) -> None:
    """One component of a user's channel on a cluster."""
    for block in range(clusters.blocks[cluster]):
        for lane in range(LANES):
            entry = block * LANES + lane
            h, factor = clusters.channels[user, clusters.place[cluster, entry]], clusters.mix[cluster, component, entry]
            out[block, 0, lane], out[block, 1, lane] = factor * h.real, factor * h.imag


@subroutine
def aim(clusters: Clusters, user: int, cluster: int) -> float:
    """Find a user's h, by power iteration from its strongest component, and return its reach hᴴA⁻¹h."""
    h, image, spare, blocks = clusters.vectors[0], clusters.vectors[1], clusters.vectors[2], clusters.blocks[cluster]
    _stack(clusters, user, cluster, FIRST, h)
    steps = _AIMING_STEPS if clusters.rank[cluster] > 1 else 0
    while True:
        multiply(image, clusters.inverse[cluster], h, blocks)
        if not steps:
            return inner(h, image, blocks).real
        steps, norm = steps - 1, 1e-300
        scale(h, 0.0, h, blocks)
        for component in range(clusters.rank[cluster]):
            _stack(clusters, user, cluster, component, spare)
            share = inner(spare, image, blocks)
            add(h, share, spare, blocks)
            norm += share.real**2 + share.imag**2
        scale(h, 1 / math.sqrt(norm), h, blocks)


@subroutine
def probe(uplink: JointUplink, which: int, user: int, power: float) -> None:
    """How a user at `power` would be received by every cluster, and how much it would overlap each stream."""
    clusters, streams, probes = uplink
    b, images, reach, felt = clusters.vectors[2], probes.images[which], probes.reach[which], probes.felt[which]
    for cluster in range(clusters.rank.size):
        blocks = clusters.blocks[cluster]
        for component in range(clusters.rank[cluster]):
            image = images[cluster, component]
            _stack(clusters, user, cluster, component, b)
            multiply(image, clusters.inverse[cluster], b, blocks)
            for earlier in range(component):
                before = images[cluster, earlier]
                add(image, -power * _left(power, reach[cluster, earlier]) * inner(before, b, blocks), before, blocks)
            reach[cluster, component] = max(inner(b, image, blocks).real, 0.0)
    for stream in range(streams.cluster.size):
        cluster, group, lane = streams.cluster[stream], stream // LANES, stream % LANES
        for component in range(len(felt)):
            its_reach = overlap = 0.0
            if cluster != NOBODY and component < clusters.rank[cluster]:
                leak = inner(images[cluster, component], streams.aims[stream], clusters.blocks[cluster])
                probes.leak[which, stream, component], its_reach = leak, reach[cluster, component]
                overlap = _overlap(streams, stream, leak)
            felt[component, 0, group, lane], felt[component, 1, group, lane] = its_reach, overlap


@subroutine
def _overlap(streams: UplinkStreams, stream: int, leak: complex) -> float:
    return (leak.real**2 + leak.imag**2) * streams.power[stream] / streams.mse[stream]


@subroutine
def _left(power: float, reach: float) -> float:
    """The share of A⁻¹b that remains once b has joined. When a strong user leaves, the divisor cancels."""
    return 1 / max(1 + power * reach, _ROUNDING)


@subroutine
def best_gain(
    uplink: JointUplink, which: int, user: int, weight: float, reach: float, guess: float
) -> tuple[float, float]:
    """What F would gain from a probed user, and the power at which: water-filled against its harm's slope."""
    streams, felt, noise, power = uplink.streams, uplink.probes.felt[which], uplink.clusters.noise[user], guess
    for step in range(_FILLING_STEPS + 1):  # the last sums the harm itself, and those before it its slope
        harm = spread(0.0)
        for group in range(len(streams.weight)):
            growth, slope = spread(1.0), spread(0.0)  # the factor by which it raises each mse, and that in `power`
            for component in range(len(felt)):
                share = 1.0 / (1.0 + reals(felt, (component, 0, group)) * power)
                overlap = reals(felt, (component, 1, group)) * share
                growth, slope = growth + overlap * power, slope + overlap * share
            harm += reals(streams.weight, (group,)) * (slope / growth if step < _FILLING_STEPS else rough_log(growth))
        if step == _FILLING_STEPS:
            break
        power = weight / (noise + lane_sum(harm)) - 1 / reach
        if not power > 0:
            return 0.0, 0.0
    return weight * math.log1p(power * reach) - power * noise - lane_sum(harm), power


@subroutine
def empty(uplink: JointUplink) -> None:
    """No stream is on, and A = diag(μ)."""
    clusters, streams, _ = uplink
    antennas = clusters.channels.shape[1] // clusters.power_price.size
    streams.cluster.fill(NOBODY)
    for cluster in range(clusters.rank.size):
        for rows in range(clusters.blocks[cluster]):
            for column in range(clusters.blocks[cluster] * LANES):
                store(clusters.inverse, (cluster, rows, column, 0), spread(0.0))
                store(clusters.inverse, (cluster, rows, column, 1), spread(0.0))
            for lane in range(LANES):
                price = clusters.power_price[np.int64(clusters.place[cluster, rows * LANES + lane]) // antennas]
                clusters.inverse[cluster, rows, rows * LANES + lane, 0, lane] = 1 / price


@subroutine
def leave(uplink: JointUplink, stream: int, user: int) -> None:
    """Free a stream. The first probe is then of its user."""
    power, uplink.streams.cluster[stream] = uplink.streams.power[stream], NOBODY
    probe(uplink, FIRST, user, -power)
    _load(uplink, FIRST, -power)
    if not _is_plain(uplink):
        probe(uplink, FIRST, user, power)


@subroutine
def join(uplink: JointUplink, stream: int, user: int, cluster: int, weight: float, which: int) -> None:
    """Start a free stream, whose `aims` and `power` are set. `which` is a probe of its user, or `NONE`."""
    clusters, streams, _ = uplink
    h, u, power, blocks = streams.aims[stream], streams.filters[stream], streams.power[stream], clusters.blocks[cluster]
    if which == NONE or not _is_plain(uplink):
        which = FIRST
        probe(uplink, which, user, power)
    multiply(u, clusters.inverse[cluster], h, blocks)
    streams.mse[stream] = 1 / (1 + power * max(inner(h, u, blocks).real, 0.0))
    _load(uplink, which, power)
    multiply(u, clusters.inverse[cluster], h, blocks)
    streams.cluster[stream], streams.weight[stream // LANES, stream % LANES] = cluster, weight


@subroutine
def _is_plain(uplink: JointUplink) -> bool:
    """Whether users have one component everywhere. A probe then holds for any power, and outlasts `_load`."""
    return uplink.clusters.mix.shape[1] == 1


@subroutine
def _load(uplink: JointUplink, which: int, power: float) -> None:
    """Add a probed user's `power`, which is negative as it leaves, to every cluster, and adapt all streams to that."""
    clusters, streams, probes = uplink
    images, reach, leak, felt = probes.images[which], probes.reach[which], probes.leak[which], probes.felt[which]
    for stream in range(streams.cluster.size):
        cluster, group, lane, growth = streams.cluster[stream], stream // LANES, stream % LANES, 1.0
        if cluster != NOBODY:
            for component in range(clusters.rank[cluster]):
                left = _left(power, reach[cluster, component])
                leak[stream, component] *= left
                image, blocks = images[cluster, component], clusters.blocks[cluster]
                add(streams.filters[stream], -power * leak[stream, component], image, blocks)
                growth += power * left * felt[component, 1, group, lane]
            streams.mse[stream] = min(max(streams.mse[stream] * growth, _ROUNDING), 1.0)
            felt[0, 0, group, lane] *= left
            felt[0, 1, group, lane] = _overlap(streams, stream, leak[stream, 0])
    for cluster in range(clusters.rank.size):
        for component in range(clusters.rank[cluster]):
            image, left = images[cluster, component], _left(power, reach[cluster, component])
            add_outer(clusters.inverse[cluster], -power * left, image, clusters.blocks[cluster])
            scale(image, left, image, clusters.blocks[cluster])
            reach[cluster, component] *= left
