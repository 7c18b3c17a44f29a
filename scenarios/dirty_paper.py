"""The sum capacity of one band when all BSs pool their antennas and their power, which bounds every allocator.

It is that of the dual uplink, found by iterative water-filling: Jindal, Rhee, Vishwanath, Jafar and Goldsmith, "Sum
Power Iterative Water-Filling for Multi-Antenna Gaussian Broadcast Channels", 2005.
"""

import numpy as np

import netsim


def sum_capacity(problem: netsim.Problem, tolerance: float = 1e-3) -> float:
    """In bit/s/Hz. It is never too low: what concavity says could still be gained is added."""
    (channels,), (noise_w,) = problem.channels, problem.noise_w
    h = channels.swapaxes(0, 1).reshape(noise_w.size, -1) * np.sqrt(problem.power_w.sum() / noise_w)[:, None]

    def covariance(shares: np.ndarray) -> np.ndarray:
        return np.eye(h.shape[1]) + (h.T * shares) @ h.conj()

    shares = np.full(len(h), 1 / len(h))
    for _ in range(2000):
        slope = np.vecdot(h, np.linalg.solve(covariance(shares), h.T).T).real
        nats, gap = np.linalg.slogdet(covariance(shares))[1], slope.max() - shares @ slope
        if gap <= tolerance * nats:
            break
        floor = 1 / slope - shares  # the others' interference and the noise, over each user's gain
        level = ((1 + np.sort(floor).cumsum()) / np.arange(1, floor.size + 1)).min()
        trials = [shares + step * (np.maximum(level - floor, 0) - shares) for step in 0.5 ** np.arange(10)]
        shares = max(trials, key=lambda trial: np.linalg.slogdet(covariance(trial))[1])
    return (nats + gap) / np.log(2)
