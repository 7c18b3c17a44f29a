"""Giving each BS's beams to its users, with the beams held fixed.

A pair is worth weight · ln(1 + SINR). Working that out for every user would take most of the algorithm's time,
and nearly all pairs are hopeless even with no interference from other cells. So the table holds only pairs whose
upper bound beats their beam's price. It grows until the matching's prices rule out all the rest, and the result
is that of the full table.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from netsim.allocators._kernels._audience import listen
from netsim.allocators._kernels._cells import NOBODY, Cells
from netsim.allocators._kernels._compile import compiled_once, subroutine
from netsim.allocators._kernels._lanes import (
    LANES,
    abs2,
    complexes,
    empty_lanes,
    lane_sum,
    maximum,
    reals,
    spread,
    store,
)
from netsim.allocators._kernels._matching import Matching, empty_matching, match_greedily, match_optimally
from netsim.allocators._kernels._panels import blocks_of, combine
from netsim.allocators._kernels._reference import by_reference
from netsim.allocators._kernels._scratch import Scratch
from netsim.allocators._kernels._streams import CellStreams, rows_of, serve


@by_reference
class _Market(NamedTuple):
    """The tables of one BS on one band. Their rows are its beams, and the columns start with those beams' users."""

    heard: np.ndarray  # [stream, block of seats, complex lanes]
    signal: np.ndarray  # [stream, block, lanes]; zeroed once the pair is in the table
    inside: np.ndarray  # [stream, block, lanes], the interference from the BS's other beams
    bar: np.ndarray  # [stream], the lowest price that each beam has had
    table: np.ndarray  # [stream, column]
    seat_of: np.ndarray  # [column]
    column_of: np.ndarray  # [seat], or NOBODY
    matching: Matching


def assign_optimally(cells: Cells, streams: CellStreams, scratch: Scratch) -> None:
    """One linear sum assignment problem for each BS and band. The objective cannot fall."""
    _assign(cells, streams, scratch.get(_market, cells.users.shape[1], streams.seats.shape[2]), False)


def assign_greedily(cells: Cells, streams: CellStreams, scratch: Scratch) -> None:
    """Beam by beam, the best user not yet taken. The objective may fall."""
    _assign(cells, streams, scratch.get(_market, cells.users.shape[1], streams.seats.shape[2]), True)


def _market(seats: int, room: int) -> _Market:
    return _Market(
        heard=empty_lanes(room + 1, seats // LANES, 2 * LANES),
        signal=empty_lanes(room, seats // LANES, LANES),
        inside=empty_lanes(room, seats // LANES, LANES),
        bar=np.empty(room),
        table=np.empty((room, seats)),
        seat_of=np.empty(seats, np.int64),
        column_of=np.empty(seats, np.int64),
        matching=empty_matching(room, seats),
    )


@compiled_once
def _assign(cells: Cells, streams: CellStreams, market: _Market, greedy: bool) -> None:
    bands, count, _ = streams.seats.shape
    chosen, price = market.matching.chosen, market.matching.price
    for band in range(bands):
        for bs in range(count):
            rows = columns = _open(cells, streams, band, bs, market)
            price_fell = rows > 0
            while price_fell:
                columns, contested = _admit(cells, streams, band, bs, market, columns)
                if not contested:
                    break
                if greedy:
                    match_greedily(market.table, rows, columns, market.matching)
                else:
                    match_optimally(market.table, rows, columns, market.matching)
                price_fell = False
                for stream in range(rows):
                    seat = market.seat_of[chosen[stream]]
                    if seat != streams.seats[band, bs, stream]:
                        block, lane, heard = seat // LANES, seat % LANES, market.heard[stream]
                        amplitude = complex(heard[block, lane], heard[block, lane + LANES])
                        unwanted = market.inside[stream, block, lane] + streams.outside[band, cells.users[bs, seat]]
                        serve(cells, streams, band, bs, stream, seat, amplitude, unwanted)
                    if price[stream] < market.bar[stream]:
                        market.bar[stream], price_fell = max(price[stream], 0.0), True


@subroutine
def _open(cells: Cells, streams: CellStreams, band: int, bs: int, market: _Market) -> int:
    """What each user hears of its own cell's beams, and a table of the present pairs. Returns their number."""
    signal, inside, beams = market.signal, market.inside, cells.served.loud.vectors
    rows, blocks = streams.used[band, bs], signal.shape[1]
    rows_of(streams.beams[band, bs], 0, rows, beams)
    listen(cells.own[band, bs], blocks, beams, rows, False, market.heard)
    for block in range(blocks):
        # The streams before plus the streams after: total minus signal would cancel for a user near its mast.
        before = after = spread(0.0)
        for stream in range(rows):
            power = abs2(complexes(market.heard, (stream, block)))
            store(signal, (stream, block), power)
            store(inside, (stream, block), before)
            before += power
        for stream in range(rows - 1, -1, -1):
            store(inside, (stream, block), reals(inside, (stream, block)) + after)
            after += reals(signal, (stream, block))

    market.column_of[:] = NOBODY
    for stream in range(rows):
        seat = streams.seats[band, bs, stream]
        _add_column(market, rows, stream, seat)
        market.table[stream, stream] = market.bar[stream] = streams.value[band, bs, stream]
        signal[stream, seat // LANES, seat % LANES] = 0.0
    return rows


@subroutine
def _admit(cells: Cells, streams: CellStreams, band: int, bs: int, market: _Market, columns: int) -> tuple[int, bool]:
    """Put in the table every pair that might beat its beam's bar. Returns the columns, and whether a new pair does."""
    signal, inside, bar, rows, contested = market.signal, market.inside, market.bar, streams.used[band, bs], False
    weights, hopes = cells.weights[bs], cells.served.loud.values
    for block in range(signal.shape[1]):
        hope = spread(0.0)
        for stream in range(rows):
            at = (stream, block)
            hope = maximum(
                _margin(reals(weights, (block,)), reals(signal, at), 1.0 + reals(inside, at), bar[stream]), hope
            )
        if lane_sum(hope) == 0:
            continue
        store(hopes, (0,), hope)
        for lane in range(LANES):
            if hopes[lane] == 0:
                continue
            seat, weight = block * LANES + lane, weights[block * LANES + lane]
            outside = _outside(cells, streams, band, bs, cells.users[bs, seat])
            for stream in range(rows):
                wanted, unwanted = signal[stream, block, lane], inside[stream, block, lane] + outside
                if _margin(weight, wanted, unwanted, bar[stream]) > 0:
                    if market.column_of[seat] == NOBODY:
                        _add_column(market, rows, columns, seat)
                        columns += 1
                    value = market.table[stream, market.column_of[seat]] = weight * math.log1p(wanted / unwanted)
                    contested |= value > bar[stream]
                    signal[stream, block, lane] = 0.0
    return columns, contested


@subroutine
def _margin(weight: Any, signal: Any, unwanted: Any, bar: Any) -> Any:
    """Positive unless weight · ln(1 + SINR) is surely at most `bar`, by ln(1 + x) ≤ x(6 + x) / (6 + 4x)."""
    return weight * signal * (6.0 * unwanted + signal) - bar * unwanted * (6.0 * unwanted + 4.0 * signal)


@subroutine
def _add_column(market: _Market, rows: int, column: int, seat: int) -> None:
    """Pairs that are left out count as 0."""
    market.column_of[seat], market.seat_of[column] = column, seat
    for row in range(rows):
        market.table[row, column] = 0.0


@subroutine
def _outside(cells: Cells, streams: CellStreams, band: int, home: int, user: int) -> float:
    """What a user gets from the other BSs, channel error and noise. It is worked out once for each set of beams."""
    if not streams.outside[band, user]:
        heard, rest = spread(0.0), 1.0
        for bs in range(len(cells.users)):
            rest += cells.error[band, bs, user] * streams.sent[band, bs]
            channel, scale = cells.channels[band, bs, user], cells.scale[band, bs, user]
            for block in range(0 if bs == home else blocks_of(streams.used[band, bs])):
                heard += abs2(combine(channel, streams.beams[band, bs], block, 0, len(channel)) * scale)
        streams.outside[band, user] = rest + lane_sum(heard)
    return streams.outside[band, user]
