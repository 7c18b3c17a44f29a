"""The paper's Γ, Y and V updates, which together are one WMMSE step.

With Γ and Y put in, a BS's new beams are v = (C + μI)⁻¹ h · weight · hᴴv_old / (interference + noise), where C is
the leakage matrix and μ ≥ 0 the least that meets the power limit.
"""

from typing import Any

import numpy as np

from netsim.allocators._kernels._cells import NOBODY, Cells
from netsim.allocators._kernels._compile import compiled_once, subroutine
from netsim.allocators._kernels._lanes import (
    LANES,
    complexes,
    empty_lanes,
    if_above,
    lane_sum,
    maximum,
    only_lane,
    reals,
    spread,
    sqrt,
    store,
)
from netsim.allocators._kernels._leakage import BATCH, factorise, price_leakage, solve_lower, solve_upper
from netsim.allocators._kernels._scratch import Scratch
from netsim.allocators._kernels._streams import CellStreams, measure

# C may be singular. A pull toward the old beams, this fraction of its trace, fixes that; unlike a floor on μ it
# cannot lower the objective.
_ANCHOR = 1e-13
_TINY = 1e-200  # keeps a BS that reaches nobody from dividing by 0
_POWER_TOLERANCE = 1e-7
_NEWTON_STEPS = 60


def update_beams(cells: Cells, streams: CellStreams, scratch: Scratch) -> None:
    """One step for every BS and band. The objective cannot fall."""
    _solve_beams(cells, streams, *scratch.get(_workspace, *streams.beams.shape))


def _workspace(bands: int, groups: int, count: int, antennas: int, lanes: int) -> tuple[np.ndarray, ...]:
    square, vectors = (antennas, antennas, lanes), (count, antennas, lanes)
    shapes = (bands, *square), square, (bands, *vectors), (bands, *vectors), vectors, (antennas, BATCH, lanes)
    return tuple(empty_lanes(*shape) for shape in shapes)


@compiled_once
def _solve_beams(
    cells: Cells,
    streams: CellStreams,
    leakage: np.ndarray,
    factor: np.ndarray,
    targets: np.ndarray,
    beams: np.ndarray,
    halfway: np.ndarray,
    gathered: np.ndarray,
) -> None:
    bands, groups, count, antennas, _ = streams.beams.shape
    budget = cells.pooled_bands
    for group in range(groups):
        for pool in range(bands // budget):
            pooled = range(pool * budget, (pool + 1) * budget)
            anchor = spread(_TINY)
            for band in pooled:
                anchor += _ANCHOR * price_leakage(cells, streams, band, group, leakage, gathered)
            for band in pooled:
                _set_targets(cells, streams, band, group, anchor, targets)

            # Newton's method on 1/√power, which is concave and nearly straight in μ.
            multiplier, power = reals(streams.multiplier, (pool * budget, group)), spread(0.0)
            for _ in range(_NEWTON_STEPS):
                power, slope = spread(0.0), spread(0.0)
                for band in pooled:
                    factorise(leakage, band, multiplier + anchor, factor)
                    solve_lower(factor, targets, band, count, halfway)
                    power += solve_upper(factor, halfway, beams, band)
                    slope += solve_lower(factor, beams, band, count, halfway)
                excess = sqrt(power / budget) - 1.0
                change = maximum(multiplier + excess * power / slope, 0.0) - multiplier
                multiplier += change
                resolvable = if_above(maximum(change, 0.0 - change), 1e-4 * anchor, excess * excess, 0.0)
                if lane_sum(resolvable) < _POWER_TOLERANCE**2:
                    break

            binding = if_above(multiplier, 0.0, power, maximum(power, budget))
            scale = if_above(binding, 0.0, sqrt(budget / binding), 0.0)
            for band in pooled:
                store(streams.multiplier, (band, group), multiplier)
                for stream in range(count):
                    for antenna in range(antennas):
                        beam = complexes(beams, (band, stream, antenna)) * scale
                        store(streams.beams, (band, group, stream, antenna), beam)
    measure(cells, streams)


@subroutine
def _set_targets(cells: Cells, streams: CellStreams, band: int, group: int, anchor: Any, targets: np.ndarray) -> None:
    """targets[band] = the vectors to which (C + μI)⁻¹ is applied."""
    _, count, antennas, _ = targets.shape
    for stream in range(count):
        at = (band, group, stream)
        gain = complexes(streams.amplitude, at) / reals(streams.unwanted, at)
        for antenna in range(antennas):
            store(targets, (band, stream, antenna), anchor * complexes(streams.beams, (band, group, stream, antenna)))
        for lane in range(LANES):
            seat = streams.seats[band, group, stream, lane]
            if seat != NOBODY:
                mine = gain * (only_lane(lane) * cells.weights[group, seat, lane])
                for antenna in range(antennas):
                    target = mine * complexes(cells.own, (band, group, seat, antenna))
                    store(targets, (band, stream, antenna), complexes(targets, (band, stream, antenna)) + target)
