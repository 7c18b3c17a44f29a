"""The prices by which a search in the virtual uplink steers each BS toward its limits of power and of sharing."""

import math

import numpy as np

from netsim.allocators._kernels._offers import offers_of
from netsim.allocators._problem import Problem
from netsim.allocators._transmission import Transmission

_MODERATE_SNR = 200.0
_STEEPEST_CUT = 0.1  # a price keeps at least this share from one step to the next
_DAMPING = 0.7  # since a stream's power also moves between its BSs as their prices change
_FIRST_SHARING_PRICE = 0.2  # of the mean weight, for each factor of e over the limit
_FIRST_LOAD = 0.7  # of that with every helper in use: a low guess, since too high a price costs more than too low a one


class SharingPrices:
    """A helper's price comes off the weight of each of the `offers` that it is part of."""

    def __init__(self, problem: Problem, *, jointly: bool = True) -> None:
        self.offers, cells = offers_of(problem, jointly=jointly), problem.power_w.size
        self.has = (self.offers.members[..., None] == np.arange(cells)).any(axis=1)  # [cluster, bs]
        self._problem, self._full_weight, self._price = problem, self.offers.weight.copy(), np.zeros(cells)

    def follow(self, sent: Transmission, share: float = 1.0) -> None:
        problem, offers, price = self._problem, self.offers, self._price
        if problem.sharing_mbps is None or problem.bandwidth_hz is None or offers.members.shape[1] == 1:
            return
        shared = share * sent.shared(problem.serving, price.size)
        load = np.clip(shared * problem.bandwidth_hz / 1e6 / np.maximum(problem.sharing_mbps, 1e-100), 0.3, 100)
        first = _FIRST_SHARING_PRICE * self._full_weight.mean() * np.log(np.maximum(load, 1))
        self._price = price = np.where(price > 0, price * np.sqrt(np.minimum(load, 10)), first)
        helpers_price = (self.has @ price)[offers.cluster] - price[problem.serving[offers.user]]
        offers.weight[:] = np.maximum(self._full_weight - helpers_price, 0)

    def guess(self, alone: Transmission) -> None:
        """A decision in which no BS helps shows about how much there would be to share."""
        self.follow(alone._replace(bs=self._problem.clusters[alone.user]), _FIRST_LOAD)


def first_markup(snr: np.ndarray) -> float:
    """At high SNR power starts dearer, or the first few users would take every antenna for nulling each other."""
    typical_snr = math.exp(np.log1p(snr).sum() / max(np.count_nonzero(snr), 1))
    return math.sqrt(max(typical_snr / _MODERATE_SNR, 1))


def to_budget(level: np.ndarray, sent: np.ndarray) -> np.ndarray:
    """The factor on μ that aims a BS at a power of 1. As in water-filling, it sends level / μ minus a constant."""
    return np.maximum(level / (1 + np.maximum(level - sent, 0)), _STEEPEST_CUT)


def power_price_factor(problem: Problem, found: Transmission) -> np.ndarray:
    """[band, bs]: `to_budget` for streams of several parts."""
    shape, sinr = problem.mimo_channels.shape[:2], np.maximum(found.expected_sinr, 1e-15)[:, None]
    power = found.power_w
    sent = pooled(problem, found.per_bs(power, *shape))
    level = pooled(problem, found.per_bs(power * (1 + 1 / sinr), *shape))
    return to_budget(level, sent) ** _DAMPING


def pooled(problem: Problem, values: np.ndarray) -> np.ndarray:
    """[band, bs], averaged over bands that share a budget."""
    if len(values) == 1 or not problem.joint_power:
        return values
    return values.mean(axis=0, keepdims=True).repeat(len(values), axis=0)
