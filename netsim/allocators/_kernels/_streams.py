"""The state that the iterative schemes improve: beams, whom each serves, and what those users receive."""

import math
from typing import NamedTuple

import numpy as np

from netsim.allocators._kernels._cells import NOBODY, Cells
from netsim.allocators._kernels._compile import compiled, subroutine
from netsim.allocators._kernels._lanes import (
    LANES,
    abs2,
    as_complex,
    complexes,
    conj,
    empty_lanes,
    if_above,
    lane_sum,
    only_lane,
    reals,
    spread,
    sqrt,
    store,
)
from netsim.allocators._problem import Problem

_DEAD = 1e-80  # a beam of less power is dropped, before its decay reaches the slow subnormal numbers


class CellStreams(NamedTuple):
    """Steps change these in place, and leave them consistent with each other."""

    seats: np.ndarray  # [band, group, stream, lane], or NOBODY
    beams: np.ndarray  # [band, group, stream, antenna, complex lanes]
    amplitude: np.ndarray  # [band, group, stream, complex lanes], hᴴv
    unwanted: np.ndarray  # [band, group, stream, lanes], interference and noise
    value: np.ndarray  # [band, group, stream, lanes], weight · ln(1 + SINR)
    sent: np.ndarray  # [band, group, lanes], each BS's power
    multiplier: np.ndarray  # [band, group, lanes], μ, kept as the next search's first guess
    heard: np.ndarray  # [stream, complex lanes], where `listen` leaves its answer


def silent_streams(cells: Cells, count: int) -> CellStreams:
    """Room for `count` streams on each BS and band, none of them in use."""
    bands, groups, _, antennas, _ = cells.own.shape
    beams = empty_lanes(bands, groups, count, antennas, 2 * LANES)
    beams.fill(0)
    return CellStreams(
        seats=np.full((bands, groups, count, LANES), NOBODY),
        beams=beams,
        amplitude=np.zeros((bands, groups, count, 2 * LANES)),
        unwanted=np.ones((bands, groups, count, LANES)),
        value=np.zeros((bands, groups, count, LANES)),
        sent=np.zeros((bands, groups, LANES)),
        multiplier=np.zeros((bands, groups, LANES)),
        heard=empty_lanes(count, 2 * LANES),
    )


def start_streams(cells: Cells, score: np.ndarray, count: int, rng: np.random.Generator | None = None) -> CellStreams:
    """Each cell's `count` users of highest `score` [band, group, seat, lane], at equal power.

    The beams are matched to the users' channels, or point at random if `rng` is given.
    """
    ranking = np.argsort(np.where(cells.strength > 0, -score, np.inf), axis=2, kind="stable")[:, :, :count]
    streams = silent_streams(cells, ranking.shape[2])
    streams.seats[:] = ranking
    _aim(cells, streams, cells.own if rng is None else rng.standard_normal(cells.own.shape))
    measure(cells, streams)
    return streams


def objective(cells: Cells, streams: CellStreams) -> float:
    """The weighted sum rate, in the caller's weights and bit/s/Hz."""
    return float(streams.value.sum()) * cells.objective_unit


def user_beams(problem: Problem, cells: Cells, streams: CellStreams) -> np.ndarray:
    """[band, user, antenna], in √W."""
    bands, _, users, antennas = problem.channels.shape
    beams = np.zeros((bands, users, antennas), complex)
    _scatter(cells.users, streams.seats, streams.beams, problem.power_w, beams.view(np.float64))
    return beams


@compiled
def measure(cells: Cells, streams: CellStreams) -> None:
    """Bring everything else up to date with the beams and seats. A beam that has died loses its user."""
    seats, beams, sent = streams.seats, streams.beams, streams.sent
    bands, groups, count, antennas, _ = beams.shape
    for band in range(bands):
        for group in range(groups):
            total = spread(0.0)
            for stream in range(count):
                power = spread(0.0)
                for antenna in range(antennas):
                    power += abs2(complexes(beams, (band, group, stream, antenna)))
                total += power
                alive = if_above(power, _DEAD, 1.0, 0.0)
                for antenna in range(antennas):
                    at = (band, group, stream, antenna)
                    store(beams, at, complexes(beams, at) * alive)
                store(streams.value, (band, group, stream), alive)  # read, then overwritten, below
            store(sent, (band, group), total)
        for group in range(groups):
            for stream in range(count):
                for lane in range(LANES):
                    if streams.value[band, group, stream, lane] == 0:
                        seats[band, group, stream, lane] = NOBODY
                    measure_stream(cells, streams, band, group, stream, lane)


@subroutine
def listen(channels: np.ndarray, band: int, group: int, listener: int, beams: np.ndarray, heard: np.ndarray) -> None:
    """heard[stream] = hᴴv for each v in beams[band, group], where h = channels[band, group, listener]."""
    last = beams.shape[2] - 1
    for block in range(last // 4 + 1):  # four independent sums keep the multipliers busy
        a, b, c, d = 4 * block, min(4 * block + 1, last), min(4 * block + 2, last), min(4 * block + 3, last)
        sum_a = sum_b = sum_c = sum_d = as_complex(0.0)
        for antenna in range(beams.shape[3]):
            h = conj(complexes(channels, (band, group, listener, antenna)))
            sum_a += h * complexes(beams, (band, group, a, antenna))
            sum_b += h * complexes(beams, (band, group, b, antenna))
            sum_c += h * complexes(beams, (band, group, c, antenna))
            sum_d += h * complexes(beams, (band, group, d, antenna))
        store(heard, (a,), sum_a)
        store(heard, (b,), sum_b)
        store(heard, (c,), sum_c)
        store(heard, (d,), sum_d)


@subroutine
def measure_stream(cells: Cells, streams: CellStreams, band: int, group: int, stream: int, lane: int) -> None:
    seat, mine = streams.seats[band, group, stream, lane], only_lane(lane)
    wanted, unwanted, value = as_complex(0.0), 1.0, 0.0
    if seat != NOBODY:
        user = cells.users[group, seat, lane]
        interference = spread(0.0)
        for source in range(streams.beams.shape[1]):
            interference += reals(cells.error, (band, source, user)) * reals(streams.sent, (band, source))
            listen(cells.channels, band, source, user, streams.beams, streams.heard)
            for other in range(streams.beams.shape[2]):
                amplitude = complexes(streams.heard, (other,))
                # The signal never enters the sum: total minus signal would cancel for a user near its mast.
                if source == group and other == stream:
                    wanted = amplitude * mine
                    interference += if_above(mine, 0.0, 0.0, abs2(amplitude))
                else:
                    interference += abs2(amplitude)
        unwanted += lane_sum(interference)
        value = cells.weights[group, seat, lane] * math.log1p(lane_sum(abs2(wanted)) / unwanted)
    at = (band, group, stream)
    store(streams.amplitude, at, complexes(streams.amplitude, at) * (1.0 - mine) + wanted)
    streams.unwanted[band, group, stream, lane], streams.value[band, group, stream, lane] = unwanted, value


@compiled
def _aim(cells: Cells, streams: CellStreams, directions: np.ndarray) -> None:
    """Point each stream along its seat's entry in `directions`, at equal power. Seats with no channel get none."""
    seats, beams = streams.seats, streams.beams
    bands, groups, count, antennas, _ = beams.shape
    for band in range(bands):
        for group in range(groups):
            served = spread(0.0)
            for stream in range(count):
                for lane in range(LANES):
                    seat = seats[band, group, stream, lane]
                    if cells.strength[band, group, seat, lane] > 0:
                        served += only_lane(lane)
                        for antenna in range(antennas):
                            at = (band, group, stream, antenna)
                            direction = complexes(directions, (band, group, seat, antenna)) * only_lane(lane)
                            store(beams, at, complexes(beams, at) + direction)
            for stream in range(count):
                power = spread(0.0)
                for antenna in range(antennas):
                    power += abs2(complexes(beams, (band, group, stream, antenna)))
                scale = if_above(power, 0.0, 1.0 / sqrt(power * served), 0.0)
                for antenna in range(antennas):
                    at = (band, group, stream, antenna)
                    store(beams, at, complexes(beams, at) * scale)


@compiled
def _scatter(users: np.ndarray, seats: np.ndarray, beams: np.ndarray, power_w: np.ndarray, out: np.ndarray) -> None:
    """`out` is the real view of [band, user, antenna]."""
    bands, _, count, antennas, _ = beams.shape
    for band in range(bands):
        for bs in range(power_w.size):
            group, lane = bs // LANES, bs % LANES
            for stream in range(count):
                seat = seats[band, group, stream, lane]
                if seat != NOBODY:
                    for part in range(2 * antennas):
                        scaled = beams[band, group, stream, part // 2, part % 2 * LANES + lane]
                        out[band, users[group, seat, lane], part] = scaled * math.sqrt(power_w[bs])
