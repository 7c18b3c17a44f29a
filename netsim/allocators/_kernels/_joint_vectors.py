"""Linear algebra over a cluster's antennas, which are too few for BLAS or for the compiler's own vectoriser.

A complex vector is [block, 2, lane]: its entries lie along the lanes, the real parts before the imaginary, and zeros
fill the last block. A matrix is [block of rows, column, 2, lane]. Only the first `blocks` are read or written.
"""

import math
from typing import Any

import numpy as np

from netsim.allocators._kernels._compile import subroutine
from netsim.allocators._kernels._lanes import LANES, lane_sum, reals, spread, store, zero_lanes


def zeros(*shape: int) -> np.ndarray:
    """[*shape, lane]."""
    return zero_lanes(*shape, LANES)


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


@subroutine
def entry_of(matrix: np.ndarray, row: int, column: int) -> complex:
    """Unsigned indices spare numba a test of each sign."""
    rows, at, lane = np.uint64(row // LANES), np.uint64(column), np.uint64(row % LANES)
    return complex(matrix[rows, at, 0, lane], matrix[rows, at, 1, lane])


@subroutine
def set_entry(matrix: np.ndarray, row: int, column: int, z: complex) -> None:
    rows, at, lane = np.uint64(row // LANES), np.uint64(column), np.uint64(row % LANES)
    matrix[rows, at, 0, lane], matrix[rows, at, 1, lane] = z.real, z.imag


@subroutine
def products(rows: np.ndarray, matrix: np.ndarray, row: int, columns: int) -> tuple[Any, Any, Any, Any]:
    """Two columns of `rows` · matrixᴴ, from an even `row` of the matrix on: the real and imaginary parts of each."""
    a = b = c = d = spread(0.0)
    for column in range(columns):
        x, y = reals(rows, (column, 0)), reals(rows, (column, 1))
        one, other = entry_of(matrix, row, column), entry_of(matrix, row + 1, column)
        a, b = a + x * one.real + y * one.imag, b + y * one.real - x * one.imag
        c, d = c + x * other.real + y * other.imag, d + y * other.real - x * other.imag
    return a, b, c, d


@subroutine
def solve(matrix: np.ndarray, length: int, blocks: int, diagonal: np.ndarray) -> None:
    """Turn the rows r in the blocks under a square S, up to `blocks`, into r(S + D)⁻¹, by Cholesky's method.

    S is positive semidefinite, and given by its lower triangle. D is `diagonal`, and positive. Both are spent, and
    need room for an even length. `_panels.factorise` says why it does not serve here.
    """
    diagonal[length] = 1.0
    for j in range(0, length, 2):
        for rows in range(j // LANES, blocks):
            a, b, c, d = products(matrix[rows], matrix, j, j)
            store(matrix, (rows, j, 0), reals(matrix, (rows, j, 0)) - a)
            store(matrix, (rows, j, 1), reals(matrix, (rows, j, 1)) - b)
            store(matrix, (rows, j + 1, 0), reals(matrix, (rows, j + 1, 0)) - c)
            store(matrix, (rows, j + 1, 1), reals(matrix, (rows, j + 1, 1)) - d)
        # From here on `diagonal` has the inverses of the factor's. No pivot is under D's, but for rounding.
        first = diagonal[j] = 1 / math.sqrt(diagonal[j] + max(entry_of(matrix, j, j).real, 0.0))
        z = entry_of(matrix, j + 1, j) * first
        left = entry_of(matrix, j + 1, j + 1).real - z.real**2 - z.imag**2
        second = diagonal[j + 1] = 1 / math.sqrt(diagonal[j + 1] + max(left, 0.0))
        for rows in range(j // LANES, blocks):
            x, y = reals(matrix, (rows, j, 0)) * first, reals(matrix, (rows, j, 1)) * first
            store(matrix, (rows, j, 0), x)
            store(matrix, (rows, j, 1), y)
            store(matrix, (rows, j + 1, 0), (reals(matrix, (rows, j + 1, 0)) - x * z.real - y * z.imag) * second)
            store(matrix, (rows, j + 1, 1), (reals(matrix, (rows, j + 1, 1)) - y * z.real + x * z.imag) * second)
    for rows in range((length - 1) // LANES + 1, blocks):
        for j in range(length - 1, -1, -1):
            ax = by = ay = bx = spread(0.0)
            for k in range(length - 1, j, -1):
                a, b, z = reals(matrix, (rows, k, 0)), reals(matrix, (rows, k, 1)), entry_of(matrix, k, j)
                ax, by, ay, bx = ax + a * z.real, by + b * z.imag, ay + a * z.imag, bx + b * z.real
            store(matrix, (rows, j, 0), (reals(matrix, (rows, j, 0)) - ax + by) * diagonal[j])
            store(matrix, (rows, j, 1), (reals(matrix, (rows, j, 1)) - ay - bx) * diagonal[j])
