"""fp-joint's search: sweeps in the virtual uplink, while the prices of power and of sharing find their levels."""

import numpy as np

from netsim.allocators._kernels._cells import NOBODY
from netsim.allocators._kernels._joint_screen import blank_screen
from netsim.allocators._kernels._joint_sweep import Band, sweep
from netsim.allocators._kernels._joint_uplink import silent_uplinks
from netsim.allocators._kernels._joint_vectors import as_numbers
from netsim.allocators._kernels._prices import SharingPrices, first_markup, pooled, power_price_factor
from netsim.allocators._problem import Problem
from netsim.allocators._transmission import NO_BS, Transmission

_CHEAPEST = 1e-4  # of the highest first price: keeps A well conditioned
_HIGHEST_SNR = 1e7  # likewise


class JointSearch:
    """Each `step` gives a downlink that is near the limits, but may pass them. Some user must have a weight.

    Noise, each BS's power on a band and the largest weight are scaled to 1.
    """

    def __init__(self, problem: Problem, alone: Transmission) -> None:
        """`alone`, a decision in which no BS helps, shows about how much there would be to share."""
        self._sharing = SharingPrices(problem)
        offers, snr = self._sharing.offers, problem.power_w[:, None] / problem.noise_w[:, None]
        self._problem, self._offers, self._has = problem, offers, self._sharing.has.astype(float)
        channels = np.multiply(problem.channels.swapaxes(1, 2), np.sqrt(snr).mT[..., None], order="C")
        self._error = problem.error_variance * snr if problem.error_variance.any() else None  # [band, bs, user]
        self._strength = np.einsum("fubm,fubm->fbu", channels.view(float), channels.view(float), order="C")
        self._least_noise = 1 + self._strength.sum(axis=1) / _HIGHEST_SNR
        self._noise = np.add(self._least_noise, 0 if self._error is None else self._error.sum(axis=1), order="C")
        first_price = self._first_price()
        self._cheapest = _CHEAPEST * first_price.max() or 1.0
        self._power_price = np.ascontiguousarray(np.maximum(first_price, self._cheapest))
        self._sharing.guess(alone)

        # The uplinks see the noise and the prices, which change in place. Nothing checks that they are in C order.
        uplinks = silent_uplinks(offers, channels, self._noise, self._power_price)
        screen = blank_screen(offers, uplinks[0])
        self._bands = [Band(offers, uplink, screen, uplink.streams.cluster.copy()) for uplink in uplinks]

    def step(self) -> Transmission:
        for band, strength, price in zip(self._bands, self._strength, self._power_price, strict=True):
            np.matmul(strength.T, (self._has / price).T, out=band.screen.strength)
            sweep(band)
        found, uplink_power = self._downlink()
        self._reprice_power(found, uplink_power)
        self._sharing.follow(found)
        found = found._replace(beams=found.beams * np.sqrt(self._problem.power_w[found.bs])[..., None])
        return found if found.power_w.all() else found.tidied()

    def _downlink(self) -> tuple[Transmission, np.ndarray]:
        """With the uplink's SINR, and beside it the uplink's power."""
        offers, antennas, rows = self._offers, self._problem.channels.shape[3], []
        for band, (_, (_, streams, _), _, taken) in enumerate(self._bands):
            on = taken.argsort()[np.count_nonzero(taken == NOBODY) :]  # offers are in order of user
            rows.append((np.full(on.size, band), taken[on], streams.power[on], streams.mse[on], streams.filters[on]))
        bands, offer, power, mse, filters = map(np.concatenate, zip(*rows, strict=True))
        user, bs = offers.user[offer], offers.members[offers.cluster[offer]]
        filters[~np.isfinite(filters)] = 0
        beams = as_numbers(filters)[:, : bs.shape[1] * antennas].reshape(*bs.shape, antennas)
        beams = beams * (np.sqrt(offers.weight[offer] * power / mse)[:, None] * (bs != NO_BS))[..., None]
        own_first = np.arange(user.size)[:, None], (bs != self._problem.serving[user, None]).argsort(kind="stable")
        found = Transmission.of(bands, user, bs[own_first], beams[own_first])
        return found._replace(expected_sinr=1 / mse - 1), power

    def _first_price(self) -> np.ndarray:
        """[band, bs]: what power would be worth to each BS's best users if they did not interfere."""
        offers, antennas = self._offers, self._problem.channels.shape[3]
        weights = np.zeros(self._strength.shape[1:])  # [bs, user]
        offer, bs = self._sharing.has[offers.cluster].nonzero()
        weights[bs, offers.user[offer]] = offers.weight[offer]  # no BS has a price for sharing yet
        snr = self._strength * (weights > 0) / self._noise[:, None]
        total = snr.sum(axis=1, keepdims=True)
        worth = np.sort(weights * snr / (antennas + total))[..., -antennas:].sum(axis=2)
        return pooled(self._problem, worth) * first_markup(total)

    def _reprice_power(self, found: Transmission, uplink_power: np.ndarray) -> None:
        problem, shape, floor = self._problem, self._power_price.shape, self._cheapest
        if self._error is not None:
            leak = np.zeros(shape)  # even with power to spare, a BS pays for what channel error leaks
            np.add.at(leak, found.band, self._error[found.band, :, found.user] * uplink_power[:, None])
            floor, used = np.maximum(pooled(problem, leak), floor), found.per_bs(found.power_w, *shape)
            sent = used / np.maximum(pooled(problem, used), 1)
            self._noise[:] = self._least_noise + np.einsum("fbu,fb->fu", self._error, sent)  # it counts as noise
        np.maximum(self._power_price * power_price_factor(problem, found), floor, out=self._power_price)
