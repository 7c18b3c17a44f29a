"""fp-joint's search: sweeps in the virtual uplink, while the prices of power and of sharing find their levels."""

import math

import numpy as np

from netsim.allocators._kernels._cells import NOBODY
from netsim.allocators._kernels._joint_sweep import Screen, sweep
from netsim.allocators._kernels._joint_uplink import JointUplink
from netsim.allocators._kernels._offers import offers_of
from netsim.allocators._problem import Problem
from netsim.allocators._transmission import NO_BS, Transmission

_MODERATE_SNR = 200.0  # above it power starts dearer, or the first few users would take every antenna
_STEEPEST_CUT = 0.1  # a price keeps at least this share from one sweep to the next
_DAMPING = 0.7  # since a stream's power also moves between its BSs as their prices change
_CHEAPEST = 1e-4  # of the highest first price: keeps A well conditioned
_HIGHEST_SNR = 1e7  # likewise
_FIRST_SHARING_PRICE = 0.2  # of the mean weight, for each factor of e over the limit
_FIRST_LOAD = 0.7  # of that with every helper in use: a low guess, since too high a price costs more than too low a one


class JointSearch:
    """Each `step` gives a downlink that is near the limits, but may pass them. Some user must have a weight.

    Units are as in `_cells.py`. A helper's price for sharing comes off the weight of each offer that it is part of.
    """

    def __init__(self, problem: Problem, alone: Transmission) -> None:
        """`alone`, a decision in which no BS helps, shows about how much there would be to share."""
        bands, cells, users, antennas = problem.channels.shape
        offers, snr = offers_of(problem), problem.power_w[:, None] / problem.noise_w[:, None]
        self._problem, self._offers, self._full_weight = problem, offers, offers.weight.copy()
        self._channels = np.ascontiguousarray((problem.channels * np.sqrt(snr)[..., None]).swapaxes(1, 2))
        self._error = problem.error_variance * snr  # [band, bs, user]
        self._strength = np.vecdot(self._channels, self._channels).real  # [band, user, bs]
        self._has = (offers.members[..., None] == np.arange(cells)).any(axis=1)  # [cluster, bs]
        self._noise = self._noise_given(np.ones((bands, cells)))
        first_price = self._first_price()
        self._cheapest = _CHEAPEST * first_price.max() or 1.0
        self._power_price, self._sharing_price = np.maximum(first_price, self._cheapest), np.zeros(cells)
        helped = alone._replace(bs=problem.clusters[alone.user])
        self._reprice_sharing(_FIRST_LOAD * helped.shared(problem.serving, cells))

        clusters, rank, parts = offers.mix.shape
        streams, length = min(np.count_nonzero(problem.weights), cells * antennas), parts * antennas
        self._offer = np.full((bands, streams), NOBODY)
        self._power, self._mse = np.zeros((2, bands, streams))
        self._aims, self._filters = np.zeros((2, bands, streams, length), complex)
        self._scratch = {
            "inverse": np.zeros((clusters, length, length), complex),
            "vectors": np.zeros((3, length), complex),
            "images": np.zeros((clusters, rank, length), complex),
            "reach": np.zeros((clusters, rank)),
            "overlap": np.zeros((streams, rank)),
        }
        self._screen = Screen(
            promise=np.zeros(offers.user.size),
            instead=np.zeros((streams, offers.user.size)),
            harm=np.zeros(streams),
            kept=np.zeros(streams, np.int64),
            served=np.zeros(users, bool),
            strength=np.zeros((users, clusters)),
        )

    def step(self) -> Transmission:
        given, state = (self._channels, self._noise, self._power_price), (self._offer, self._power, self._mse)
        for band, arrays in enumerate(zip(*given, *state, self._aims, self._filters, strict=True)):
            self._screen.strength[:] = self._strength[band] / self._power_price[band] @ self._has.T
            sweep(self._offers, JointUplink(*arrays, **self._scratch), self._screen)
        found, uplink_power = self._downlink()
        self._reprice_power(found, uplink_power)
        self._reprice_sharing(found.shared(self._problem.serving, self._sharing_price.size))
        return found._replace(beams=found.beams * np.sqrt(self._problem.power_w[found.bs])[..., None]).tidied()

    def _downlink(self) -> tuple[Transmission, np.ndarray]:
        """With the uplink's SINR, and beside it the uplink's power."""
        offers, (band, stream) = self._offers, (self._offer != NOBODY).nonzero()
        order = np.lexsort((offers.user[self._offer[band, stream]], band))
        at = band[order], stream[order]
        offer, power, mse = self._offer[at], self._power[at], self._mse[at]
        user, bs = offers.user[offer], offers.members[offers.cluster[offer]]
        scale = np.sqrt(offers.weight[offer] * power / mse)[:, None] * (bs != NO_BS)
        beams = np.nan_to_num(self._filters[at], posinf=0, neginf=0).reshape(*bs.shape, self._channels.shape[3])
        own_first = np.arange(user.size)[:, None], np.argsort(bs != self._problem.serving[user, None], kind="stable")
        found = Transmission.of(at[0], user, bs[own_first], (beams * scale[..., None])[own_first])
        return found._replace(expected_sinr=1 / mse - 1), power

    def _first_price(self) -> np.ndarray:
        """[band, bs]: what power would be worth to each BS's best users if they did not interfere."""
        offers, antennas = self._offers, self._channels.shape[3]
        weights = np.zeros(self._strength.shape[1:])  # [user, bs]
        np.maximum.at(weights, offers.user, offers.weight[:, None] * self._has[offers.cluster])
        snr = self._strength * (weights > 0) / self._noise[..., None]
        total = snr.sum(axis=2, keepdims=True)
        worth = np.sort(weights * snr / (antennas + total), axis=1)[:, -antennas:].sum(axis=1)
        typical_snr = math.exp(np.log1p(total).sum() / max(np.count_nonzero(total), 1))
        return self._pooled(worth) * math.sqrt(max(typical_snr / _MODERATE_SNR, 1))

    def _reprice_power(self, found: Transmission, uplink_power: np.ndarray) -> None:
        """As in water-filling, a stream's power is level / μ minus a constant. Aim each BS at its budget."""
        shape, sinr = self._power_price.shape, np.maximum(found.expected_sinr, 1e-15)[:, None]
        used = found.per_bs(found.power_w, *shape)
        sent, level = self._pooled(used), self._pooled(found.per_bs(found.power_w * (1 + 1 / sinr), *shape))
        factor = np.maximum(level / (1 + np.maximum(level - sent, 0)), _STEEPEST_CUT) ** _DAMPING
        leak = np.zeros(shape)  # even with power to spare, a BS pays for what channel error leaks
        np.add.at(leak, found.band, self._error[found.band, :, found.user] * uplink_power[:, None])
        self._power_price = np.maximum(self._power_price * factor, np.maximum(self._pooled(leak), self._cheapest))
        self._noise = self._noise_given(used / np.maximum(sent, 1))

    def _reprice_sharing(self, shared: np.ndarray) -> None:
        """`shared` is in bit/s/Hz [bs]."""
        problem, offers, price = self._problem, self._offers, self._sharing_price
        if problem.sharing_mbps is None or problem.bandwidth_hz is None:
            return
        load = np.clip(shared * problem.bandwidth_hz / 1e6 / np.maximum(problem.sharing_mbps, 1e-100), 0.3, 100)
        first = _FIRST_SHARING_PRICE * self._full_weight.mean() * np.log(np.maximum(load, 1))
        self._sharing_price = price = np.where(price > 0, price * np.sqrt(np.minimum(load, 10)), first)
        helpers_price = (self._has @ price)[offers.cluster] - price[problem.serving[offers.user]]
        offers.weight[:] = np.maximum(self._full_weight - helpers_price, 0)

    def _noise_given(self, sent: np.ndarray) -> np.ndarray:
        """[band, user]. Channel error counts as noise, at the BSs' powers `sent` [band, bs]."""
        noise = 1 + self._strength.sum(axis=2) / _HIGHEST_SNR + np.einsum("fbu,fb->fu", self._error, sent)
        return np.ascontiguousarray(noise)

    def _pooled(self, values: np.ndarray) -> np.ndarray:
        """[band, bs], averaged over bands that share a budget."""
        return values.mean(axis=0, keepdims=True).repeat(len(values), axis=0) if self._problem.joint_power else values
