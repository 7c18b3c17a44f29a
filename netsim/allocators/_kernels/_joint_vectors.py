"""Linear algebra over a cluster's antennas, which are too few for BLAS or for the compiler's own vectoriser.

A complex vector is [block, 2, lane]: its entries lie along the lanes, the real parts before the imaginary, and zeros
fill the last block. A matrix is [block of rows, column, 2, lane]. Only the first `blocks` are read or written.
"""

from typing import Any

import numpy as np

from netsim.allocators._kernels._compile import subroutine
from netsim.allocators._kernels._lanes import LANES, empty_lanes, lane_sum, reals, spread, store


def blocks_of(entries: Any) -> Any:
    return -(-entries // LANES)


def zeros(*shape: int) -> np.ndarray:
    """[*shape, lane]."""
    array = empty_lanes(*shape, LANES)
    array.fill(0)
    return array


def as_numbers(vectors: np.ndarray) -> np.ndarray:
    """From [vector, block, 2, lane] to complex [vector, entry]."""
    count, blocks, _, _ = vectors.shape
    return np.ascontiguousarray(vectors.mT).view(complex).reshape(count, blocks * LANES)


@subroutine
def inner(left: np.ndarray, right: np.ndarray, blocks: int) -> complex:
    """leftᴴ right."""
    real = imag = spread(0.0)
    for block in range(blocks):
        a, b = reals(left, (block, 0)), reals(left, (block, 1))
        x, y = reals(right, (block, 0)), reals(right, (block, 1))
        real, imag = real + a * x + b * y, imag + a * y - b * x
    return complex(lane_sum(real), lane_sum(imag))


@subroutine
def add(target: np.ndarray, factor: complex, vector: np.ndarray, blocks: int) -> None:
    """target += factor · vector."""
    for block in range(blocks):
        x, y = reals(vector, (block, 0)), reals(vector, (block, 1))
        store(target, (block, 0), reals(target, (block, 0)) + x * factor.real - y * factor.imag)
        store(target, (block, 1), reals(target, (block, 1)) + y * factor.real + x * factor.imag)


@subroutine
def scale(out: np.ndarray, factor: float, vector: np.ndarray, blocks: int) -> None:
    """out = factor · vector."""
    for block in range(blocks):
        store(out, (block, 0), reals(vector, (block, 0)) * factor)
        store(out, (block, 1), reals(vector, (block, 1)) * factor)


@subroutine
def multiply(out: np.ndarray, matrix: np.ndarray, vector: np.ndarray, blocks: int) -> None:
    """out = matrix · vector."""
    for rows in range(blocks):
        ax = by = ay = bx = spread(0.0)  # four sums, so that none waits for another
        for block in range(blocks):
            for lane in range(LANES):
                column, x, y = block * LANES + lane, vector[block, 0, lane], vector[block, 1, lane]
                a, b = reals(matrix, (rows, column, 0)), reals(matrix, (rows, column, 1))
                ax, by, ay, bx = ax + a * x, by + b * y, ay + a * y, bx + b * x
        store(out, (rows, 0), ax - by)
        store(out, (rows, 1), ay + bx)


@subroutine
def add_outer(matrix: np.ndarray, factor: float, vector: np.ndarray, blocks: int) -> None:
    """matrix += factor · vector vectorᴴ."""
    for rows in range(blocks):
        a, b = reals(vector, (rows, 0)) * factor, reals(vector, (rows, 1)) * factor
        for block in range(blocks):
            for lane in range(LANES):
                column, x, y = block * LANES + lane, vector[block, 0, lane], vector[block, 1, lane]
                store(matrix, (rows, column, 0), reals(matrix, (rows, column, 0)) + a * x + b * y)
                store(matrix, (rows, column, 1), reals(matrix, (rows, column, 1)) + b * x - a * y)
