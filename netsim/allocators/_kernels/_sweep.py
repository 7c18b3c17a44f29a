"""One pass of local search over who is served, in the virtual uplink."""

import math

import numpy as np

from netsim.allocators._kernels._cells import NOBODY, Cells
from netsim.allocators._kernels._compile import compiled, subroutine
from netsim.allocators._kernels._lanes import LANES, lane_sum, only_lane, reals, spread
from netsim.allocators._kernels._uplink import Uplink, best_offer, probe, set_stream

# The screen's guesses: a newcomer's power as a share of the most it could have, and how much of the first-order
# harm to other cells and to its own will remain. They only decide whose gain is worked out exactly.
_TRIAL_POWER, _OUTSIDE_HARM, _INSIDE_HARM = 0.3, 0.5, 0.3


@compiled
def sweep(cells: Cells, uplink: Uplink, noise: np.ndarray, promise: np.ndarray) -> None:
    """Offer each stream once to the users of its cell.

    `noise` is [band, group, seat, lane]. `promise` [group, lane, stream, seat] is scratch.
    """
    bands, groups, count, _ = uplink.seats.shape
    for band in range(bands):
        for group in range(groups):
            for lane in range(LANES):
                _screen(cells, uplink, noise, band, group, lane, promise[group, lane])
        for stream in range(count):  # the cells take turns
            for group in range(groups):
                for lane in range(LANES):
                    _refill(cells, uplink, noise, band, group, stream, lane, promise[group, lane])


@subroutine
def _screen(
    cells: Cells, uplink: Uplink, noise: np.ndarray, band: int, group: int, lane: int, promise: np.ndarray
) -> None:
    """promise[stream, seat] = a hopeful guess of what each waiting user would gain on each of its cell's streams."""
    _, groups, count, _ = uplink.seats.shape
    for seat in range(promise.shape[1]):
        weight = cells.weights[group, seat, lane]
        waiting = weight > 0
        for stream in range(count):
            promise[stream, seat] = 0.0
            waiting &= uplink.seats[band, group, stream, lane] != seat
        if not waiting:
            continue
        probe(cells, uplink, band, cells.users[group, seat, lane])
        outside, inside, power = spread(0.0), 0.0, _TRIAL_POWER * weight / noise[band, group, seat, lane]
        for source in range(groups):
            loaded, harm = 1.0 + power * reals(uplink.reach, (source,)), spread(0.0)
            for stream in range(count):
                harm += reals(uplink.weights, (band, source, stream)) * reals(uplink.overlap, (source, stream))
            outside += harm / loaded * (1.0 - only_lane(lane if source == group else NOBODY))
            inside += lane_sum(harm * only_lane(lane if source == group else NOBODY))
        cost = noise[band, group, seat, lane] + _OUTSIDE_HARM * lane_sum(outside)
        for stream in range(count):
            # Taking a stream's present user away adds their overlap to the newcomer's reach.
            overlap = uplink.overlap[group, stream, lane]
            reach = uplink.reach[group, lane] + overlap
            level = weight * reach / cost
            if level > 1:
                others = inside - uplink.weights[band, group, stream, lane] * overlap
                promise[stream, seat] = weight * math.log(level) - (weight + _INSIDE_HARM * others / reach) * (
                    1 - 1 / level
                )


@subroutine
def _refill(
    cells: Cells, uplink: Uplink, noise: np.ndarray, band: int, group: int, stream: int, lane: int, promise: np.ndarray
) -> None:
    """Free one stream, and give it to whoever gains most: its present user, a waiting one or nobody."""
    count, seats = promise.shape
    present, guess = uplink.seats[band, group, stream, lane], uplink.power[band, group, stream, lane]
    favourite = 0
    for seat in range(seats):
        if promise[stream, seat] > promise[stream, favourite]:
            favourite = seat
    if present != NOBODY:
        set_stream(cells, uplink, band, group, stream, lane, present, -guess)

    winner, best_gain, best_power = NOBODY, 0.0, 0.0
    for turn in range(-2, seats):  # the present user and the favourite go first, to raise the bar early
        seat = present if turn == -2 else favourite if turn == -1 else turn
        if seat == NOBODY or (turn != -2 and promise[stream, seat] <= best_gain):
            continue
        probe(cells, uplink, band, cells.users[group, seat, lane])
        weight, own_noise, reach = (
            cells.weights[group, seat, lane],
            noise[band, group, seat, lane],
            uplink.reach[group, lane],
        )
        gain, power = best_offer(
            uplink, band, weight, own_noise, reach, guess if turn == -2 else weight / own_noise - 1 / reach
        )
        if gain > best_gain:
            winner, best_gain, best_power = seat, gain, power
        for other in range(count):  # an empty stream will be worth no more than this one
            if other == stream or uplink.seats[band, group, other, lane] == NOBODY:
                promise[other, seat] = gain

    if winner != NOBODY:
        set_stream(cells, uplink, band, group, stream, lane, winner, best_power)
        for other in range(count):
            promise[other, winner] = 0.0
