"""Giving each BS's beams to its users, with the beams held fixed.

A pair is worth weight · ln(1 + SINR). Working that out for every user would take most of the algorithm's time,
and nearly all pairs are hopeless even with no interference from other cells. So the table holds only pairs whose
upper bound beats their beam's price. It grows until the matching's prices rule out all the rest, and the result
is that of the full table.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from netsim.allocators._kernels._cells import NOBODY, Cells
from netsim.allocators._kernels._compile import compiled_once, subroutine
from netsim.allocators._kernels._lanes import (
    LANES,
    abs2,
    complexes,
    empty_lanes,
    lane_sum,
    maximum,
    only_lane,
    reals,
    spread,
    store,
)
from netsim.allocators._kernels._matching import Matching, empty_matching, match_greedily, match_optimally
from netsim.allocators._kernels._scratch import Scratch
from netsim.allocators._kernels._streams import CellStreams, listen, measure_stream


class _Market(NamedTuple):
    """The tables of one group of BSs on one band. Rows are the beams in use; columns start with their users."""

    signal: np.ndarray  # [seat, stream, lanes]; zeroed once the pair is in the table
    unwanted: np.ndarray  # [seat, stream, lanes]; other cells are added once the seat is `heard_all`
    heard_all: np.ndarray  # [seat, lane]
    bar: np.ndarray  # [stream, lanes], the lowest price that each beam has had
    table: np.ndarray  # [lane, row, column]
    rows: np.ndarray  # [lane], how many
    columns: np.ndarray  # [lane], how many
    stream_of: np.ndarray  # [lane, row]
    seat_of: np.ndarray  # [lane, column]
    column_of: np.ndarray  # [lane, seat], or NOBODY
    contested: np.ndarray  # [lane], whether a new pair beats its beam's price
    matching: Matching


def assign_optimally(cells: Cells, streams: CellStreams, scratch: Scratch) -> None:
    """One linear sum assignment problem for each BS and band. The objective cannot fall."""
    _assign(cells, streams, scratch.get(_market, cells.users.shape[1], streams.seats.shape[2]), False)


def assign_greedily(cells: Cells, streams: CellStreams, scratch: Scratch) -> None:
    """Beam by beam, the best user not yet taken. The objective may fall."""
    _assign(cells, streams, scratch.get(_market, cells.users.shape[1], streams.seats.shape[2]), True)


def _market(seats: int, count: int) -> _Market:
    return _Market(
        signal=empty_lanes(seats, count, LANES),
        unwanted=empty_lanes(seats, count, LANES),
        heard_all=np.empty((seats, LANES), bool),
        bar=empty_lanes(count, LANES),
        table=np.empty((LANES, count, seats)),
        rows=np.empty(LANES, np.int64),
        columns=np.empty(LANES, np.int64),
        stream_of=np.empty((LANES, count), np.int64),
        seat_of=np.empty((LANES, seats), np.int64),
        column_of=np.empty((LANES, seats), np.int64),
        contested=np.empty(LANES, bool),
        matching=empty_matching(count, seats),
    )


@compiled_once
def _assign(cells: Cells, streams: CellStreams, market: _Market, greedy: bool) -> None:
    bands, groups, _, _ = streams.seats.shape
    chosen, price = market.matching.chosen, market.matching.price
    for band in range(bands):
        for group in range(groups):
            _open(cells, streams, band, group, market)
            price_fell = True
            while price_fell:
                price_fell = False
                _admit(cells, streams, band, group, market)
                for lane in range(LANES):
                    if not market.contested[lane]:
                        continue
                    market.contested[lane] = False
                    if greedy:
                        match_greedily(market.table[lane], market.rows[lane], market.columns[lane], market.matching)
                    else:
                        match_optimally(market.table[lane], market.rows[lane], market.columns[lane], market.matching)
                    for row in range(market.rows[lane]):
                        stream, seat = market.stream_of[lane, row], market.seat_of[lane, chosen[row]]
                        if seat != streams.seats[band, group, stream, lane]:
                            streams.seats[band, group, stream, lane] = seat
                            measure_stream(cells, streams, band, group, stream, lane)
                        if price[row] < market.bar[stream, lane]:
                            market.bar[stream, lane], price_fell = max(price[row], 0.0), True


@subroutine
def _open(cells: Cells, streams: CellStreams, band: int, group: int, market: _Market) -> None:
    """What each user hears of its own cell's beams, and a table of the present pairs."""
    signal, unwanted = market.signal, market.unwanted
    seats, count, _ = signal.shape
    for seat in range(seats):
        # The streams before plus the streams after: total minus signal would cancel for a user near its mast.
        before, after = spread(1.0), spread(0.0)
        listen(cells.own, band, group, seat, streams.beams, streams.heard)
        for stream in range(count):
            amplitude = complexes(streams.heard, (stream,))
            store(signal, (seat, stream), abs2(amplitude))
            store(unwanted, (seat, stream), before)
            before += abs2(amplitude)
        for stream in range(count - 1, -1, -1):
            store(unwanted, (seat, stream), reals(unwanted, (seat, stream)) + after)
            after += reals(signal, (seat, stream))
        for lane in range(LANES):
            market.heard_all[seat, lane], market.column_of[lane, seat] = False, NOBODY

    for lane in range(LANES):
        market.rows[lane], market.columns[lane], market.contested[lane] = 0, 0, False
        for stream in range(count):
            seat = streams.seats[band, group, stream, lane]
            market.bar[stream, lane] = streams.value[band, group, stream, lane]
            if seat != NOBODY:
                row = market.rows[lane]
                market.rows[lane] += 1
                market.stream_of[lane, row] = stream
                market.table[lane, row, _column(market, lane, seat)] = market.bar[stream, lane]
                signal[seat, stream, lane] = 0.0


@subroutine
def _admit(cells: Cells, streams: CellStreams, band: int, group: int, market: _Market) -> None:
    """Put in the table every pair that might beat its beam's bar."""
    signal, unwanted, bar = market.signal, market.unwanted, market.bar
    seats, count, _ = signal.shape
    for seat in range(seats):
        weights, hope = reals(cells.weights, (group, seat)), spread(0.0)
        for stream in range(count):
            at = (seat, stream)
            hope = maximum(_margin(weights, reals(signal, at), reals(unwanted, at), reals(bar, (stream,))), hope)
        if lane_sum(hope) == 0:
            continue
        for lane in range(LANES):
            if lane_sum(hope * only_lane(lane)) == 0:
                continue
            weight, outside = cells.weights[group, seat, lane], 0.0
            if not market.heard_all[seat, lane]:
                outside, market.heard_all[seat, lane] = _other_cells(cells, streams, band, group, seat, lane), True
            for row in range(market.rows[lane]):
                stream = market.stream_of[lane, row]
                unwanted[seat, stream, lane] += outside
                if _margin(weight, signal[seat, stream, lane], unwanted[seat, stream, lane], bar[stream, lane]) > 0:
                    value = weight * math.log1p(signal[seat, stream, lane] / unwanted[seat, stream, lane])
                    market.table[lane, row, _column(market, lane, seat)] = value
                    market.contested[lane] |= value > bar[stream, lane]
                    signal[seat, stream, lane] = 0.0


@subroutine
def _margin(weight: Any, signal: Any, unwanted: Any, bar: Any) -> Any:
    """Positive unless weight · ln(1 + SINR) is surely at most `bar`, by ln(1 + x) ≤ x(6 + x) / (6 + 4x)."""
    return weight * signal * (6.0 * unwanted + signal) - bar * unwanted * (6.0 * unwanted + 4.0 * signal)


@subroutine
def _column(market: _Market, lane: int, seat: int) -> int:
    """The seat's column, added if it has none. Pairs that are left out count as 0."""
    if market.column_of[lane, seat] == NOBODY:
        column = market.column_of[lane, seat] = market.columns[lane]
        market.columns[lane] += 1
        market.seat_of[lane, column] = seat
        for row in range(market.table.shape[1]):
            market.table[lane, row, column] = 0.0
    return market.column_of[lane, seat]


@subroutine
def _other_cells(cells: Cells, streams: CellStreams, band: int, group: int, seat: int, lane: int) -> float:
    """The interference that a user gets from the other BSs, and from channel error."""
    _, groups, count, _ = streams.seats.shape
    user, total = cells.users[group, seat, lane], spread(0.0)
    for source in range(groups):
        listen(cells.channels, band, source, user, streams.beams, streams.heard)
        heard = spread(0.0)
        for stream in range(count):
            heard += abs2(complexes(streams.heard, (stream,)))
        total += heard * (1.0 - only_lane(lane if source == group else NOBODY))
        total += reals(cells.error, (band, source, user)) * reals(streams.sent, (band, source))
    return lane_sum(total)
