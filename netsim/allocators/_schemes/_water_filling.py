"""The search of fp-plus and fp-joint when users have several antennas: all of them water-fill at once.

In the virtual uplink a user sends each layer along its combiner, and its cluster receives with A⁻¹, where
A = diag(μ) + Σ hhᴴ over all layers' combined channels. Those filters are the downlink's beams. A user's next layers
are the eigenmodes of its channel after whitening at both ends: by A without itself, and by the interference that it
receives in the downlink. Each gets the power weight - 1 / gain, if that is positive. So one round renews the beams,
the receivers, the powers, and who is served on how many layers.

Each BS's power on a band and the largest weight are scaled to 1.
"""

import numpy as np

from netsim.allocators._coupling import sources
from netsim.allocators._kernels._joint_filters import ClusterFilters
from netsim.allocators._kernels._prices import SharingPrices, pooled, power_price_factor
from netsim.allocators._problem import Problem, expecting
from netsim.allocators._receivers import mmse_combiners, received, strongest_modes
from netsim.allocators._transmission import Transmission

_ROUNDS = 2  # in a step
_OVERSHOOT, _WIDEST_CHANGE = 0.5, 4.0  # jointly, users' powers move slowly, so each goes this much further
_CHEAPEST = 1e-4  # of the highest first price
_ROUNDING = 1e-11  # the least mse


class WaterFilling:
    """Each `step` gives a downlink within the power limits, which may pass those of sharing.

    It is usually better than the last, but need not be. Some user must have a weight.
    """

    def __init__(self, problem: Problem, start: Transmission, *, jointly: bool) -> None:
        """`start` has its expected SINR, and no BS helps in it. Unless `jointly`, none will."""
        bands, cells, users, rx, _ = problem.mimo_channels.shape
        self._problem, self._amplitude = problem, np.sqrt(problem.power_w)
        self._sharing = sharing = SharingPrices(problem, jointly=jointly)
        sharing.guess(start)
        self._offers = offers = sharing.offers
        self._bs = offers.members[offers.cluster]  # [offer, part]
        self._filters = ClusterFilters(problem, offers, sharing.has)
        self._firsts = np.flatnonzero(np.diff(offers.user, prepend=-1))  # of each user's offers
        self._offer = np.tile(self._best_offers(offers.size[offers.cluster] * (offers.weight > 0)), (bands, 1))

        # The uplink that matches `start`, and the prices at which its power costs as much as the downlink's.
        combiners, unwanted_w = mmse_combiners(problem, start)
        power = problem.weights[start.user] / problem.weights.max() / unwanted_w
        power *= start.expected_sinr / (1 + start.expected_sinr)
        self._layers = np.zeros((bands, users, problem.max_layers, rx), complex)  # combiners, times √power
        self._layers[start.band, start.user, start.numbered().layer] = combiners * np.sqrt(power)[:, None]
        cost = pooled(problem, start.per_bs((power * problem.noise_w[start.band, start.user])[:, None], bands, cells))
        self._cheapest = _CHEAPEST * cost.max() or 1.0
        self._price = np.maximum((cost + cost.mean(axis=1, keepdims=True)) / 2, self._cheapest)  # μ [band, bs]
        self._jointly, self._overshoots = jointly, False
        self._last: tuple[Transmission, np.ndarray] | None = None  # what the next round fills against

    def step(self) -> Transmission:
        for _ in range(_ROUNDS):
            if self._last:
                before = self._powers()
                self._fill(*self._last)
                self._overshoot(before)
            downlinks, reach = zip(*map(self._receive, range(len(self._layers))), strict=True)
            found = Transmission.chained(downlinks)
            self._sharing.follow(found)
            self._last = self._in_watts(found), np.array(reach)
            self._price = np.maximum(self._price * power_price_factor(self._problem, found), self._cheapest)
        # All are scaled alike, until the busiest BS is at its budget: cutting back only some would undo the nulls.
        used = pooled(self._problem, found.per_bs(found.power_w, *self._price.shape))
        return expecting(self._problem, self._in_watts(found, used.max() or 1).tidied())

    def _receive(self, band: int) -> tuple[Transmission, np.ndarray]:
        """The downlink, with the uplink's SINR; and hᴴA⁻¹h [offer, rx, rx], with the user itself left out of A."""
        problem, offers, layers = self._problem, self._offers, self._layers[band, self._offers.user]
        leak = problem.power_w * (problem.error_variance @ (abs(self._layers[band]) ** 2).sum(axis=(1, 2)))
        filters, reach = self._filters.at(band, self._layers[band], self._price[band] + leak)

        signal = np.vecdot(layers, layers @ reach.mT).real  # 1 - mse [offer, layer]
        place, layer = (signal[self._offer[band]] > 0).nonzero()
        offer = self._offer[band, place]
        user, bs, mse = offers.user[offer], self._bs[offer], np.maximum(1 - signal[offer, layer], _ROUNDING)
        beams = (layers @ filters)[offer, layer] * np.sqrt(offers.weight[offer] / mse)[:, None]
        own_first = np.arange(user.size)[:, None], np.argsort(bs != problem.serving[user, None], kind="stable")
        beams = beams.reshape(*bs.shape, problem.mimo_channels.shape[4])[own_first]
        found = Transmission.of(np.full(user.size, band), user, bs[own_first], beams)
        alone = np.linalg.solve((1 + _ROUNDING) * np.eye(layers.shape[2]) - reach @ layers.mT @ layers.conj(), reach)
        return found._replace(expected_sinr=1 / mse - 1), alone

    def _fill(self, sent: Transmission, reach: np.ndarray) -> None:
        """Water-fill each offer against the interference of `sent`, and give each user its best."""
        problem, offers, weight = self._problem, self._offers, self._offers.weight[:, None]
        mixing = sources(problem.site, problem.phase_error_deg, sent.bs) if offers.rank.max() > 1 else None
        unwanted = received(problem, sent, mixing)[1][:, offers.user]
        gains, combiners = strongest_modes(reach, unwanted, problem.max_layers)
        level = np.maximum(weight * gains, 1)
        power = weight * (1 - 1 / level)
        worth = (weight * np.log(level) - power).sum(axis=2)  # [band, offer]
        for band, layers in enumerate(combiners * np.sqrt(power)[..., None]):
            self._offer[band] = offer = self._best_offers(worth[band])
            self._layers[band, offers.user[offer]] = layers[offer]

    def _overshoot(self, before: np.ndarray) -> None:
        """Not in the first filling, which leaves the start behind in one leap."""
        if self._overshoots:
            change = np.divide(self._powers(), before, out=np.ones_like(before), where=before > 0)
            self._layers *= (change.clip(1 / _WIDEST_CHANGE, _WIDEST_CHANGE) ** (_OVERSHOOT / 2))[..., None, None]
        self._overshoots = self._jointly

    def _powers(self) -> np.ndarray:
        """[band, user], in the uplink."""
        return np.vecdot(self._layers, self._layers).real.sum(axis=2)

    def _best_offers(self, worth: np.ndarray) -> np.ndarray:
        """One for each user who has any."""
        return np.lexsort((-worth, self._offers.user))[self._firsts]

    def _in_watts(self, found: Transmission, full: float = 1.0) -> Transmission:
        """`full` is the power that becomes each BS's limit."""
        return found._replace(beams=found.beams * (self._amplitude[found.bs, None] / np.sqrt(full)))
