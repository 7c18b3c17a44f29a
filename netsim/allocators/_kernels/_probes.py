"""One user in the virtual uplink. A change in its λ is a rank-one change of every A, so F follows in closed form, with
all beams in the network already adapted to it.

A stream is offered by taking its holder off only in thought. The filters change once, when the winner is known.
"""

import math
from typing import NamedTuple

import numpy as np

from netsim.allocators._kernels._cells import NOBODY, Cells
from netsim.allocators._kernels._compile import subroutine
from netsim.allocators._kernels._lanes import (
    LANES,
    abs2,
    add_inner,
    complexes,
    empty_lanes,
    lane_sum,
    maximum,
    reals,
    rough_log,
    spread,
    store,
    zero_lanes,
)
from netsim.allocators._kernels._panels import blocks_of, combine, entry, set_entry
from netsim.allocators._kernels._reference import by_reference
from netsim.allocators._kernels._uplink import ROUNDING, Survey, Uplink

_FAR = 0.03  # on a faint link, the survey's harm stands for a BS where λ · reach and λ · harm / weight are both less
_HOPE = 2.5  # a glance takes the survey's reach times this: it may have grown since, and a larger one does less harm


@by_reference
class Probe(NamedTuple):
    """How a user is received at each BS, in the uplink without that user and without the stream's holder."""

    near: np.ndarray  # [bs], whether the rest is known there
    heard: np.ndarray  # [bs], a panel of one row: hᴴ times each of the vectors
    reach: np.ndarray  # [bs], hᴴA⁻¹h
    overlap: np.ndarray  # [bs, block of streams, lanes], λ|hᴴu|² / mse


def empty_probe(uplink: Uplink) -> Probe:
    _, count, blocks = uplink.vectors.shape[:3]
    overlap = empty_lanes(count, uplink.seats.shape[2] // LANES, LANES)
    return Probe(np.zeros(count, bool), zero_lanes(count, blocks, 1, 2 * LANES), np.empty(count), overlap)


@subroutine
def probe(
    cells: Cells,
    uplink: Uplink,
    survey: Survey,
    band: int,
    home: int,
    seat: int,
    power: float,
    glance: bool,
    found: Probe,
) -> float:
    """Fill in `found` but for its overlaps, for a user of about that `power`. Returns the harm at the far BSs.

    A `glance` is enough for `best_offer`. At other BSs it skips A⁻¹, most of the work, and guesses the reach.
    """
    user, antennas, far = cells.users[home, seat], cells.channels.shape[3], 0.0
    for bs in range(len(found.near)):
        reach, harm = survey.reach[band, bs, user], survey.harm[band, bs, user]
        found.near[bs] = cells.scale[band, bs, user] >= 0 or power * max(reach, harm / cells.weights[home, seat]) > _FAR
        if not found.near[bs]:
            far += harm
            continue
        channel, scale, heard = cells.channels[band, bs, user], abs(cells.scale[band, bs, user]), found.heard[bs]
        whole, square = bs == home or not glance, blocks_of(antennas)
        for block in range(0 if whole else square, square + uplink.blocks[band, bs]):
            store(heard, (block, 0), combine(channel, uplink.vectors[band, bs], block, 0, antennas) * scale)
        found.reach[bs] = max(_times(heard, channel).real * scale, 0.0) if whole else _HOPE * reach
    return far


@subroutine
def take_off(cells: Cells, uplink: Uplink, band: int, home: int, stream: int, held: Probe) -> None:
    """Free a stream, whose holder has just been probed, and make that probe one of the uplink without the holder."""
    here, antennas = (band, home, stream), cells.channels.shape[3]
    user, power, square = cells.users[home, uplink.seats[here]], uplink.power[here], blocks_of(antennas)
    # The load 1 - λ · reach cancels at high SNR. At the user's own BS it equals the mse, and A⁻¹h is the filter. At the
    # others it is kept above its rounding error, which leaves a trace of the user until the next rebuild.
    for antenna in range(antennas):
        own = entry(uplink.vectors[band, home], antenna, square * LANES + stream)
        set_entry(held.heard[home], 0, antenna, own.conjugate())
    for bs in range(len(held.near)):
        if held.near[bs]:
            load = uplink.mse[here] if bs == home else 1 - power * held.reach[bs]
            if bs != home and load < 0.1:
                strength = 0.0
                for h in cells.channels[band, bs, user]:
                    strength += (h.real**2 + h.imag**2) * cells.scale[band, bs, user] ** 2
                load = max(load, ROUNDING * power * strength / uplink.power_price[band, bs])
            held.reach[bs] /= load
            for block in range(square + uplink.blocks[band, bs]):
                store(held.heard, (bs, block, 0), complexes(held.heard, (bs, block, 0)) * (1 / load))
    uplink.seats[here], uplink.power[here], uplink.mse[here], uplink.weights[here] = NOBODY, 0.0, 1.0, 0.0


@subroutine
def leave_out(cells: Cells, uplink: Uplink, band: int, user: int, found: Probe, held: Probe, power: float) -> None:
    """Correct another user's probe for the holder, whose `power` is still in the vectors."""
    for bs in range(len(found.near)):
        if found.near[bs] and held.near[bs]:
            channel, scale = cells.channels[band, bs, user], abs(cells.scale[band, bs, user])
            cross, effective = _times(held.heard[bs], channel) * scale, _effective(held, bs, power)
            found.reach[bs] += effective * (cross.real**2 + cross.imag**2)
            for block in range(blocks_of(len(channel)) + uplink.blocks[band, bs]):
                at = (bs, block, 0)
                heard = add_inner(complexes(found.heard, at), effective * cross, complexes(held.heard, at))
                store(found.heard, at, heard)


@subroutine
def best_offer(
    uplink: Uplink, band: int, home: int, found: Probe, held: Probe, terms: tuple[float, float, float, float]
) -> tuple[float, float]:
    """What F would gain from a user, and the power λ at which. `terms` are its weight, its cost for each unit of λ,
    a guess of λ, and the holder's λ.

    At power λ, each stream's mse grows by the factor 1 + λ · overlap / (1 + λ · reach). λ is water-filled against
    the slope of that harm at the guess.
    """
    weight, cost, guess, before = terms
    if not guess > 0:
        return 0.0, 0.0
    count, blocks, _ = found.overlap.shape
    square, slope = found.heard.shape[1] - blocks, spread(0.0)
    powers, weights = uplink.power[band], uplink.weights[band]
    mses = uplink.mse[band]
    for bs in range(count):
        loaded = 1.0 + guess * found.reach[bs]
        for block in range(uplink.blocks[band, bs] if found.near[bs] else 0):
            mse, sent = reals(mses, (bs, block)), reals(powers, (bs, block))
            if held.near[bs]:
                leak = sent * abs2(complexes(held.heard, (bs, square + block, 0)))
                mse = maximum(mse - _effective(held, bs, before) * leak, ROUNDING)
            overlap = sent * abs2(complexes(found.heard, (bs, square + block, 0))) / mse
            store(found.overlap, (bs, block), overlap)
            slope += reals(weights, (bs, block)) * overlap / ((loaded + guess * overlap) * loaded)
    power = weight / (cost + lane_sum(slope)) - 1 / found.reach[home]
    if not power > 0:
        return 0.0, 0.0
    harm = spread(0.0)
    for bs in range(count):
        for block in range(uplink.blocks[band, bs] if found.near[bs] else 0):
            growth = 1.0 + _effective(found, bs, power) * reals(found.overlap, (bs, block))
            harm += reals(weights, (bs, block)) * rough_log(growth)
    return weight * math.log1p(power * found.reach[home]) - power * cost - lane_sum(harm), power


@subroutine
def change_power(uplink: Uplink, band: int, found: Probe, before: float, after: float) -> None:
    """Bring the vectors and the other streams' mse to the user's new λ (Sherman-Morrison)."""
    count, blocks, _ = found.overlap.shape
    square, antennas = found.heard.shape[1] - blocks, uplink.vectors.shape[3]
    powers, mses = uplink.power[band], uplink.mse[band]
    for bs in range(count):
        heard, vectors, reach = found.heard[bs], uplink.vectors[band, bs], found.reach[bs]
        if not found.near[bs]:
            continue
        change = (after - before) / ((1 + after * reach) * (1 + before * reach))
        for block in range(uplink.blocks[band, bs]):
            leak = reals(powers, (bs, block)) * abs2(complexes(heard, (square + block, 0)))
            store(mses, (bs, block), maximum(reals(mses, (bs, block)) + change * leak, ROUNDING))
        for block in range(square + uplink.blocks[band, bs]):
            share = complexes(heard, (block, 0)) * -change
            for antenna in range(antennas):
                at = (block, antenna)
                store(vectors, at, add_inner(complexes(vectors, at), entry(heard, 0, antenna), share))


@subroutine
def put_on(
    cells: Cells, uplink: Uplink, band: int, home: int, stream: int, seat: int, power: float, found: Probe
) -> None:
    """Give a free stream to the user whose power has just been brought into the vectors."""
    here, antennas, mse = (band, home, stream), cells.channels.shape[3], 1 / (1 + power * found.reach[home])
    for antenna in range(antennas):
        own = entry(found.heard[home], 0, antenna).conjugate() * mse
        set_entry(uplink.vectors[band, home], antenna, blocks_of(antennas) * LANES + stream, own)
    uplink.seats[here], uplink.power[here], uplink.mse[here] = seat, power, mse
    uplink.weights[here] = cells.weights[home, seat]
    uplink.blocks[band, home] = max(uplink.blocks[band, home], stream // LANES + 1)


@subroutine
def _effective(found: Probe, bs: int, power: float) -> float:
    return power / (1 + power * found.reach[bs])


@subroutine
def _times(heard: np.ndarray, channel: np.ndarray) -> complex:
    """The part of a probe that is hᴴA⁻¹, times a channel."""
    total = 0j
    for antenna in range(len(channel)):
        total += entry(heard, 0, antenna) * channel[antenna]
    return total
