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
from netsim.allocators._kernels._compile import compiled, subroutine
from netsim.allocators._kernels._lanes import LANES, empty_lanes, zero_lanes
from netsim.allocators._kernels._panels import (
    blocks_for,
    blocks_of,
    clear,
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


def silent_uplink(cells: Cells, room: int, power_price: np.ndarray) -> Uplink:
    """Room for that many streams on each BS and band. `rebuild` fills in the rest."""
    bands, count, _, antennas = cells.channels.shape
    per_stream = (bands, count, blocks_for(room) * LANES)
    return Uplink(
        power_price=power_price,
        seats=np.full(per_stream, NOBODY),
        blocks=np.zeros((bands, count), np.int64),
        power=np.zeros(per_stream),
        weights=np.zeros(per_stream),
        mse=np.ones(per_stream),
        vectors=zero_lanes(bands, count, blocks_for(antennas) + blocks_for(room), antennas, 2 * LANES),
    )


def empty_survey(cells: Cells, room: int) -> Survey:
    bands, count, seats = cells.strength.shape
    antennas = cells.channels.shape[3]
    everyone = no_listeners(cells.scale, antennas, antennas)
    reach, harm = np.empty((2, *cells.scale.shape))
    return Survey(reach, harm, np.empty((bands, count, room, seats)), everyone)


def rebuild(cells: Cells, uplink: Uplink, survey: Survey) -> None:
    """Work out the filters afresh: the price of power has changed, and rounding errors have built up."""
    _, _, users, antennas = cells.channels.shape
    panels = empty_lanes(2, blocks_for(antennas), antennas, 2 * LANES)
    heard = empty_lanes(antennas + 1, *cells.own.shape[3:])
    _rebuild(cells, uplink, survey, np.empty(users), panels, np.empty((antennas, antennas), complex), heard)


@compiled
def _rebuild(
    cells: Cells,
    uplink: Uplink,
    survey: Survey,
    powers: np.ndarray,  # the rest are scratch: [user]
    panels: np.ndarray,  # two of [antenna, antenna]
    factor: np.ndarray,  # [antenna, antenna]
    heard: np.ndarray,  # [stream, block of seats, complex lanes]
) -> None:
    bands, count, _, antennas = cells.channels.shape
    rows, square = survey.everyone.loud.vectors, blocks_of(antennas)
    for band in range(bands):
        powers[:] = 0.0
        for bs in range(count):
            for seat in range(cells.users.shape[1]):
                if cells.users[bs, seat] != NOBODY:
                    powers[cells.users[bs, seat]] = 1.0
        gather(cells, survey.everyone, band, powers)
        powers[:] = 0.0
        for bs in range(count):
            for stream in range(_close_up(uplink, band, bs)):
                powers[cells.users[bs, uplink.seats[band, bs, stream]]] = uplink.power[band, bs, stream]
        gather(cells, cells.served, band, powers)

        for bs in range(count):
            vectors, streams = uplink.vectors[band, bs], _close_up(uplink, band, bs)
            covariance(cells, band, bs, powers, panels[0])
            factorise(panels[0], uplink.power_price[band, bs], panels[1], factor)
            clear(vectors, len(vectors))
            for antenna in range(antennas):
                set_entry(vectors, antenna, antenna, 1.0 + 0j)
                for stream in range(streams):
                    h = own_channel(cells, band, bs, uplink.seats[band, bs, stream], antenna)
                    set_entry(vectors, antenna, square * LANES + stream, h)
            solve(factor, vectors, vectors, square + uplink.blocks[band, bs], False)
            for row in range(antennas):  # hᴴA⁻¹h = ‖U⁻ᴴh‖²
                for antenna in range(antennas):
                    rows[row, antenna] = entry(vectors, row, antenna).conjugate()
            _power_heard(survey.everyone, band, bs, antennas, True, survey.reach[band, bs])
            for stream in range(streams):
                reach = 0.0
                for antenna in range(antennas):
                    half = entry(vectors, antenna, square * LANES + stream)
                    reach += half.real**2 + half.imag**2
                uplink.mse[band, bs, stream] = max(1 - uplink.power[band, bs, stream] * reach, ROUNDING)
            solve(factor, vectors, vectors, square + uplink.blocks[band, bs], True)

            for stream in range(streams):
                at = (band, bs, stream)
                scale = math.sqrt(uplink.weights[at] * uplink.power[at] / uplink.mse[at])
                for antenna in range(antennas):
                    rows[stream, antenna] = scale * entry(vectors, antenna, square * LANES + stream)
            _power_heard(survey.everyone, band, bs, streams, False, survey.harm[band, bs])
            listen(cells.own[band, bs], heard.shape[1], rows, streams, False, heard)
            overlap = survey.overlap[band, bs]
            overlap[streams:] = 0.0
            for stream in range(streams):
                for block in range(heard.shape[1]):
                    for lane in range(LANES):
                        harm = heard[stream, block, lane] ** 2 + heard[stream, block, lane + LANES] ** 2
                        overlap[stream, block * LANES + lane] = harm / uplink.weights[band, bs, stream]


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
