"""Estimates of the least time that the benchmark's cases could take, in ms, with their algorithms as they are.

They count the large matrix products alone, at the speed of BLAS on a far larger one, and only for the streams that are
served in the end. M is the antennas, U the users, N those served, and K and S those two for each BS.
"""

import numpy as np
from timing import peak_rates

import netsim


def _sizes(problem: netsim.Problem, allocation: netsim.Allocation) -> tuple[int, int, int, int]:
    _, cells, users, antennas = problem.channels.shape
    served = (
        allocation.streams.user.size if allocation.beams is None else np.count_nonzero(allocation.beams.any(axis=2))
    )
    return cells, users, antennas, served


def scheme_ms(name: str, problem: netsim.Problem, allocation: netsim.Allocation) -> float:
    """Of `fp-hungarian` or `fp-plus`. From 32 antennas on, products over many users count half: single precision."""
    cells, users, m, n = _sizes(problem, allocation)
    s, k, share = n / cells, users / cells, 0.5 if m >= 32 else 1
    covariance, hearing, factors = 4 * m * m * n * share, 8 * m * s * n * share, 4 / 3 * m**3 + 8 * m * m * s
    each_bs = covariance + factors + hearing + 8 * m * s * k
    if name == "fp-plus":  # the same for its uplink, an inverse, all users surveyed, and a probe of each holder
        each_bs = 2 * (covariance + factors + hearing) + 8 / 3 * m**3
        each_bs += (4 * m * m + 8 * m * s) * users * share + 8 * m * (m + s) * min(n, 7 * s)
    return (len(allocation.objective_history) - 1) * cells * each_bs / peak_rates()[0]


def joint_ms(problem: netsim.Problem, allocation: netsim.Allocation) -> float:
    """After `fp-plus`, each iteration screens all users, and updates every cluster's inverse for each stream."""
    _, users, antennas, served = _sizes(problem, allocation)
    clusters, size = len(np.unique(np.sort(problem.clusters), axis=0)), problem.clusters.shape[1] * antennas
    each_iteration = 8 * size * (size + served) * users + 16 * size * (clusters * size + served) * served
    start_ms = scheme_ms("fp-plus", problem, netsim.get_allocator("fp-plus").allocate(problem))
    return start_ms + (len(allocation.objective_history) - 1) * each_iteration / peak_rates()[0]


def memory_ms(coefficients: float, passes: int) -> float:
    """Of moving a channel to or from memory that many times."""
    return passes * 16 * coefficients / peak_rates()[1]
