"""The channels from each BS to a set of users, laid out for the two products that take most of the schemes' time.

One is what those users hear of some beams. The other is Σ price · hhᴴ over them. Users are in the lanes.
"""

from typing import Any, NamedTuple

import numpy as np

from netsim.allocators._kernels._compile import subroutine
from netsim.allocators._kernels._lanes import (
    LINE_BYTES,
    abs2,
    add_inner,
    complexes,
    empty_lanes,
    imag_part,
    lane_sum,
    real_part,
    reals,
    store,
    zero_like,
)
from netsim.allocators._kernels._panels import entry, set_entry
from netsim.allocators._kernels._reference import by_reference


@by_reference
class Audience(NamedTuple):
    channels: np.ndarray  # [band, bs, antenna, block, complex lanes]
    users: np.ndarray  # [band, bs, place], and last how many places are taken
    # Scratch, in the same precision:
    vectors: np.ndarray  # complex [row, antenna], what `listen` sends
    heard: np.ndarray  # [row, block, complex lanes], where it leaves its answer
    values: np.ndarray  # [place], in whole blocks


def empty_audience(bands: int, cells: int, antennas: int, places: int, rows: int, dtype: Any) -> Audience:
    lanes = LINE_BYTES // np.dtype(dtype).itemsize
    blocks = -(-places // lanes) | (places > 0)  # an odd number spreads the antennas over the cache's sets
    rows = rows + 1 if places else 0
    return Audience(
        channels=empty_lanes(bands, cells, antennas, blocks, 2 * lanes, dtype=dtype),
        users=np.zeros((bands, cells, places + 1), np.int32),
        vectors=np.zeros((rows, antennas), np.result_type(dtype, np.complex64)),
        heard=empty_lanes(rows, blocks, 2 * lanes, dtype=dtype),
        values=np.empty(blocks * lanes, dtype),
    )


@subroutine
def admit(audience: Audience, band: int, bs: int, user: int, channel: np.ndarray, scale: float) -> int:
    """Add a user, and return its place."""
    users, channels, lanes = audience.users[band, bs], audience.channels[band, bs], _lanes(audience)
    place = users[-1]
    users[place], users[-1] = user, place + 1
    block, real, imag = np.uintp(place // lanes), np.uintp(place % lanes), np.uintp(place % lanes + lanes)
    if real == 0:
        for antenna in range(len(channel)):
            store(channels, (antenna, block), zero_like(channels))
    for antenna in range(len(channel)):
        channels[antenna, block, real] = scale * channel[antenna].real
        channels[antenna, block, imag] = scale * channel[antenna].imag
    return place


@subroutine
def dismiss(audience: Audience, band: int, bs: int, place: int) -> int:
    """Give a place to the last user, and return that user."""
    users, channels, lanes = audience.users[band, bs], audience.channels[band, bs], _lanes(audience)
    last = users[-1] - 1
    users[place], users[-1] = users[last], last
    for antenna in range(len(channels)):
        for part in (0, lanes):
            channels[antenna, place // lanes, part + place % lanes] = channels[
                antenna, last // lanes, part + last % lanes
            ]
    return users[place]


@subroutine
def listen(channels: np.ndarray, blocks: int, vectors: np.ndarray, rows: int, lower: bool, heard: np.ndarray) -> None:
    """heard[row] = hᴴ vectors[row] for `channels` [antenna, block]. `lower` says that the vectors are a triangle.

    Rows go in pairs, which keeps the multipliers busy, so both arrays need one to spare.
    """
    for block in range(blocks):
        for pair in range((rows + 1) // 2):
            first = second = zero_like(channels)
            one, other = vectors[2 * pair], vectors[2 * pair + 1]
            for antenna in range(min(2 * pair + 2, len(channels)) if lower else len(channels)):
                h = complexes(channels, (antenna, block))
                first, second = add_inner(first, h, one[antenna]), add_inner(second, h, other[antenna])
            store(heard, (2 * pair, block), first)
            store(heard, (2 * pair + 1, block), second)


@subroutine
def hear(audience: Audience, band: int, bs: int, vectors: np.ndarray, rows: int, lower: bool) -> None:
    """Send `vectors` from the BS. The amplitudes are left in `audience.heard`."""
    blocks = _blocks(audience, band, bs)
    if blocks:
        for row in range(rows):
            for antenna in range(vectors.shape[1]):
                audience.vectors[row, antenna] = vectors[row, antenna]
        listen(audience.channels[band, bs], blocks, audience.vectors, rows, lower, audience.heard)


@subroutine
def add_heard(audience: Audience, band: int, bs: int, rows: int, total: np.ndarray) -> None:
    """Add to total[user] the power of the amplitudes in `audience.heard`."""
    users, values = audience.users[band, bs], audience.values
    for block in range(_blocks(audience, band, bs)):
        power = abs2(zero_like(audience.heard))
        for row in range(rows):
            power += abs2(complexes(audience.heard, (row, block)))
        store(audience.values, (block,), power)
    for place in range(users[-1]):
        total[np.uintp(users[place])] += values[place]


@subroutine
def add_covariance(audience: Audience, band: int, bs: int, prices: np.ndarray, matrix: np.ndarray) -> float:
    """Add Σ prices[user] · hhᴴ to the upper triangle of a panel, and return the trace of that sum."""
    users, channels, priced = audience.users[band, bs], audience.channels[band, bs], audience.heard
    blocks, antennas, trace = _blocks(audience, band, bs), len(channels), 0.0
    if not blocks:
        return trace
    store(audience.values, (blocks - 1,), abs2(zero_like(priced)))
    values = audience.values
    for place in range(users[-1]):
        values[place] = prices[np.uintp(users[place])]
    for row in range(0, antennas, 2):
        below = min(row + 1, antennas - 1)
        for block in range(blocks):
            store(priced, (0, block), complexes(channels, (row, block)) * reals(audience.values, (block,)))
            store(priced, (1, block), complexes(channels, (below, block)) * reals(audience.values, (block,)))
        for column in range(row, antennas):
            first = second = zero_like(channels)
            for block in range(blocks):
                h = complexes(channels, (column, block))
                first = add_inner(first, h, complexes(priced, (0, block)))
                second = add_inner(second, h, complexes(priced, (1, block)))
            one, other = _sum(first), _sum(second)
            set_entry(matrix, row, column, entry(matrix, row, column) + one)
            if column > row:
                set_entry(matrix, below, column, entry(matrix, below, column) + other)
            trace += one.real if column == row else other.real if column == below else 0.0
    return trace


@subroutine
def _sum(lanes: Any) -> complex:
    return complex(float(lane_sum(real_part(lanes))), float(lane_sum(imag_part(lanes))))


@subroutine
def _blocks(audience: Audience, band: int, bs: int) -> int:
    return -(-audience.users[band, bs, -1] // _lanes(audience))


@subroutine
def _lanes(audience: Audience) -> int:
    return LINE_BYTES // audience.values.itemsize
