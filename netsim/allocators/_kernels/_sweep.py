"""One pass of local search over who is served, in the virtual uplink."""

import math

import numpy as np

from netsim.allocators._kernels._cells import LARGE_ARRAY, NOBODY, Cells
from netsim.allocators._kernels._compile import compiled_once, subroutine
from netsim.allocators._kernels._probes import Probe, best_offer, change_power, leave_out, probe, put_on, take_off
from netsim.allocators._kernels._uplink import Survey, Uplink

# The screen's guesses: a newcomer's power as a share of the most it could have, and how much of the first-order
# harm to other cells and to its own will remain. They only decide whose gain is worked out exactly.
_TRIAL_POWER, _OUTSIDE_HARM, _INSIDE_HARM = 0.3, 0.5, 0.3


@compiled_once
def sweep(cells: Cells, uplink: Uplink, survey: Survey, noise: np.ndarray, probes: tuple[Probe, Probe, Probe]) -> None:
    """Offer each stream once to the users of its cell. `noise` is [band, bs, seat], and the probes are scratch."""
    bands, count, room, _ = survey.overlap.shape
    for band in range(bands):
        for bs in range(count):
            _screen(cells, uplink, survey, noise, band, bs)
        for stream in range(room):  # the cells take turns
            for bs in range(count):
                _refill(cells, uplink, survey, noise, band, bs, stream, probes)


@subroutine
def _screen(cells: Cells, uplink: Uplink, survey: Survey, noise: np.ndarray, band: int, home: int) -> None:
    """Replace each overlap by a promise: a hopeful guess of what that waiting user would gain on that stream."""
    promise = survey.overlap[band, home]
    room, seats = promise.shape
    for seat in range(seats):
        weight, user = cells.weights[home, seat], cells.users[home, seat]
        waiting = weight > 0
        for stream in range(room):
            waiting &= uplink.seats[band, home, stream] != seat
        if not waiting:
            promise[:, seat] = 0.0
            continue
        cost, power = noise[band, home, seat], _TRIAL_POWER * weight / noise[band, home, seat]
        for bs in range(len(cells.users)):
            if bs != home:
                cost += _OUTSIDE_HARM * survey.harm[band, bs, user] / (1 + power * survey.reach[band, bs, user])
        for stream in range(room):
            # Taking a stream's present user away adds their overlap to the newcomer's reach.
            overlap = promise[stream, seat]
            reach = survey.reach[band, home, user] + overlap
            level, promise[stream, seat] = weight * reach / cost, 0.0
            if level > 1:
                others = survey.harm[band, home, user] - uplink.weights[band, home, stream] * overlap
                harm = (weight + _INSIDE_HARM * others / reach) * (1 - 1 / level)
                promise[stream, seat] = weight * math.log(level) - harm


@subroutine
def _refill(
    cells: Cells,
    uplink: Uplink,
    survey: Survey,
    noise: np.ndarray,
    band: int,
    home: int,
    stream: int,
    probes: tuple[Probe, Probe, Probe],
) -> None:
    """Free one stream, and give it to whoever gains most: its present user, a waiting one or nobody."""
    promise, held = survey.overlap[band, home], probes[0]
    room, seats = promise.shape
    present, before = uplink.seats[band, home, stream], uplink.power[band, home, stream]
    favourite = 0
    for seat in range(seats):
        if promise[stream, seat] > promise[stream, favourite]:
            favourite = seat
    held.near[:] = False

    winner, best_gain, best_power, best_probe = NOBODY, 0.0, 0.0, 0
    for turn in range(-2, seats):  # the present user and the favourite go first, to raise the bar early
        seat = present if turn == -2 else favourite if turn == -1 else turn
        if seat == NOBODY or (turn != -2 and promise[stream, seat] <= best_gain):
            continue
        number = 0 if turn == -2 else 2 if best_probe == 1 else 1  # so that the best so far keeps its probe
        gain, power = _offer(
            cells, uplink, survey, noise, (band, home, stream), seat, before, best_gain, probes, number
        )
        if gain > best_gain:
            winner, best_gain, best_power, best_probe = seat, gain, power, number
        for other in range(room):  # an empty stream will be worth no more than this one
            if other == stream or uplink.seats[band, home, other] == NOBODY:
                promise[other, seat] = gain

    for number in range(3):  # the holder's probe, and the winner's
        if (number == 0 and present != NOBODY) or (number == best_probe and winner != NOBODY):
            after = best_power if number == best_probe else 0.0
            change_power(uplink, band, probes[number], 0.0 if number else before, after)
    if winner != NOBODY:
        put_on(cells, uplink, band, home, stream, winner, best_power, probes[best_probe])
        promise[:, winner] = 0.0


@subroutine
def _offer(
    cells: Cells,
    uplink: Uplink,
    survey: Survey,
    noise: np.ndarray,
    place: tuple[int, int, int],
    seat: int,
    before: float,
    bar: float,
    probes: tuple[Probe, Probe, Probe],
    number: int,
) -> tuple[float, float]:
    """A user's gain on a stream, and its power. Probe 0 is for the holder, whose λ was `before`, and frees the stream.

    On a large array a rival first gets a hopeful glance, which is the answer unless it is above `bar`.
    """
    band, home, stream = place
    held, found, weight = probes[0], probes[number], cells.weights[home, seat]
    glance = number > 0 and cells.channels.shape[3] >= LARGE_ARRAY
    while True:
        guess = weight / noise[band, home, seat] if number else before
        cost = noise[band, home, seat] + probe(cells, uplink, survey, band, home, seat, guess, glance, found)
        if number:
            leave_out(cells, uplink, band, cells.users[home, seat], found, held, before)
            guess -= 1 / found.reach[home]
        else:
            take_off(cells, uplink, band, home, stream, held)
        gain, power = best_offer(uplink, band, home, found, held, (weight, cost, guess, before))
        if not (glance and gain > bar):
            return gain, power
        glance = False
