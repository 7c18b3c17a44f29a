"""The search of greedy-rzf, for a batch of cells with a power and a noise of 1.

Regularised zero-forcing beams are the MMSE receivers of an uplink in which n layers have 1/n of the power each. With G
the Gram matrix of their channels, a layer's rate there is -log of its entry on the diagonal of n (G + nI)⁻¹.
"""

import math

import numpy as np

from netsim.allocators._kernels._compile import compiled, subroutine
from netsim.allocators._kernels._whitening import power, whiten


def add_greedily(channels: np.ndarray, weights: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """For `channels` [batch, mode, antenna] and `weights` [batch, mode], each cell's modes and its (G + nI)⁻¹.

    The modes [batch, layer] are in the order in which they raised the weighted sum rate, padded with -1. The matrices
    [batch, layer, layer] are padded with 0.
    """
    batch, modes = weights.shape
    order, inverse = np.full((batch, most), -1), np.zeros((batch, most, most), complex)
    work = np.empty((most, most), complex), np.empty(most, complex), np.empty(most), np.empty(modes, bool)
    _add_greedily(channels @ channels.conj().mT, weights, order, inverse, *work)
    return order, inverse


@compiled
def _add_greedily(
    grams: np.ndarray,
    weights: np.ndarray,
    orders: np.ndarray,
    inverses: np.ndarray,
    root: np.ndarray,  # the inverse for the modes so far is rootᴴ · root
    overlap: np.ndarray,
    diagonal: np.ndarray,
    free: np.ndarray,
) -> None:
    for cell in range(len(grams)):
        gram, order, size, best = grams[cell], orders[cell], 0, 0.0
        for mode in range(len(gram)):
            free[mode] = gram[mode, mode].real > 0
        while size < len(order):
            n = size + 1
            _factorize(gram, order, size, n, root)
            for j in range(size):
                diagonal[j] = 0.0
                for i in range(j, size):
                    diagonal[j] += n * power(root[i, j])
            for mode in range(len(gram)):
                if not free[mode]:
                    continue
                # The diagonal of the inverse with this mode added, by its Schur complement.
                left = gram[mode, mode].real
                for i in range(size):
                    z = 0j
                    for j in range(i + 1):
                        z += root[i, j] * gram[np.uint64(order[j]), mode]
                    overlap[i] = z
                    left -= power(z)
                left = max(left, 0.0) / n
                total = weights[cell, mode] * math.log1p(left)
                for j in range(size):
                    z = 0j
                    for i in range(j, size):
                        z += root[i, j].conjugate() * overlap[i]
                    total -= weights[cell, order[j]] * math.log(diagonal[j] + power(z) / (1 + left))
                if total > best:
                    best, order[size] = total, mode
            if order[size] < 0:
                break
            free[order[size]], size = False, n
        _factorize(gram, order, size, size, root)
        for k in range(size):
            for i in range(k + 1):
                for j in range(k + 1):
                    inverses[cell, i, j] += root[k, i].conjugate() * root[k, j]


@subroutine
def _factorize(gram: np.ndarray, order: np.ndarray, size: int, n: int, root: np.ndarray) -> None:
    for i in range(size):
        for j in range(i + 1):
            root[i, j] = gram[order[i], order[j]]
        root[i, i] += n
    whiten(root, size, float(n))
