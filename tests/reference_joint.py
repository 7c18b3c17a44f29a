"""Joint transmission written out plainly, and the capacity that bounds it."""

from dataclasses import replace

import numpy as np
from reference_problems import network

JOINT = ["fp-joint", "joint-rzf"]


def clustered(seed, size=3, cell_sizes=(5, 5, 5), **fields):
    problem = network(seed, cell_sizes, **fields)
    own = np.arange(len(cell_sizes))[:, None] == problem.serving
    return replace(problem, clusters=np.argsort(-np.where(own, np.inf, problem.gain), axis=0)[:size].T)


def parts(problem, streams, stream):
    """Each BS that sends some of it, with its beam."""
    cluster = problem.clusters[streams.user[stream]]
    return [(bs, beam) for bs, beam in zip(cluster, streams.beams[stream], strict=False) if beam.any()]


def looped_sinr(problem, streams):
    """Every two parts of a stream add with the mean of their phase difference."""
    channels, sinr = problem.mimo_channels, []
    for stream, (band, user) in enumerate(zip(streams.band, streams.user, strict=True)):
        identity = np.eye(channels.shape[3])
        wanted, rest = 0j * identity, (problem.noise_w[band, user] + 0j) * identity
        for other in np.flatnonzero(streams.band == band):
            total = wanted if other == stream else rest
            for bs, beam in parts(problem, streams, other):
                rest += problem.error_variance[bs, user] * np.linalg.norm(beam) ** 2 * identity
                for bs_2, beam_2 in parts(problem, streams, other):
                    mean = np.exp(
                        -(np.radians(problem.phase_error_deg) ** 2) * (problem.site[bs] != problem.site[bs_2])
                    )
                    heard, heard_2 = channels[band, bs, user].conj() @ beam, channels[band, bs_2, user].conj() @ beam_2
                    total += mean * np.outer(heard, heard_2.conj())
        sinr.append(np.trace(np.linalg.inv(rest) @ wanted).real)
    return np.array(sinr)


def loads(problem, streams):
    """The power [band, bs], and the Mbit/s [bs] for other cells' users."""
    power_w, shared_mbps = np.zeros(problem.channels.shape[:2]), np.zeros(problem.power_w.size)
    for stream, sinr in enumerate(problem.sinr(streams)):
        for bs, beam in parts(problem, streams, stream):
            power_w[streams.band[stream], bs] += np.linalg.norm(beam) ** 2
            if bs != problem.serving[streams.user[stream]]:
                shared_mbps[bs] += np.log2(1 + sinr) * (problem.bandwidth_hz or 1e6) / 1e6
    return power_w, shared_mbps
