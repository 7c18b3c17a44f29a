"""The matrix that prices a beam: vᴴCv is what sending v costs the scheduled users of the whole network.

C = Σ price · hhᴴ over those users, with h from the BS at hand. A user's price is |y|² in the paper: the weighted
rate that it loses to one more unit of interference. Only lower triangles are kept.
"""

import math
from typing import Any

import numpy as np

from netsim.allocators._kernels._cells import NOBODY, Cells
from netsim.allocators._kernels._compile import subroutine
from netsim.allocators._kernels._lanes import (
    LANES,
    abs2,
    as_complex,
    complexes,
    conj,
    maximum,
    real_part,
    reals,
    spread,
    sqrt,
    store,
)
from netsim.allocators._kernels._streams import CellStreams

BATCH = 32  # users gathered at a time: few enough to stay in the fastest cache


@subroutine
def price_leakage(
    cells: Cells, streams: CellStreams, band: int, group: int, leakage: np.ndarray, gathered: np.ndarray
) -> Any:
    """Write C for one group of BSs to leakage[band], and return its trace. `gathered` is [antenna, BATCH] scratch."""
    antennas = leakage.shape[1]
    for row in range(antennas):
        for column in range(row + 1):
            store(leakage, (band, row, column), as_complex(0.0))
    error, filled = spread(0.0), 0
    _, groups, count, _ = streams.seats.shape
    for place in range(groups * count):
        home, stream = place // count, place % count
        for lane in range(LANES):
            seat = streams.seats[band, home, stream, lane]
            if seat != NOBODY:
                user, unwanted = cells.users[home, seat, lane], streams.unwanted[band, home, stream, lane]
                real, imag = (
                    streams.amplitude[band, home, stream, lane],
                    streams.amplitude[band, home, stream, LANES + lane],
                )
                signal = real * real + imag * imag
                price = cells.weights[home, seat, lane] * signal / (unwanted * (signal + unwanted))
                error += price * reals(cells.error, (band, group, user))
                root = math.sqrt(price)
                for antenna in range(antennas):
                    store(gathered, (antenna, filled), root * complexes(cells.channels, (band, group, user, antenna)))
                filled += 1
        if filled > BATCH - LANES or place == groups * count - 1:
            for row in range(antennas):
                for column in range(row + 1):
                    entry = complexes(leakage, (band, row, column))
                    for i in range(filled):
                        entry += complexes(gathered, (row, i)) * conj(complexes(gathered, (column, i)))
                    store(leakage, (band, row, column), entry)
            filled = 0
    trace = spread(0.0)
    for row in range(antennas):
        diagonal = real_part(complexes(leakage, (band, row, row))) + error
        store(leakage, (band, row, row), as_complex(diagonal))
        trace += diagonal
    return trace


@subroutine
def factorise(leakage: np.ndarray, band: int, loading: Any, factor: np.ndarray) -> None:
    """Cholesky: LLᴴ = leakage[band] + loading · I. `factor` gets L, with its diagonal inverted."""
    antennas = leakage.shape[1]
    for column in range(antennas):
        pivot = real_part(complexes(leakage, (band, column, column))) + loading
        for k in range(column):
            pivot -= abs2(complexes(factor, (column, k)))
        inverse = 1.0 / sqrt(maximum(pivot, loading))  # only rounding can take a pivot below the loading
        store(factor, (column, column), as_complex(inverse))
        for row in range(column + 1, antennas):
            entry = complexes(leakage, (band, row, column))
            for k in range(column):
                entry -= complexes(factor, (row, k)) * conj(complexes(factor, (column, k)))
            store(factor, (row, column), entry * inverse)


@subroutine
def solve_lower(factor: np.ndarray, vectors: np.ndarray, block: int, count: int, out: np.ndarray) -> Any:
    """out = L⁻¹ vectors[block], for the first `count` of [stream, antenna]. Returns the result's total power."""
    power = spread(0.0)
    for row in range(factor.shape[0]):
        inverse = real_part(complexes(factor, (row, row)))
        for stream in range(count):
            entry = complexes(vectors, (block, stream, row))
            for k in range(row):
                entry -= complexes(factor, (row, k)) * complexes(out, (stream, k))
            entry *= inverse
            store(out, (stream, row), entry)
            power += abs2(entry)
    return power


@subroutine
def solve_upper(factor: np.ndarray, vectors: np.ndarray, out: np.ndarray, block: int) -> Any:
    """out[block] = L⁻ᴴ vectors, for [stream, antenna]. Returns the result's total power."""
    antennas, power = factor.shape[0], spread(0.0)
    for row in range(antennas - 1, -1, -1):
        inverse = real_part(complexes(factor, (row, row)))
        for stream in range(out.shape[1]):
            entry = complexes(vectors, (stream, row))
            for k in range(row + 1, antennas):
                entry -= conj(complexes(factor, (k, row))) * complexes(out, (block, stream, k))
            entry *= inverse
            store(out, (block, stream, row), entry)
            power += abs2(entry)
    return power
