"""The usual baseline of cell-free networks: partial regularised zero-forcing.

See Demir, Björnson and Sanguinetti, "Foundations of User-Centric Cell-Free Massive MIMO", section 6.1.
"""

from functools import partial

import numpy as np

from netsim.allocators._interface import Allocation
from netsim.allocators._modes import Modes, senders
from netsim.allocators._problem import Problem, expecting, weighted_rate
from netsim.allocators._streams import streams_of
from netsim.allocators._transmission import NO_BS, Transmission

_TRIALS = 12  # numbers of users that are tried
_BALANCING_STEPS = 5


class JointRzf:
    """Joint transmission: greedy scheduling, and partial regularised zero-forcing over each user's cluster."""

    uses_streams = True

    def allocate(self, problem: Problem) -> Allocation:
        modes, bands = Modes(problem, jointly=True), []
        posed = modes.posed
        for band in range(len(posed.channels)):
            channels, member = _over_unwanted(posed, band)
            order = _greedy_order(channels, member, posed.weights)
            counts = np.unique(np.ceil(np.linspace(0, order.size, _TRIALS + 1)[1:]).astype(int))
            trials = (_zero_forcing(posed, band, channels, member, np.sort(order[:count])) for count in counts)
            trials = (expecting(problem, modes.as_layers(trial)) for trial in trials)
            bands.append(max(trials, key=partial(weighted_rate, problem)))
        return Allocation(streams=streams_of(Transmission.chained(bands), problem.clusters))


def _over_unwanted(problem: Problem, band: int) -> tuple[np.ndarray, np.ndarray]:
    """Channels [user, bs, antenna] at each BS's power, over what no cluster can null; and the clusters [user, bs]."""
    member, antennas = senders(problem, jointly=True), problem.channels.shape[3]
    channels = problem.channels[band].swapaxes(0, 1) * np.sqrt(problem.power_w)[:, None]
    outside_w = (np.vecdot(channels, channels).real * ~member).sum(axis=1) / antennas
    unwanted_w = problem.noise_w[band] + outside_w + problem.power_w @ problem.error_variance
    return channels / np.sqrt(unwanted_w)[:, None, None], member


def _greedy_order(channels: np.ndarray, member: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each next user has the highest weighted rate in the directions that those before it leave free."""
    users, cells, antennas = channels.shape
    stacked = (channels * member[..., None]).reshape(users, cells * antennas) / np.sqrt(antennas)
    snr, order = np.vecdot(stacked, stacked).real * (weights > 0), []
    factor = np.zeros((min(users, cells * antennas), users), complex)  # Cholesky's, of I + the Gram matrix
    for step in range(len(factor)):
        user = (weights * np.log1p(snr)).argmax()
        if not snr[user] > 0:
            break
        overlap = stacked @ stacked[user].conj() - factor[:step, user].conj() @ factor[:step]
        factor[step] = overlap / np.sqrt(1 + snr[user])
        snr = np.maximum(snr - abs(factor[step]) ** 2, 0)
        snr[user] = 0
        order.append(user)
    return np.array(order, int)


def _zero_forcing(
    problem: Problem, band: int, channels: np.ndarray, member: np.ndarray, user: np.ndarray
) -> Transmission:
    """Each beam avoids the users who share a BS with its own. Powers start equal, and follow their BSs' loads."""
    cells, antennas = channels.shape[1:]
    bs, member, stream = problem.clusters[user], member[user], np.arange(user.size)
    sends = member[stream[:, None], bs] & (bs != NO_BS)
    # Streams with the same BSs, such as a user's layers, share a matrix.
    sample, kind = np.unique(((bs[:, None] == bs).all(axis=2) * stream).max(axis=1, initial=0), return_inverse=True)
    avoided = sends[sample, None] & (member[sample] @ member.T)[..., None]  # [kind, listener, part]
    heard = channels[user[:, None], bs[sample, None]] * avoided[..., None]
    heard = heard.reshape(sample.size, user.size, bs.shape[1] * antennas)  # [kind, listener, part and antenna]
    streams_per_bs = user.size / max(member.any(axis=0).sum(), 1)  # 1 / a stream's power
    loading = max(streams_per_bs, 1e-12 * abs(heard).max(initial=0) ** 2)
    matrices = heard.mT @ heard.conj() + loading * np.eye(heard.shape[2])
    beams = np.linalg.solve(matrices[kind], heard[kind, stream, :, None])
    beams = (beams / np.linalg.norm(beams, axis=1, keepdims=True)).reshape(*bs.shape, antennas)

    share, power = np.vecdot(beams, beams).real, np.ones(user.size)
    for step in range(_BALANCING_STEPS + 1):
        load = np.bincount(bs.ravel() % cells, (share * power[:, None]).ravel(), cells)[bs] * sends
        power /= np.vecdot(share, load) if step < _BALANCING_STEPS else load.max(axis=1, initial=0)
    beams = beams * np.sqrt(power[:, None] * problem.power_w[bs] * sends)[..., None]
    return Transmission.of(np.full(user.size, band), user, bs, beams)
