"""The paper's Γ, Y and V updates, which together are one WMMSE step.

With Γ and Y put in, a BS's new beams are v = (C + μI)⁻¹ h · weight · hᴴv_old / (interference + noise), where μ ≥ 0
is the least that meets the power limit. The leakage matrix C is Σ price · hhᴴ over the scheduled users of the whole
network, with h from the BS at hand. A user's price is |y|² in the paper: the weighted rate that it loses to one more
unit of interference.
"""

import math
from typing import NamedTuple

import numpy as np

from netsim.allocators._kernels._cells import LARGE_ARRAY, Cells, covariance, gather, own_channel
from netsim.allocators._kernels._compile import compiled_once, subroutine
from netsim.allocators._kernels._lanes import LANES, abs2, complexes, empty_lanes, lane_sum, spread, store
from netsim.allocators._kernels._panels import (
    blocks_of,
    entry,
    factorise,
    set_entry,
    solve,
)
from netsim.allocators._kernels._reference import by_reference
from netsim.allocators._kernels._scratch import Scratch
from netsim.allocators._kernels._streams import CellStreams, measure

_TINY = 1e-200  # keeps a BS that reaches nobody from dividing by 0
_POWER_TOLERANCE = 1e-7
# A last change of μ by less than such a share is applied to first order, which leaves an error of its square.
_LEEWAY, _LEEWAY_ON_LARGE_ARRAYS = 3e-4, 0.06
_NEWTON_STEPS = 60


@by_reference
class _Workspace(NamedTuple):
    prices: np.ndarray  # [band, user]
    leakage: np.ndarray  # a panel for each band, and last one of scratch
    factor: np.ndarray  # [band, antenna, antenna]
    panels: np.ndarray  # [2, band]: the targets, to which (C + μI)⁻¹ is applied, and how the beams fall with μ


def update_beams(cells: Cells, streams: CellStreams, scratch: Scratch) -> None:
    """One step for every BS and band. The objective cannot fall."""
    bands, _, users, antennas = cells.channels.shape
    _step(cells, streams, scratch.get(_workspace, bands, users, antennas, streams.beams.shape[2]))
    measure(cells, streams)


def _workspace(bands: int, users: int, antennas: int, blocks: int) -> _Workspace:
    return _Workspace(
        prices=np.empty((bands, users)),
        leakage=empty_lanes(bands + 1, blocks_of(antennas), antennas, 2 * LANES),
        factor=np.empty((bands, antennas, antennas), complex),
        panels=empty_lanes(2, bands, blocks, antennas, 2 * LANES),
    )


@compiled_once
def _step(cells: Cells, streams: CellStreams, work: _Workspace) -> None:
    bands, count, _ = streams.seats.shape
    for band in range(bands):
        prices = work.prices[band]
        prices[:] = 0.0
        for bs in range(count):
            for stream in range(streams.used[band, bs]):
                at = (band, bs, stream)
                seat, unwanted = streams.seats[at], streams.unwanted[at]
                signal = streams.amplitude[at].real ** 2 + streams.amplitude[at].imag ** 2
                price = cells.weights[bs, seat] * signal / (unwanted * (signal + unwanted))
                prices[cells.users[bs, seat]] = max(price, 1e-300)
        gather(cells, cells.served, band, prices)
    for bs in range(count):
        for first in range(0, bands, cells.pooled_bands):
            _solve(cells, streams, work, bs, first)


@subroutine
def _solve(cells: Cells, streams: CellStreams, work: _Workspace, bs: int, first: int) -> None:
    """One BS's beams, on the bands that share a budget."""
    antennas, budget, stop, used = cells.channels.shape[3], cells.pooled_bands, first + cells.pooled_bands, 0
    targets, falls = work.panels[0], work.panels[1]
    for band in range(first, stop):
        used += streams.used[band, bs]
    if not used:
        return

    # C may be singular. A pull toward the old beams, as strong as its rounding error, fixes that; unlike a floor on
    # μ it cannot lower the objective.
    anchor, estimate = _TINY, _TINY
    for band in range(first, stop):
        anchor += _price_leakage(cells, band, bs, work.prices[band], work.leakage[band])
    for band in range(first, stop):
        _set_targets(cells, streams, band, bs, anchor, targets[band])
        for stream in range(streams.used[band, bs]):  # what more power would be worth if it harmed nobody
            price = work.prices[band, cells.users[bs, streams.seats[band, bs, stream]]]
            estimate += price * streams.unwanted[band, bs, stream] / budget

    # Newton's method on 1/√power, which is concave and nearly straight in μ.
    multiplier, change = streams.multiplier[first, bs] * estimate, 0.0
    leeway = _LEEWAY if antennas < LARGE_ARRAY else _LEEWAY_ON_LARGE_ARRAYS
    for _ in range(_NEWTON_STEPS):
        power = slope = 0.0
        for band in range(first, stop):
            factor, beams, blocks = work.factor[band], streams.beams[band, bs], blocks_of(streams.used[band, bs])
            factorise(work.leakage[band], multiplier + anchor, work.leakage[-1], factor)
            solve(factor, targets[band], beams, blocks, False)
            power += solve(factor, beams, beams, blocks, True)
            slope += solve(factor, beams, falls[band], blocks, False)
        excess = math.sqrt(power / budget) - 1
        change = max(excess * power / slope, -multiplier) if slope > 0 else -multiplier
        multiplier += change
        if abs(change) <= leeway * (multiplier + anchor):
            break
        change = 0.0
        if abs(excess) < _POWER_TOLERANCE:
            break
    streams.multiplier[first, bs] = multiplier / estimate

    total = spread(0.0)
    for band in range(first, stop):
        beams, blocks = streams.beams[band, bs], blocks_of(streams.used[band, bs])
        solve(work.factor[band], falls[band], falls[band], blocks, True)
        for block in range(blocks):
            for antenna in range(antennas):
                beam = complexes(beams, (block, antenna)) - change * complexes(falls[band], (block, antenna))
                store(beams, (block, antenna), beam)
                total += abs2(beam)
    binding = lane_sum(total) if multiplier > 0 else max(lane_sum(total), budget)
    scale = math.sqrt(budget / binding) if binding > 0 else 0.0
    for band in range(first, stop):
        beams = streams.beams[band, bs]
        for block in range(blocks_of(streams.used[band, bs])):
            for antenna in range(antennas):
                store(beams, (block, antenna), complexes(beams, (block, antenna)) * scale)


@subroutine
def _price_leakage(cells: Cells, band: int, bs: int, prices: np.ndarray, leakage: np.ndarray) -> float:
    """Write C, with what channel error leaks on its diagonal. Returns a bound on its rounding."""
    rounding, error = covariance(cells, band, bs, prices, leakage), 0.0
    if not cells.uncertain:
        return rounding
    for user in range(len(prices)):
        error += prices[user] * cells.error[band, bs, user]
    for row in range(leakage.shape[1]):
        set_entry(leakage, row, row, entry(leakage, row, row) + error)
    return rounding


@subroutine
def _set_targets(cells: Cells, streams: CellStreams, band: int, bs: int, anchor: float, targets: np.ndarray) -> None:
    antennas, beams = targets.shape[1], streams.beams[band, bs]
    for block in range(blocks_of(streams.used[band, bs])):
        for antenna in range(antennas):
            store(targets, (block, antenna), anchor * complexes(beams, (block, antenna)))
    for stream in range(streams.used[band, bs]):
        at = (band, bs, stream)
        seat = streams.seats[at]
        gain = streams.amplitude[at] * (cells.weights[bs, seat] / streams.unwanted[at])
        for antenna in range(antennas):
            target = gain * own_channel(cells, band, bs, seat, antenna)
            set_entry(targets, antenna, stream, entry(targets, antenna, stream) + target)
