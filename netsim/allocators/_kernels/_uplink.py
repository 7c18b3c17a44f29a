"""The virtual uplink, in which the effect of serving one more user can be worked out exactly.

Put a price μ on each BS's power. By uplink-downlink duality, the best weighted sum rate less the cost of power
is then the maximum over λ ≥ 0 of

    F(λ) = Σ weight · ln(1 + SINR) - Σ λ · noise

where user k sends at power λₖ, and BS b receives it with an MMSE filter u = A⁻¹h, A = μI + Σ λhhᴴ. The filters
are the downlink's beam directions. A change in one λ is a rank-one change of every A, so F follows in closed form,
with all beams in the network already adapted to it.
"""

import math
from typing import NamedTuple

import numpy as np

from netsim.allocators._kernels._cells import NOBODY, Cells
from netsim.allocators._kernels._compile import compiled, subroutine
from netsim.allocators._kernels._lanes import (
    LANES,
    abs2,
    as_complex,
    complexes,
    conj,
    empty_lanes,
    if_above,
    lane_sum,
    maximum,
    only_lane,
    real_part,
    reals,
    rough_log,
    spread,
    store,
)
from netsim.allocators._kernels._streams import listen

_ROUNDING = 1e-14


class Uplink(NamedTuple):
    power_price: np.ndarray  # [band, group, lanes], μ
    seats: np.ndarray  # [band, group, stream, lane], or NOBODY
    power: np.ndarray  # [band, group, stream, lanes], λ
    weights: np.ndarray  # [band, group, stream, lanes]
    mse: np.ndarray  # [band, group, stream, lanes], 1 / (1 + SINR)
    vectors: np.ndarray  # [band, group, row, antenna, complex lanes]: each stream's u, then the columns of A⁻¹
    # What `probe` found out about one user:
    heard: np.ndarray  # [group, row, complex lanes], hᴴ times each of the vectors
    reach: np.ndarray  # [group, lanes], hᴴA⁻¹h
    overlap: np.ndarray  # [group, stream, lanes], λ|hᴴu|² / mse


def silent_uplink(cells: Cells, count: int, power_price: np.ndarray) -> Uplink:
    """Room for `count` streams on each BS and band. `rebuild` fills in the rest."""
    bands, groups, _, antennas, _ = cells.own.shape
    per_stream = (bands, groups, count, LANES)
    return Uplink(
        power_price=power_price,
        seats=np.full(per_stream, NOBODY),
        power=np.zeros(per_stream),
        weights=np.zeros(per_stream),
        mse=np.ones(per_stream),
        vectors=empty_lanes(bands, groups, count + antennas, antennas, 2 * LANES),
        heard=empty_lanes(groups, count + antennas, 2 * LANES),
        reach=empty_lanes(groups, LANES),
        overlap=empty_lanes(groups, count, LANES),
    )


@compiled
def rebuild(cells: Cells, uplink: Uplink) -> None:
    """Work out the filters afresh: the price of power has changed, and rounding errors have built up."""
    bands, groups, count, _ = uplink.seats.shape
    antennas = uplink.vectors.shape[3]
    for band in range(bands):
        for group in range(groups):
            inverse = 1.0 / reals(uplink.power_price, (band, group))
            for row in range(count + antennas):
                for antenna in range(antennas):
                    store(
                        uplink.vectors,
                        (band, group, row, antenna),
                        as_complex(inverse * (1.0 if row == count + antenna else 0.0)),
                    )
        for group in range(groups):
            for stream in range(count):
                for lane in range(LANES):
                    seat = uplink.seats[band, group, stream, lane]
                    if seat != NOBODY:
                        set_stream(
                            cells, uplink, band, group, stream, lane, seat, uplink.power[band, group, stream, lane]
                        )


@subroutine
def probe(cells: Cells, uplink: Uplink, band: int, user: int) -> None:
    """How a user would be received at every BS, and how much it overlaps each stream."""
    _, groups, count, _ = uplink.seats.shape
    for group in range(groups):
        listen(cells.channels, band, group, user, uplink.vectors, uplink.heard[group])
        reach = spread(0.0)
        for antenna in range(uplink.vectors.shape[3]):
            h = complexes(cells.channels, (band, group, user, antenna))
            reach += real_part(complexes(uplink.heard, (group, count + antenna)) * h)
        store(uplink.reach, (group,), maximum(reach, 0.0))
        for stream in range(count):
            at = (band, group, stream)
            leak = abs2(complexes(uplink.heard, (group, stream)))
            store(uplink.overlap, (group, stream), leak * reals(uplink.power, at) / reals(uplink.mse, at))


@subroutine
def best_offer(
    uplink: Uplink, band: int, weight: float, noise: float, reach: float, guess: float
) -> tuple[float, float]:
    """What F would gain from the user just probed, and the power λ at which.

    At power λ, each stream's mse grows by the factor 1 + λ · overlap / (1 + λ · reach). λ is water-filled against
    the slope of that harm at `guess`.
    """
    _, groups, count, _ = uplink.seats.shape
    if not guess > 0:
        return 0.0, 0.0
    slope = spread(0.0)
    for group in range(groups):
        loaded = 1.0 + guess * reals(uplink.reach, (group,))
        for stream in range(count):
            overlap = reals(uplink.overlap, (group, stream))
            slope += reals(uplink.weights, (band, group, stream)) * overlap / ((loaded + guess * overlap) * loaded)
    power = weight / (noise + lane_sum(slope)) - 1 / reach
    if not power > 0:
        return 0.0, 0.0
    harm = spread(0.0)
    for group in range(groups):
        effective = power / (1.0 + power * reals(uplink.reach, (group,)))
        for stream in range(count):
            growth = 1.0 + effective * reals(uplink.overlap, (group, stream))
            harm += reals(uplink.weights, (band, group, stream)) * rough_log(growth)
    return weight * math.log1p(power * reach) - power * noise - lane_sum(harm), power


@subroutine
def set_stream(
    cells: Cells, uplink: Uplink, band: int, group: int, stream: int, lane: int, seat: int, power: float
) -> None:
    """Put a user on a free stream at `power`, or with minus its power take it off again (Sherman-Morrison)."""
    _, groups, count, _ = uplink.seats.shape
    rows, antennas = uplink.vectors.shape[2:4]
    user = cells.users[group, seat, lane]
    probe(cells, uplink, band, user)
    here, joining = (band, group, stream, lane), power > 0
    # On leaving, the load 1 - λ · reach cancels at high SNR. At the user's own BS it equals the mse. At the others
    # it is kept above its rounding error, which leaves a trace of the user until the next rebuild.
    own_load = 1 + power * uplink.reach[group, lane] if joining else uplink.mse[here]
    for source in range(groups):
        strength = spread(0.0)
        for antenna in range(antennas):
            strength += abs2(complexes(cells.channels, (band, source, user, antenna)))
        rounding = -_ROUNDING * power * strength / reals(uplink.power_price, (band, source))
        load = maximum(1.0 + power * reals(uplink.reach, (source,)), rounding)
        effective = power / if_above(only_lane(lane if source == group else NOBODY), 0.0, own_load, load)
        for other in range(count):
            growth = 1.0 + effective * reals(uplink.overlap, (source, other))
            store(
                uplink.mse, (band, source, other), maximum(reals(uplink.mse, (band, source, other)) * growth, _ROUNDING)
            )
        for row in range(rows):
            share = effective * complexes(uplink.heard, (source, row))
            for antenna in range(antennas):
                at = (band, source, row, antenna)
                store(
                    uplink.vectors,
                    at,
                    complexes(uplink.vectors, at) - share * conj(complexes(uplink.heard, (source, count + antenna))),
                )

    mine, mse = only_lane(lane), 1 / own_load if joining else 0.0
    for antenna in range(antennas):
        at = (band, group, stream, antenna)
        new_filter = conj(complexes(uplink.heard, (group, count + antenna))) * (mse * mine)
        store(uplink.vectors, at, complexes(uplink.vectors, at) * (1.0 - mine) + new_filter)
    if joining:
        uplink.seats[here], uplink.power[here], uplink.mse[here] = seat, power, mse
        uplink.weights[here] = cells.weights[group, seat, lane]
    else:
        uplink.seats[here], uplink.power[here], uplink.mse[here], uplink.weights[here] = NOBODY, 0.0, 1.0, 0.0
