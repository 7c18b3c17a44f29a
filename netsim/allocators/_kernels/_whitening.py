"""Receivers for users with several antennas. LAPACK would spend longer on each call than on so small a matrix."""

import math

import numpy as np

from netsim.allocators._arrays import uniform
from netsim.allocators._kernels._compile import compiled, subroutine

_PRECISION = 1e-15  # noise further than this under the interference is lost in rounding, and would leave no inverse
_MOST_SWEEPS = 30  # Jacobi's method takes about five


@subroutine
def power(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@subroutine
def whiten(matrix: np.ndarray, size: int, floor: float) -> None:
    """Replace the lower triangle of a Hermitian LLᴴ by L⁻¹. No eigenvalue is under `floor`, but for rounding."""
    for i in range(size):
        left = matrix[i, i].real
        for j in range(i - 1, -1, -1):  # row i of L
            z = 0j
            for k in range(j + 1):
                z += matrix[i, k] * matrix[j, k].conjugate()
            matrix[i, j] = z
            left -= power(z)
        scale = 1 / math.sqrt(max(left, floor))
        for j in range(i):
            z = 0j
            for k in range(j, i):
                z -= matrix[i, k] * matrix[k, j]
            matrix[i, j] = z * scale
        matrix[i, i] = scale


def whitened_power(
    band: np.ndarray, listener: np.ndarray, wanted: np.ndarray, unwanted: np.ndarray, white_w: np.ndarray
) -> np.ndarray:
    """[stream]: tr Q⁻¹S, where S is the covariance of its sources `wanted` [stream, source, rx].

    Q sums `unwanted` [listener, rx, rx], the S of its listener's other streams, and `white_w` [stream] at each antenna.
    """
    sinr, starts = np.empty(band.size), band.searchsorted(band)
    _whitened_power(*uniform(starts, listener, wanted, unwanted, white_w), sinr, np.empty(unwanted.shape[1:], complex))
    return sinr


@compiled
def _whitened_power(
    band_start: np.ndarray,
    listener: np.ndarray,
    wanted: np.ndarray,
    unwanted: np.ndarray,
    white_w: np.ndarray,
    sinr: np.ndarray,
    rest: np.ndarray,
) -> None:
    streams, sources, rx = wanted.shape
    for stream in range(streams):
        for r in range(rx):
            for t in range(r + 1):
                rest[r, t] = unwanted[listener[stream], r, t]
        for other in range(band_start[stream], streams):
            if band_start[other] != band_start[stream]:
                break
            if listener[other] == listener[stream] and other != stream:
                for source in range(sources):
                    for r in range(rx):
                        for t in range(r + 1):
                            rest[r, t] += wanted[other, source, r] * wanted[other, source, t].conjugate()
        trace = 0.0
        for r in range(rx):
            trace += rest[r, r].real
        floor_w = max(white_w[stream], _PRECISION * trace)
        for r in range(rx):
            rest[r, r] += floor_w
        whiten(rest, rx, floor_w)
        sinr[stream] = 0.0
        for source in range(sources):
            for r in range(rx):
                z = 0j
                for t in range(r + 1):
                    z += rest[r, t] * wanted[stream, source, t]
                sinr[stream] += power(z)


def whitened_modes(wanted: np.ndarray, unwanted: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The `count` highest eigenvalues of unwanted⁻¹ · wanted, and combiners with 1 of `unwanted` behind each."""
    *batch, _, rx = unwanted.shape
    gains, combiners = np.empty((*batch, count)), np.empty((*batch, count, rx), complex)
    given = uniform(wanted.reshape(-1, rx, rx), unwanted.reshape(-1, rx, rx))
    _whitened_modes(*given, gains.reshape(-1, count), combiners.reshape(-1, count, rx), *np.empty((2, rx, rx), complex))
    return gains, combiners


@compiled
def _whitened_modes(
    wanted: np.ndarray,
    unwanted: np.ndarray,
    gains: np.ndarray,
    combiners: np.ndarray,
    rows: np.ndarray,
    gram: np.ndarray,
) -> None:
    """`rows` whiten `unwanted`, and go on doing so while rotations make `gram` = rows · wanted · rowsᴴ diagonal."""
    rx = len(rows)
    for i in range(len(wanted)):
        trace = 0.0
        for r in range(rx):
            trace += unwanted[i, r, r].real
            for t in range(rx):
                rows[r, t] = unwanted[i, r, t] if t <= r else 0j
        whiten(rows, rx, _PRECISION * trace)
        for r in range(rx):
            for t in range(rx):
                gram[r, t] = 0j
            for k in range(rx):
                z = 0j
                for j in range(r + 1):
                    z += rows[r, j] * wanted[i, j, k]
                for t in range(k, r + 1):
                    gram[r, t] += z * rows[t, k].conjugate()
            for t in range(r):
                gram[t, r] = gram[r, t].conjugate()
        _diagonalize(gram, rows)
        for mode in range(gains.shape[1]):
            best = 0
            for r in range(rx):
                best = r if gram[r, r].real > gram[best, best].real else best
            gains[i, mode], gram[best, best] = gram[best, best].real, -np.inf
            for r in range(rx):
                combiners[i, mode, r] = rows[best, r].conjugate()


@subroutine
def _diagonalize(matrix: np.ndarray, rows: np.ndarray) -> None:
    """Jacobi's method for a Hermitian matrix. `rows` turn with its rows."""
    size, trace = len(matrix), 0.0
    for p in range(size):
        trace += abs(matrix[p, p].real)
    for _ in range(_MOST_SWEEPS):
        turned = False
        for p in range(size):
            for q in range(p):
                off, half = matrix[p, q], (matrix[p, p].real - matrix[q, q].real) / 2
                if power(off) <= (_PRECISION * trace) ** 2:
                    continue
                turned, slope = True, 1 / (half + math.copysign(math.sqrt(half * half + power(off)), half))
                shift = slope * power(off)
                cosine = 1 / math.sqrt(1 + slope * shift)
                sine = off * (slope * cosine)
                matrix[p, p], matrix[q, q] = matrix[p, p].real + shift, matrix[q, q].real - shift
                matrix[p, q] = matrix[q, p] = 0j
                for k in range(size):
                    a, b = rows[p, k], rows[q, k]
                    rows[p, k], rows[q, k] = cosine * a + sine * b, cosine * b - sine.conjugate() * a
                    if k != p and k != q:
                        a, b = matrix[p, k], matrix[q, k]
                        a, b = cosine * a + sine * b, cosine * b - sine.conjugate() * a
                        matrix[p, k], matrix[q, k], matrix[k, p], matrix[k, q] = a, b, a.conjugate(), b.conjugate()
        if not turned:
            break
