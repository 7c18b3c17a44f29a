"""Linear algebra on panels. A panel is a complex matrix in double precision, stored [block, row, complex lanes].

Column `c` is lane `c % 8` of block `c // 8`, so a step works on eight columns at once.
"""

import math
from typing import Any

import numpy as np

from netsim.allocators._kernels._compile import subroutine
from netsim.allocators._kernels._lanes import LANES, abs2, add_inner, complexes, lane_sum, spread, store, zero_like


@subroutine
def blocks_of(columns: Any) -> Any:
    """How many it takes. Python may call this too, and on arrays."""
    return -(-columns // LANES)


@subroutine
def entry(panel: np.ndarray, row: int, column: int) -> complex:
    block, lane = np.uintp(column >> 3), np.uintp(column & 7)  # unsigned, so that numba need not wrap them
    return complex(panel[block, np.uintp(row), lane], panel[block, np.uintp(row), lane + np.uintp(LANES)])


@subroutine
def set_entry(panel: np.ndarray, row: int, column: int, value: complex) -> None:
    block, lane = np.uintp(column >> 3), np.uintp(column & 7)
    panel[block, np.uintp(row), lane], panel[block, np.uintp(row), lane + np.uintp(LANES)] = value.real, value.imag


@subroutine
def column_power(panel: np.ndarray, column: int) -> float:
    power = 0.0
    for row in range(panel.shape[1]):
        value = entry(panel, row, column)
        power += value.real * value.real + value.imag * value.imag
    return power


@subroutine
def clear(panel: np.ndarray, blocks: int) -> None:
    for block in range(blocks):
        for row in range(panel.shape[1]):
            store(panel, (block, row), zero_like(panel))


@subroutine
def combine(weights: np.ndarray, panel: np.ndarray, block: int, start: int, stop: int) -> Any:
    """The sum of conj(weights[row]) · panel[row] over those rows, for one block of columns."""
    even = odd = zero_like(panel)  # two sums keep the multipliers busy
    row = start
    while row + 1 < stop:
        even = add_inner(even, weights[np.uintp(row)], complexes(panel, (block, row)))
        odd = add_inner(odd, weights[np.uintp(row + 1)], complexes(panel, (block, row + 1)))
        row += 2
    if row < stop:
        even = add_inner(even, weights[np.uintp(row)], complexes(panel, (block, row)))
    return even + odd


@subroutine
def factorise(matrix: np.ndarray, loading: float, upper: np.ndarray, factor: np.ndarray) -> None:
    """Cholesky: UᴴU = matrix + loading · I, from the panel's upper triangle. The panel `upper` is scratch.

    `factor` is a plain matrix for `solve`: Uᵀ below the diagonal, conj(U) above it, and 1 / U on it.

    Cholesky's method stands three times, since each keeps the layout of its callers' loops: here columns are in the
    lanes, in `_joint_vectors.solve` rows are, and `_whitening.whiten` takes a plain matrix and inverts its factor.
    """
    size = len(factor)
    for row in range(size):
        for block in range(row // LANES, blocks_of(size)):
            store(upper, (block, row), complexes(matrix, (block, row)) - combine(factor[row], upper, block, 0, row))
        # Only rounding can take a pivot below the loading.
        inverse = 1 / math.sqrt(max(entry(upper, row, row).real + loading, loading))
        factor[row, row] = inverse
        for block in range(row // LANES, blocks_of(size)):
            store(upper, (block, row), complexes(upper, (block, row)) * inverse)
        for column in range(row + 1, size):
            value = entry(upper, row, column)
            factor[np.uintp(column), row], factor[row, np.uintp(column)] = value, value.conjugate()


@subroutine
def solve(factor: np.ndarray, panel: np.ndarray, out: np.ndarray, blocks: int, upper: bool) -> float:
    """out = U⁻¹ panel if `upper`, and else U⁻ᴴ panel. They may be the same. Returns the result's total power."""
    size, power = len(factor), spread(0.0)
    for block in range(blocks):
        for done in range(0, size, 2):  # two rows at a time, which keeps the multipliers busy
            later = min(done + 1, size - 1)
            row, then = (size - 1 - done, size - 1 - later) if upper else (done, later)
            start = np.uintp(row + 1 if upper else 0)
            first, second = complexes(panel, (block, row)) * -1.0, complexes(panel, (block, then)) * -1.0
            one, other = factor[np.uintp(row)], factor[np.uintp(then)]
            for known in range(start, start + np.uintp(done)):
                solved = complexes(out, (block, known))
                first, second = add_inner(first, one[known], solved), add_inner(second, other[known], solved)
            first *= -one[np.uintp(row)].real
            store(out, (block, row), first)
            power += abs2(first)
            if then != row:
                second = add_inner(second, other[np.uintp(row)], first) * -other[np.uintp(then)].real
                store(out, (block, then), second)
                power += abs2(second)
    return lane_sum(power)
