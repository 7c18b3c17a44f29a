"""The state that the iterative schemes improve: beams, whom each serves, and what those users receive."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from netsim.allocators._kernels._audience import add_heard, hear
from netsim.allocators._kernels._cells import LARGE_ARRAY, NOBODY, Cells, gather, own_channel
from netsim.allocators._kernels._compile import compiled_once, subroutine
from netsim.allocators._kernels._lanes import LANES, zero_lanes
from netsim.allocators._kernels._panels import blocks_of, column_power, entry, set_entry
from netsim.allocators._kernels._reference import by_reference
from netsim.allocators._problem import Problem

_DEAD = 1e-80  # a beam of less power is dropped, before its decay reaches the slow subnormal numbers
_BATCH = 32  # beams heard at a time, so that their amplitudes stay in the cache
_DYING = 3e-3  # a beam is dying if its SINR, and its power over an even share of its BS's, are both less


@by_reference
class CellStreams(NamedTuple):
    """Steps change these in place, and leave them consistent with each other. Each BS's streams in use come first."""

    used: np.ndarray  # [band, bs], how many streams
    seats: np.ndarray  # [band, bs, stream], or NOBODY
    beams: np.ndarray  # [band, bs], a panel of [antenna, stream]
    amplitude: np.ndarray  # complex [band, bs, stream], hᴴv
    unwanted: np.ndarray  # [band, bs, stream], interference and noise
    value: np.ndarray  # [band, bs, stream], weight · ln(1 + SINR)
    outside: np.ndarray  # [band, user], what a user gets from other BSs, channel error and noise; 0 if not known
    sent: np.ndarray  # [band, bs], each BS's power
    multiplier: np.ndarray  # [band, bs], the last μ over its estimate, for the next search's first guess
    prunes: bool  # whether dying beams are dropped at once


def silent_streams(cells: Cells, room: int, prunes: bool) -> CellStreams:
    """Room for that many streams on each BS and band, none of them in use.

    `prunes` acts on large arrays alone. It suits a scheme in which a dying beam is unlikely to go to another user, for
    whom it would grow again.
    """
    bands, count, users, antennas = cells.channels.shape
    return CellStreams(
        used=np.zeros((bands, count), np.int64),
        seats=np.full((bands, count, room), NOBODY),
        beams=zero_lanes(bands, count, blocks_of(room), antennas, 2 * LANES),
        amplitude=np.zeros((bands, count, room), complex),
        unwanted=np.ones((bands, count, room)),
        value=np.zeros((bands, count, room)),
        outside=np.zeros((bands, users)),
        sent=np.zeros((bands, count)),
        multiplier=np.full((bands, count), 0.6),
        prunes=prunes and antennas >= LARGE_ARRAY,
    )


def start_streams(
    cells: Cells, score: np.ndarray, room: int, rng: np.random.Generator | None = None, *, prunes: bool = False
) -> CellStreams:
    """Each cell's `room` users of highest `score` [band, bs, seat], at equal power.

    The beams are matched to the users' channels, or point at random if `rng` is given.
    """
    room = min(room, cells.room)
    ranking = np.argsort(np.where(cells.strength > 0, -score, np.inf), axis=2, kind="stable")[:, :, :room]
    streams, drawn = silent_streams(cells, room, prunes), np.empty((0, 0, 0, 0), complex)
    streams.seats[:] = ranking
    if rng is not None:
        drawn = draw_by_seat(cells, rng.standard_normal, cells.channels.shape[3], 2) @ [1, 1j]
    _aim(cells, streams, drawn)
    measure(cells, streams)
    return streams


def draw_by_seat(cells: Cells, draw: Callable[[tuple[int, ...]], np.ndarray], *shape: int) -> np.ndarray:
    """[band, bs, seat, *shape]. They are drawn for eight BSs at a time, which fixes what a seed gives."""
    bands, count, seats = cells.strength.shape
    drawn = np.moveaxis(draw((bands, blocks_of(count), cells.most_seated, *shape, LANES)), -1, 2)
    values = np.zeros((bands, count, seats, *shape))
    values[:, :, : cells.most_seated] = drawn.reshape(bands, -1, cells.most_seated, *shape)[:, :count]
    return values


def objective(cells: Cells, streams: CellStreams) -> float:
    """The weighted sum rate, in the caller's weights and bit/s/Hz."""
    return _total(streams) * cells.objective_unit


def user_beams(problem: Problem, cells: Cells, streams: CellStreams) -> np.ndarray:
    """[band, user, antenna], in √W."""
    bands, _, users, antennas = cells.channels.shape
    beams = np.zeros((bands, users, antennas), complex)
    _scatter(cells.users, streams, np.sqrt(problem.power_w), beams)
    return beams


@compiled_once
def measure(cells: Cells, streams: CellStreams) -> None:
    """Bring everything else up to date with the beams and seats. A beam that has died loses its user."""
    bands, count, _ = streams.seats.shape
    for band in range(bands):
        outside = streams.outside[band]
        outside[:] = 0.0
        for bs in range(count):
            _drop_the_dead(streams, band, bs)
            for stream in range(streams.used[band, bs]):
                outside[cells.users[bs, streams.seats[band, bs, stream]]] = 1.0
        gather(cells, cells.served, band, outside)
        for bs in range(count):
            streams.unwanted[band, bs, :] = 0.0
            for first in range(0, streams.used[band, bs], _BATCH):
                _send(cells, streams, band, bs, first)
            for user in range(len(outside) if cells.uncertain else 0):
                outside[user] += cells.error[band, bs, user] * streams.sent[band, bs] if outside[user] else 0.0
        for bs in range(count):
            for stream in range(streams.used[band, bs]):
                seat = streams.seats[band, bs, stream]
                unwanted = streams.unwanted[band, bs, stream] + outside[cells.users[bs, seat]]
                serve(cells, streams, band, bs, stream, seat, streams.amplitude[band, bs, stream], unwanted)


@subroutine
def _send(cells: Cells, streams: CellStreams, band: int, bs: int, first: int) -> None:
    """Add what the served users hear of a batch of beams: to `unwanted` for the BS's own, and else to `outside`."""
    loud, faint = cells.served.loud, cells.served.faint
    place, used = cells.served.place[band, bs], streams.used[band, bs]
    rows = min(used - first, _BATCH)
    rows_of(streams.beams[band, bs], first, rows, loud.vectors)
    hear(loud, band, bs, loud.vectors, rows, False)
    for stream in range(used):  # summed apart: total minus signal would cancel for a user near its mast
        at = place[cells.users[bs, streams.seats[band, bs, stream]]]
        block, lane, inside = np.uintp(at // LANES), np.uintp(at % LANES), 0.0
        for row in range(rows):
            real, imag = loud.heard[row, block, lane], loud.heard[row, block, lane + np.uintp(LANES)]
            if first + row == stream:
                streams.amplitude[band, bs, stream] = complex(real, imag)
            else:
                inside += real * real + imag * imag
            loud.heard[row, block, lane] = loud.heard[row, block, lane + np.uintp(LANES)] = 0.0
        streams.unwanted[band, bs, stream] += inside
    add_heard(loud, band, bs, rows, streams.outside[band])
    hear(faint, band, bs, loud.vectors, rows, False)
    add_heard(faint, band, bs, rows, streams.outside[band])


@subroutine
def serve(
    cells: Cells, streams: CellStreams, band: int, bs: int, stream: int, seat: int, amplitude: complex, unwanted: float
) -> None:
    at = (band, bs, stream)
    streams.seats[at], streams.amplitude[at], streams.unwanted[at] = seat, amplitude, unwanted
    streams.value[at] = cells.weights[bs, seat] * math.log1p((amplitude.real**2 + amplitude.imag**2) / unwanted)


@subroutine
def rows_of(beams: np.ndarray, first: int, count: int, rows: np.ndarray) -> None:
    """Copy that many of a panel's beams to the plain matrix `rows` [stream, antenna]."""
    for row in range(count):
        for antenna in range(beams.shape[1]):
            rows[row, antenna] = entry(beams, antenna, first + row)


@subroutine
def _drop_the_dead(streams: CellStreams, band: int, bs: int) -> None:
    """Close up the BS's streams, and add up their power."""
    beams, seats, kept, sent = streams.beams[band, bs], streams.seats[band, bs], 0, 0.0
    antennas = beams.shape[1]
    for stream in range(streams.used[band, bs]):
        power, at, seat = column_power(beams, stream), (band, bs, stream), seats[stream]
        signal = streams.amplitude[at].real ** 2 + streams.amplitude[at].imag ** 2
        weak = power * max(antennas, streams.used[band, bs]) < _DYING * streams.sent[band, bs]
        dying = streams.prunes and weak and 0 < signal < _DYING * streams.unwanted[at]
        alive = seat != NOBODY and power > _DEAD and not dying
        if not alive or kept < stream:
            seats[stream], streams.value[at] = NOBODY, 0.0
            for antenna in range(antennas):
                if alive:
                    set_entry(beams, antenna, kept, entry(beams, antenna, stream))
                set_entry(beams, antenna, stream, 0j)
        if alive:
            seats[kept], kept, sent = seat, kept + 1, sent + power
    streams.used[band, bs], streams.sent[band, bs] = kept, sent


@compiled_once
def _aim(cells: Cells, streams: CellStreams, drawn: np.ndarray) -> None:
    """Point each stream along its user's channel, or its seat's entry in `drawn` if that is not empty, at equal power.

    Seats with no channel, which come last, get none.
    """
    bands, count, room = streams.seats.shape
    for band in range(bands):
        for bs in range(count):
            seats, beams, used = streams.seats[band, bs], streams.beams[band, bs], 0
            for stream in range(room):
                if cells.strength[band, bs, seats[stream]] > 0:
                    used += 1
                else:
                    seats[stream] = NOBODY
            for stream in range(used):
                seat = seats[stream]
                for antenna in range(beams.shape[1]):
                    h = drawn[band, bs, seat, antenna] if drawn.size else own_channel(cells, band, bs, seat, antenna)
                    set_entry(beams, antenna, stream, h)
                scale = 1 / math.sqrt(column_power(beams, stream) * used)
                for antenna in range(beams.shape[1]):
                    set_entry(beams, antenna, stream, entry(beams, antenna, stream) * scale)
            streams.used[band, bs] = used


@compiled_once
def _total(streams: CellStreams) -> float:
    total = 0.0
    for value in streams.value.flat:
        total += value
    return total


@compiled_once
def _scatter(users: np.ndarray, streams: CellStreams, root_power: np.ndarray, out: np.ndarray) -> None:
    bands, _, antennas = out.shape
    for band in range(bands):
        for bs in range(len(users)):
            for stream in range(streams.used[band, bs]):
                user = users[bs, streams.seats[band, bs, stream]]
                for antenna in range(antennas):
                    out[band, user, antenna] = entry(streams.beams[band, bs], antenna, stream) * root_power[bs]
