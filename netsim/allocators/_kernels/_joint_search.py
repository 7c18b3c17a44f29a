"""fp-joint's search: sweeps in the virtual uplink, while the prices of power and of sharing find their levels."""

import math

import numpy as np

from netsim.allocators._kernels._cells import NOBODY
from netsim.allocators._kernels._joint_sweep import Screen, sweep
from netsim.allocators._kernels._joint_uplink import JointUplink
from netsim.allocators._kernels._prices import SharingPrices, pooled, power_price_factor
from netsim.allocators._problem import Problem
from netsim.allocators._transmission import NO_BS, Transmission

_MODERATE_SNR = 200.0  # above it power starts dearer, or the first few users would take every antenna
_CHEAPEST = 1e-4  # of the highest first price: keeps A well conditioned
_HIGHEST_SNR = 1e7  # likewise


class JointSearch:
    """Each `step` gives a downlink that is near the limits, but may pass them. Some user must have a weight.

    Units are as in `_cells.py`.
    """

    def __init__(self, problem: Problem, alone: Transmission) -> None:
        """`alone`, a decision in which no BS helps, shows about how much there would be to share."""
        bands, cells, users, antennas = problem.channels.shape
        self._sharing = SharingPrices(problem)
        offers, snr = self._sharing.offers, problem.power_w[:, None] / problem.noise_w[:, None]
        self._problem, self._offers, self._has = problem, offers, self._sharing.has
        self._channels = np.ascontiguousarray((problem.channels * np.sqrt(snr)[..., None]).swapaxes(1, 2))
        self._error = problem.error_variance * snr  # [band, bs, user]
        self._strength = np.vecdot(self._channels, self._channels).real  # [band, user, bs]
        self._noise = self._noise_given(np.ones((bands, cells)))
        first_price = self._first_price()
        self._cheapest = _CHEAPEST * first_price.max() or 1.0
        self._power_price = np.maximum(first_price, self._cheapest)
        self._sharing.guess(alone)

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
        self._sharing.follow(found)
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
        return pooled(self._problem, worth) * math.sqrt(max(typical_snr / _MODERATE_SNR, 1))

    def _reprice_power(self, found: Transmission, uplink_power: np.ndarray) -> None:
        problem, shape = self._problem, self._power_price.shape
        leak = np.zeros(shape)  # even with power to spare, a BS pays for what channel error leaks
        np.add.at(leak, found.band, self._error[found.band, :, found.user] * uplink_power[:, None])
        floor, used = np.maximum(pooled(problem, leak), self._cheapest), found.per_bs(found.power_w, *shape)
        self._power_price = np.maximum(self._power_price * power_price_factor(problem, found), floor)
        self._noise = self._noise_given(used / np.maximum(pooled(problem, used), 1))

    def _noise_given(self, sent: np.ndarray) -> np.ndarray:
        """[band, user]. Channel error counts as noise, at the BSs' powers `sent` [band, bs]."""
        noise = 1 + self._strength.sum(axis=2) / _HIGHEST_SNR + np.einsum("fbu,fb->fu", self._error, sent)
        return np.ascontiguousarray(noise)
