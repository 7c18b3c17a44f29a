"""The search of greedy-rzf, for a batch of cells with a power and a noise of 1. Eight candidates lie in the lanes.

Regularised zero-forcing beams are the MMSE receivers of an uplink in which n layers have 1/n of the power each. With G
the Gram matrix of their channels, a layer's rate there is -log of its entry on the diagonal of n (G + nI)⁻¹.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from netsim.allocators._kernels._compile import compiled, subroutine
from netsim.allocators._kernels._lanes import (
    LANES,
    abs2,
    add_inner,
    as_complex,
    complexes,
    conj,
    maximum,
    reals,
    rough_log,
    spread,
    store,
    with_lane,
)
from netsim.allocators._kernels._panels import blocks_of
from netsim.allocators._kernels._whitening import power, whiten

_DOUBT = 1e-4  # of the weights: far more than rough logarithms can be off


class _Work(NamedTuple):
    """For one cell."""

    channels: np.ndarray  # [group, antenna, complex lanes], conjugated
    snr: np.ndarray  # [group, lanes]; 0 once a mode is taken
    gram: np.ndarray  # [group, layer, complex lanes]: the rows of G for the layers so far
    root: np.ndarray  # [layer, layer]: (G + nI)⁻¹ = rootᴴ · root
    diagonal: np.ndarray  # [layer], of n (G + nI)⁻¹
    overlap: np.ndarray  # [layer, complex lanes]
    errors: np.ndarray  # [layer and two more, lanes]: `diagonal` with a candidate, its SINR, and the others' rough sum


def add_greedily(channels: np.ndarray, weights: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """For `channels` [band and bs, mode, antenna] and `weights` [bs, mode], each one's modes and its (G + nI)⁻¹.

    The modes [batch, layer] are in the order in which they raised the weighted sum rate, padded with -1. The matrices
    [batch, layer, layer] are padded with 0.
    """
    batch, modes, antennas = channels.shape
    order, inverse, groups = np.full((batch, most), -1), np.zeros((batch, most, most), complex), blocks_of(modes)
    work = _Work(
        channels=np.empty((groups, antennas, 2 * LANES)),
        snr=np.empty((groups, LANES)),
        gram=np.empty((groups, most, 2 * LANES)),
        root=np.empty((most, most), complex),
        diagonal=np.empty(most),
        overlap=np.empty((most, 2 * LANES)),
        errors=np.empty((most + 2, LANES)),
    )
    _add_greedily(channels, np.ascontiguousarray(weights), order, inverse, work)
    return order, inverse


@compiled
def _add_greedily(
    channels: np.ndarray, weights: np.ndarray, orders: np.ndarray, inverses: np.ndarray, work: _Work
) -> None:
    batch, modes, antennas = channels.shape
    for cell in range(batch):
        order, size, best = orders[cell], 0, 0.0
        for group in range(len(work.snr)):
            snr = spread(0.0)
            for antenna in range(antennas):
                h = as_complex(0.0)
                for lane in range(LANES):  # spare lanes repeat the last mode
                    h = with_lane(h, lane, channels[cell, min(group * LANES + lane, modes - 1), antenna])
                store(work.channels, (group, antenna), conj(h))
                snr += abs2(h)
            store(work.snr, (group,), snr)
        while size < len(order):
            _factorize(work, order, size, size + 1)
            best = _choose(work, weights[cell % len(weights)], order, size, best)
            mode = order[size]
            if mode < 0:
                break
            work.snr[mode // LANES, mode % LANES] = 0.0
            for group in range(len(work.snr)):
                store(work.gram, (group, size), _combined(channels[cell, mode], work.channels[group], 0, antennas))
            size += 1
        _factorize(work, order, size, size)
        for k in range(size):
            for i in range(k + 1):
                for j in range(k + 1):
                    inverses[cell, i, j] += work.root[k, i].conjugate() * work.root[k, j]


@subroutine
def _choose(work: _Work, weights: np.ndarray, order: np.ndarray, size: int, best: float) -> float:
    """Put in `order[size]` the mode that gives the highest sum, if that is above `best`. Returns the new best."""
    root, overlap, errors, n, weight_so_far = work.root, work.overlap, work.errors, size + 1, 0.0
    for j in range(size):
        work.diagonal[j], weight_so_far = 0.0, weight_so_far + weights[order[j]]
        for i in range(j, size):
            work.diagonal[j] += n * power(root[i, j])
    for group in range(len(work.snr)):
        # The diagonal of the inverse with a mode added, by its Schur complement.
        left, others = reals(work.snr, (group,)), spread(0.0)
        for i in range(size):
            z = _combined(root[i], work.gram[group], 0, i + 1)
            store(overlap, (i,), conj(z))
            left -= abs2(z)
        left = maximum(left, 0.0) * (1 / n)
        kept = 1.0 / (1.0 + left)
        for j in range(size):
            error = work.diagonal[j] + abs2(_combined(root[:, j], overlap, j, size)) * kept
            store(errors, (j,), error)
            others -= weights[order[j]] * rough_log(error)
        store(errors, (size,), left)
        store(errors, (size + 1,), others)
        for lane in range(min(LANES, len(weights) - group * LANES)):
            if work.snr[group, lane] > 0:
                total = weights[group * LANES + lane] * math.log1p(errors[size, lane])
                if total + errors[size + 1, lane] + _DOUBT * weight_so_far > best:
                    for j in range(size):
                        total -= weights[order[j]] * math.log(errors[j, lane])
                    if total > best:
                        best, order[size] = total, group * LANES + lane
    return best


@subroutine
def _combined(factors: np.ndarray, rows: np.ndarray, first: int, last: int) -> Any:
    """Σ factors[i] · rows[i] over a range, as complex lanes.

    `_panels.combine` conjugates the factors and keeps two sums. It rounds differently, which would change results.
    """
    total = as_complex(0.0)
    for i in range(first, last):
        total = add_inner(total, factors[np.uint64(i)].conjugate(), complexes(rows, (i,)))
    return total


@subroutine
def _factorize(work: _Work, order: np.ndarray, size: int, n: int) -> None:
    for j in range(size):
        group, lane = order[j] // LANES, order[j] % LANES
        for i in range(j, size):
            work.root[i, j] = complex(work.gram[group, i, lane], work.gram[group, i, LANES + lane])
        work.root[j, j] += n
    whiten(work.root, size, float(n))
