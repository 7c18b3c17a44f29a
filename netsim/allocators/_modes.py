"""Users' strongest eigenmodes, and the step that poses them as users with one antenna each."""

from dataclasses import replace

import numpy as np

from netsim._read_only import read_only
from netsim.allocators._problem import Problem
from netsim.allocators._receivers import mmse_combiners, strongest_modes, unit, with_noise
from netsim.allocators._transmission import Transmission


def senders(problem: Problem, *, jointly: bool) -> np.ndarray:
    """[user, bs]: whether it is the user's own BS or, `jointly`, one of its cluster that may share."""
    bs = np.arange(problem.power_w.size)
    own = problem.serving[:, None] == bs
    if not jointly:
        return own
    member = (problem.clusters[..., None] == bs).any(axis=1)
    return member if problem.sharing_mbps is None else own | member & (problem.sharing_mbps > 0)


def eigenmodes(problem: Problem, sends: np.ndarray) -> np.ndarray:
    """Combiners [band, user, layer, rx] for the channel from the BSs of `sends` [user, bs], the strongest first.

    They are taken after whitening by what those BSs cannot null: noise, channel error, and each other BS that has
    someone to serve, at full power and alike in all directions. That has a power of 1 behind each combiner.
    """
    channels, antennas = problem.mimo_channels, problem.mimo_channels.shape[4]
    power_w = problem.power_w * sends[problem.weights > 0].any(axis=0)
    links = np.vecdot(channels[..., :, None, :], channels[..., None, :, :])  # [band, bs, user, rx, rx]
    wanted, outside = (np.einsum("ub,fburt->furt", power_w * part, links) for part in (sends, ~sends / antennas))
    unwanted = with_noise(outside, problem.noise_w + power_w @ problem.error_variance)
    return strongest_modes(wanted, unwanted, problem.max_layers)[1]


class Modes:
    """`posed` is the problem whose user `user * max_layers + layer` is that eigenmode of `user`.

    Its SINRs are those behind fixed combiners, so the users' MMSE receivers get at least as much.
    With one receive antenna it is the problem itself.
    """

    def __init__(self, problem: Problem, *, jointly: bool) -> None:
        self._problem = self.posed = problem
        if problem.mimo_channels.shape[3] > 1:
            self._combiners = unit(eigenmodes(problem, senders(problem, jointly=jointly)))
            user = np.arange(problem.serving.size).repeat(problem.max_layers)
            self.posed = Problem(
                channels=self._channels(),
                serving=problem.serving[user],
                weights=problem.weights[user],
                noise_w=problem.noise_w[:, user],
                power_w=problem.power_w,
                joint_power=problem.joint_power,
                error_variance=problem.error_variance[:, user],
                clusters=problem.clusters[user],
                sharing_mbps=problem.sharing_mbps,
                bandwidth_hz=problem.bandwidth_hz,
            )

    def as_layers(self, sent: Transmission) -> Transmission:
        """Streams for the posed users, given to the real ones."""
        return sent._replace(user=sent.user // self._problem.max_layers)

    def adapt(self, sent: Transmission) -> None:
        """Pose again, with its MMSE combiner for each posed user who has a stream."""
        user, layer = np.divmod(sent.user, self._problem.max_layers)
        self._combiners[sent.band, user, layer] = mmse_combiners(self._problem, self.as_layers(sent))[0]
        self.posed = replace(self.posed, channels=self._channels())

    def _channels(self) -> np.ndarray:
        channels = read_only(np.matmul(self._combiners[:, None], self._problem.mimo_channels, order="C"))
        bands, cells, users, layers, antennas = channels.shape
        return channels.reshape(bands, cells, users * layers, antennas)
