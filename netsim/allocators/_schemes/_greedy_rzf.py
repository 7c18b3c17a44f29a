"""The usual multi-user MIMO baseline of 3GPP's studies. Each cell and band is solved by itself, all in one batch.

Regularised zero-forcing beams are the MMSE receivers of an uplink in which n layers have 1/n of the power each. With G
the Gram matrix of their channels, a layer's rate there is -log of its entry on the diagonal of n (G + nI)⁻¹.
"""

import numpy as np

from netsim.allocators._interface import Allocation
from netsim.allocators._modes import eigenmodes, senders
from netsim.allocators._options import integer
from netsim.allocators._problem import Problem
from netsim.allocators._streams import Streams

_HIGHEST_SNR = 1e12  # keeps G + nI well conditioned


class GreedyRzf:
    """Each BS adds layers while its weighted sum rate rises, and sends them by regularised zero-forcing.

    `streams` is the most layers of a BS on a band. It is capped at the number of antennas.
    """

    uses_streams = True
    _ignores_clusters = True

    def __init__(self, *, streams: int = 12) -> None:
        self.streams = integer("streams", streams, minimum=1)

    def allocate(self, problem: Problem) -> Allocation:
        channels, weights, user = _candidates(problem)
        order, count = _greedy_order(channels, weights, min(self.streams, *channels.shape[1:]))
        used = np.arange(order.shape[1]) < count[:, None]
        beams = _zero_forcing(np.take_along_axis(channels, order[..., None], axis=1), used)
        band, bs = np.divmod(used.nonzero()[0], problem.power_w.size)
        beams = beams[used] * np.sqrt(problem.power_w[bs, None])
        return Allocation(streams=Streams(band=band, user=user[bs, order[used]], beams=beams[:, None]))


def _candidates(problem: Problem) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each cell's eigenmodes, padded with zeros: their channels, their weights, and their users [bs, mode].

    Channels are [band and bs, mode, antenna], for a power of 1, and 1 of noise and other cells' interference.
    """
    bands, cells, users, _, antennas = problem.mimo_channels.shape
    own = senders(problem, jointly=False)
    channels = eigenmodes(problem, own) @ problem.mimo_channels[:, problem.serving, np.arange(users)]
    waiting = own.T & (problem.weights > 0)
    user = np.argsort(~waiting, axis=1, kind="stable")[:, : waiting.sum(axis=1).max()]
    seated = np.take_along_axis(waiting, user, axis=1)
    channels = channels[:, user] * (seated * np.sqrt(problem.power_w)[:, None])[..., None, None]
    channels /= np.sqrt(1 + np.vecdot(channels, channels).real / _HIGHEST_SNR)[..., None]
    user = user.repeat(problem.max_layers, axis=1)
    return channels.reshape(bands * cells, user.shape[1], antennas), np.tile(problem.weights[user], (bands, 1)), user


def _greedy_order(channels: np.ndarray, weights: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """The modes in the order in which they are added, [batch, layer], and how many of them raised the sum [batch]."""
    gram, batch = channels.conj() @ channels.mT, np.arange(len(channels))[:, None]
    snr = np.linalg.diagonal(gram).real
    order, count, best = np.zeros((len(gram), most), int), np.zeros(len(gram), int), np.zeros(len(gram))
    free, identity = snr > 0, np.eye(most)
    for size in range(most):
        chosen, n = order[:, :size], size + 1
        overlap = gram[batch, chosen]  # [batch, layer, mode]
        inverse = np.linalg.inv(overlap.mT[batch, chosen].mT + n * identity[:size, :size])
        # The diagonal of the inverse with each mode added, by its Schur complement.
        shared = inverse @ overlap
        left = np.maximum(snr - np.vecdot(overlap.mT, shared.mT).real, 0) / n
        errors = n * inverse.diagonal(0, 1, 2).real[..., None] + (shared * shared.conj()).real / (1 + left[:, None])
        total = free * (weights * np.log1p(left) - (weights[batch, chosen][:, None] @ np.log(errors))[:, 0])
        order[:, size], highest = total.argmax(axis=1), total.max(axis=1)
        if not (rises := (highest > best) & (count == size)).any():
            break
        count, best, free[batch[:, 0], order[:, size]] = count + rises, highest, False
    return order, count


def _zero_forcing(channels: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Beams [batch, layer, antenna] of equal power, 1 in all."""
    channels, count = channels * used[..., None], np.maximum(used.sum(axis=1), 1)[:, None, None]
    beams = np.linalg.solve(channels @ channels.conj().mT + count * np.eye(used.shape[1]), channels)
    return beams / np.maximum(np.linalg.norm(beams, axis=2, keepdims=True) * np.sqrt(count), 1e-300)
