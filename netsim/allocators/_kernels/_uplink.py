"""The virtual uplink, in which the effect of serving one more user can be worked out exactly.

Put a price μ on each BS's power. By uplink-downlink duality, the best weighted sum rate less the cost of power
is then the maximum over λ ≥ 0 of

    F(λ) = Σ weight · ln(1 + SINR) - Σ λ · noise

where user k sends at power λₖ, and BS b receives it with an MMSE filter u = A⁻¹h, A = μI + Σ λhhᴴ. The filters
are the downlink's beam directions.
"""

import math
from typing import NamedTuple

import numpy as np

from netsim.allocators._kernels._audience import add_heard, hear, listen
from netsim.allocators._kernels._cells import NOBODY, Cells, Listeners, covariance, gather, no_listeners, own_channel
from netsim.allocators._kernels._compile import compiled_once, subroutine
from netsim.allocators._kernels._lanes import LANES, abs2, complexes, empty_lanes, spread, store, zero_lanes
from netsim.allocators._kernels._panels import (
    blocks_of,
    clear,
    column_power,
    entry,
    factorise,
    set_entry,
    solve,
)
from netsim.allocators._kernels._reference import by_reference

ROUNDING = 1e-14


@by_reference
class Uplink(NamedTuple):
    power_price: np.ndarray  # [band, bs], μ
    seats: np.ndarray  # [band, bs, stream], or NOBODY; streams are rounded up to whole blocks
    blocks: np.ndarray  # [band, bs], how many blocks of streams have been in use since the last rebuild
    power: np.ndarray  # [band, bs, stream], λ
    weights: np.ndarray  # [band, bs, stream]
    mse: np.ndarray  # [band, bs, stream], 1 / (1 + SINR)
    vectors: np.ndarray  # [band, bs], a panel: the columns of A⁻¹, then from a new block each stream's u


@by_reference
class Survey(NamedTuple):
    """How every user would be received at every BS, just after a rebuild."""

    reach: np.ndarray  # [band, bs, user], hᴴA⁻¹h
    harm: np.ndarray  # [band, bs, user], Σ weight · overlap over the BS's streams
    overlap: np.ndarray  # [band, bs, stream, seat], λ|hᴴu|² / mse at the user's own BS
    everyone: Listeners
    # Scratch:
    powers: np.ndarray  # [user]
    panels: np.ndarray  # two of [antenna, antenna]
    factor: np.ndarray  # [antenna, antenna]
    heard: np.ndarray  # [stream, block of seats, complex lanes]


def silent_uplink(cells: Cells, power_price: np.ndarray) -> Uplink:
    """With nobody served. `rebuild` fills in the rest."""
    bands, count, _, antennas = cells.channels.shape
    per_stream = (bands, count, blocks_of(cells.room) * LANES)
    return Uplink(
        power_price=power_price,
        seats=np.full(per_stream, NOBODY),
        blocks=np.zeros((bands, count), np.int64),
        power=np.zeros(per_stream),
        weights=np.zeros(per_stream),
        mse=np.ones(per_stream),
        vectors=zero_lanes(bands, count, blocks_of(antennas) + blocks_of(cells.room), antennas, 2 * LANES),
    )


def empty_survey(cells: Cells) -> Survey:
    bands, count, users, antennas = cells.channels.shape
    return Survey(
        reach=np.empty(cells.scale.shape),
        harm=np.empty(cells.scale.shape),
        overlap=np.empty((bands, count, cells.room, cells.users.shape[1])),
        everyone=no_listeners(cells.scale, antennas, users, antennas),
        powers=np.empty(users),
        panels=empty_lanes(2, blocks_of(antennas), antennas, 2 * LANES),
        factor=np.empty((antennas, antennas), complex),
        heard=empty_lanes(cells.room + 1, *cells.own.shape[3:]),
    )


@compiled_once
def rebuild(cells: Cells, uplink: Uplink, survey: Survey) -> None:
    """Work out the filters afresh: the price of power has changed, and rounding errors have built up."""
    bands, count, _ = uplink.seats.shape
    powers = survey.powers
    for band in range(bands):
        powers[:] = 1.0
        gather(cells, survey.everyone, band, powers)
        powers[:] = 0.0
        for bs in range(count):
            for stream in range(_close_up(uplink, band, bs)):
                powers[cells.users[bs, uplink.seats[band, bs, stream]]] = uplink.power[band, bs, stream]
        gather(cells, cells.served, band, powers)
        for bs in range(count):
            _rebuild_bs(cells, uplink, survey, band, bs)


@subroutine
def _rebuild_bs(cells: Cells, uplink: Uplink, survey: Survey, band: int, bs: int) -> None:
    """With A = UᴴU, the vectors go from [I, h] through U⁻ᴴ[I, h] to A⁻¹[I, h]."""
    vectors, streams, antennas = uplink.vectors[band, bs], _close_up(uplink, band, bs), cells.channels.shape[3]
    rows, first = survey.everyone.loud.vectors, blocks_of(antennas) * LANES
    covariance(cells, band, bs, survey.powers, survey.panels[0])
    factorise(survey.panels[0], uplink.power_price[band, bs], survey.panels[1], survey.factor)
    clear(vectors, len(vectors))
    for antenna in range(antennas):
        set_entry(vectors, antenna, antenna, 1.0 + 0j)
        for stream in range(streams):
            h = own_channel(cells, band, bs, uplink.seats[band, bs, stream], antenna)
            set_entry(vectors, antenna, first + stream, h)

    solve(survey.factor, vectors, vectors, blocks_of(first + streams), False)
    for row in range(antennas):  # hᴴA⁻¹h = ‖U⁻ᴴh‖²
        for antenna in range(antennas):
            rows[row, antenna] = entry(vectors, row, antenna).conjugate()
    _power_heard(survey.everyone, band, bs, antennas, True, survey.reach[band, bs])
    for stream in range(streams):
        reach = column_power(vectors, first + stream)
        uplink.mse[band, bs, stream] = max(1 - uplink.power[band, bs, stream] * reach, ROUNDING)

    solve(survey.factor, vectors, vectors, blocks_of(first + streams), True)
    for stream in range(streams):
        at = (band, bs, stream)
        scale = math.sqrt(uplink.weights[at] * uplink.power[at] / uplink.mse[at])
        for antenna in range(antennas):
            rows[stream, antenna] = scale * entry(vectors, antenna, first + stream)
    _power_heard(survey.everyone, band, bs, streams, False, survey.harm[band, bs])
    heard, overlap = survey.heard, survey.overlap[band, bs]
    listen(cells.own[band, bs], heard.shape[1], rows, streams, False, heard)
    for stream in range(len(overlap)):
        for block in range(heard.shape[1]):
            found = abs2(complexes(heard, (stream, block))) / uplink.weights[band, bs, stream]
            store(overlap, (stream, block), found if stream < streams else spread(0.0))


@subroutine
def _close_up(uplink: Uplink, band: int, bs: int) -> int:
    """Move the BS's streams in use to the front, and return their number."""
    seats, power, weights, kept = uplink.seats[band, bs], uplink.power[band, bs], uplink.weights[band, bs], 0
    for stream in range(len(seats)):
        held = seats[stream], power[stream], weights[stream]
        seats[stream], power[stream], weights[stream], uplink.mse[band, bs, stream] = NOBODY, 0.0, 0.0, 1.0
        if held[0] != NOBODY:
            seats[kept], power[kept], weights[kept] = held
            kept += 1
    uplink.blocks[band, bs] = blocks_of(kept)
    return kept


@subroutine
def _power_heard(listeners: Listeners, band: int, bs: int, rows: int, lower: bool, total: np.ndarray) -> None:
    """total[user] = Σ |hᴴv|² over the loud audience's vectors."""
    loud, faint = listeners.loud, listeners.faint
    total[:] = 0.0
    hear(loud, band, bs, loud.vectors, rows, lower)
    add_heard(loud, band, bs, rows, total)
    hear(faint, band, bs, loud.vectors, rows, lower)
    add_heard(faint, band, bs, rows, total)
