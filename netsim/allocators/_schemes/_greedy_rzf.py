"""The usual multi-user MIMO baseline of 3GPP's studies. Each cell and band is solved by itself, all in one batch."""

import numpy as np

from netsim.allocators._interface import Allocation
from netsim.allocators._kernels._greedy import add_greedily
from netsim.allocators._modes import eigenmodes, senders
from netsim.allocators._options import integer
from netsim.allocators._problem import Problem
from netsim.allocators._series import per_report
from netsim.allocators._streams import Streams

_HIGHEST_SNR = 1e12  # keeps G + nI well conditioned


class GreedyRzf:
    """Each BS adds layers while its weighted sum rate rises, and sends them by regularised zero-forcing.

    `streams` is the most layers of a BS on a band. It is capped at the number of antennas. It uses no clusters.
    """

    uses_streams = True
    _ignores_clusters = True

    def __init__(self, *, streams: int = 12) -> None:
        self.streams = integer("streams", streams, minimum=1)

    def allocate(self, problem: Problem) -> Allocation:
        channels, user = per_report(problem, _candidates, (problem.weights > 0).tobytes())
        order, inverse = add_greedily(channels, problem.weights[user], min(self.streams, *channels.shape[1:]))
        batch, layer = (order >= 0).nonzero()
        beams = (inverse @ channels[np.arange(len(order))[:, None], order])[batch, layer]
        band, bs = np.divmod(batch, problem.power_w.size)
        beams *= np.sqrt(problem.power_w[bs] / np.bincount(batch)[batch] / np.vecdot(beams, beams).real)[:, None]
        return Allocation(streams=Streams(band=band, user=user[bs, order[batch, layer]], beams=beams[:, None]))


def _candidates(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's eigenmodes, padded with zeros: their channels and their users [bs, mode].

    Channels are [band and bs, mode, antenna], for a power of 1, and 1 of noise and other cells' interference.
    """
    bands, cells, users, _, antennas = problem.mimo_channels.shape
    own = senders(problem, jointly=False)
    links = problem.mimo_channels[:, problem.serving, np.arange(users)] if cells > 1 else problem.mimo_channels[:, 0]
    waiting = own.T & (problem.weights > 0)
    user = np.argsort(~waiting, axis=1, kind="stable")[:, : waiting.sum(axis=1).max()]
    channels = (eigenmodes(problem, own) @ links).take(user, axis=1)
    power_w = (np.take_along_axis(waiting, user, axis=1) * problem.power_w[:, None])[..., None]
    channels *= np.sqrt(power_w / (1 + power_w * np.vecdot(channels, channels).real / _HIGHEST_SNR))[..., None]
    channels = channels.reshape(bands * cells, user.shape[1] * problem.max_layers, antennas)
    return channels, user.repeat(problem.max_layers, axis=1)
