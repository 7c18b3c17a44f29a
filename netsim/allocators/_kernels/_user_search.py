"""fp-plus's search: sweeps over the users in the virtual uplink, while the price of power finds its level."""

import math

import numpy as np

from netsim.allocators._kernels._cells import NOBODY, Cells
from netsim.allocators._kernels._compile import compiled_once
from netsim.allocators._kernels._lanes import LANES
from netsim.allocators._kernels._panels import blocks_of, column_power, entry, set_entry
from netsim.allocators._kernels._prices import first_markup, pooled, to_budget
from netsim.allocators._kernels._probes import empty_probe
from netsim.allocators._kernels._streams import CellStreams, measure, silent_streams
from netsim.allocators._kernels._sweep import sweep
from netsim.allocators._kernels._uplink import Uplink, empty_survey, rebuild, silent_uplink
from netsim.allocators._problem import Problem

# Power starts dear, which admits the most valuable users first and ends in better optima.
_FIRST_PRICE = 1.5  # times a rough estimate of the right price
_CHEAPEST = 1e-6  # of the highest estimate: keeps A well conditioned
_HIGHEST_SNR = 1e12  # likewise


class UserSearch:
    """Each `step` gives a feasible downlink. It is usually better than the last, but need not be."""

    def __init__(self, problem: Problem, cells: Cells) -> None:
        antennas = cells.channels.shape[3]
        self._problem, self._cells = problem, cells
        self._noise = self._noise_given(cells.strength.any(axis=2).astype(float))

        # The estimate is what more power would be worth to each BS's best users if they did not interfere.
        snr = cells.strength / self._noise
        worth = np.sort(cells.weights * snr / (antennas + snr), axis=2)
        estimate = pooled(problem, worth[:, :, -cells.room :].sum(axis=2))
        price = estimate * _FIRST_PRICE * first_markup(snr)
        self._cheapest = _CHEAPEST * estimate.max() or 1.0
        # A silent BS must not get so cheap that it comes back far above its budget: half its price with one user.
        self._silent_price = pooled(problem, (cells.weights * snr / (1 + snr)).max(axis=2)) / 2
        self._uplink = silent_uplink(cells, np.maximum(price, self._cheapest))
        self._survey = empty_survey(cells)
        self._probes = tuple(empty_probe(self._uplink) for _ in range(3))

    def step(self) -> CellStreams:
        cells, uplink = self._cells, self._uplink
        rebuild(cells, uplink, self._survey)
        sweep(cells, uplink, self._survey, self._noise, self._probes)

        streams, (level, sent) = silent_streams(cells, cells.room, True), np.zeros((2, *uplink.power_price.shape))
        if not _to_downlink(cells, uplink, streams, level, sent):
            return streams
        measure(cells, streams)

        self._reprice(level, sent)
        if cells.uncertain:
            self._noise = self._noise_given(streams.sent)
        return streams

    def _reprice(self, level: np.ndarray, sent: np.ndarray) -> None:
        cells, uplink = self._cells, self._uplink
        floor = np.maximum(self._silent_price * (sent == 0), self._cheapest)
        if cells.uncertain:  # even with power to spare, a BS pays for what channel error leaks: Σ λ · variance
            bands = len(sent)
            users = np.take_along_axis(cells.users[None], uplink.seats, axis=2).reshape(bands, -1)
            error = cells.error[np.arange(bands)[:, None], :, users]
            leak = np.einsum("fu,fub->fb", uplink.power.reshape(bands, -1), error)
            floor = np.maximum(floor, pooled(self._problem, leak))
        np.maximum(uplink.power_price * to_budget(level, sent), floor, out=uplink.power_price)

    def _noise_given(self, sent: np.ndarray) -> np.ndarray:
        """[band, bs, seat]. Channel error counts as noise, at the BSs' powers `sent` [band, bs]."""
        cells = self._cells
        noise = 1 + cells.strength / _HIGHEST_SNR
        if cells.uncertain:
            noise += np.einsum("fbu,fb->fu", cells.error, sent)[:, cells.users]
        return noise


@compiled_once
def _to_downlink(cells: Cells, uplink: Uplink, streams: CellStreams, level: np.ndarray, sent: np.ndarray) -> bool:
    """Each beam is √(weight · λ / mse) · u, scaled into the limits. False if rounding has ruined the filters.

    Before that scaling, the streams' powers are added to `sent` and their water levels to `level`. Both are
    [band, bs], averaged over bands that share a budget.
    """
    bands, count, room = streams.seats.shape
    antennas, shared, busiest = cells.channels.shape[3], cells.pooled_bands, 0.0
    first = blocks_of(antennas) * LANES
    for band in range(bands):
        for bs in range(count):
            for stream in range(room):
                at = (band, bs, stream)
                if uplink.seats[at] != NOBODY:
                    gain = uplink.weights[at] * uplink.power[at] / uplink.mse[at]
                    power = gain * column_power(uplink.vectors[band, bs], first + stream) / shared
                    if not power < math.inf:
                        return False
                    for other in range(band - band % shared, band - band % shared + shared):
                        level[other, bs] += power / max(1 - uplink.mse[at], 1e-15)
                        sent[other, bs] += power
                    busiest = max(busiest, sent[band, bs])
    for band in range(bands):
        for bs in range(count):
            # The busiest BS is raised to its budget and the others with it; any above theirs are cut back.
            limit, streams.used[band, bs] = max(sent[band, bs], min(busiest, 1.0) or 1.0), room
            filters, beams = uplink.vectors[band, bs], streams.beams[band, bs]
            for stream in range(room):
                at = (band, bs, stream)
                streams.seats[at] = uplink.seats[at]
                scale = math.sqrt(uplink.weights[at] * uplink.power[at] / uplink.mse[at] / limit)
                for antenna in range(antennas if uplink.seats[at] != NOBODY else 0):
                    set_entry(beams, antenna, stream, scale * entry(filters, antenna, first + stream))
    return True
