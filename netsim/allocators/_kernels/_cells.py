"""A problem as the compiled steps see it.

The users that a BS may serve sit in its numbered seats. Units are scaled so that each user's noise, each BS's power
on a band and the largest weight are 1: no step then depends on the caller's units.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from netsim.allocators._arrays import uniform
from netsim.allocators._kernels._audience import Audience, add_covariance, admit, dismiss, empty_audience
from netsim.allocators._kernels._compile import compiled, subroutine
from netsim.allocators._kernels._lanes import LANES, zero_lanes
from netsim.allocators._kernels._panels import blocks_of, clear
from netsim.allocators._kernels._reference import by_reference
from netsim.allocators._problem import Problem

NOBODY = -1
LARGE_ARRAY = 32  # from this many antennas on, the steps take shortcuts that the objective hardly notices

_FAINT_SNR = 3e4  # on a large array, links to other cells' users that are weaker than this are in single precision
_DOUBLE_ROUNDING, _SINGLE_ROUNDING = 1e-13, 2e-7  # of a covariance's trace


@by_reference
class Listeners(NamedTuple):
    """Each BS's links to the same users, on each band."""

    loud: Audience  # in double precision
    faint: Audience  # in single
    place: np.ndarray  # [band, bs, user], in its audience, or NOBODY
    changes: np.ndarray  # [user], scratch


@by_reference
class Cells(NamedTuple):
    channels: np.ndarray  # complex [band, bs, user, antenna], in the caller's units
    scale: np.ndarray  # [band, bs, user], what brings them to these units; negative for a faint link
    error: np.ndarray  # [band, bs, user], the variance of their error
    own: np.ndarray  # [band, bs, antenna, block of seats, complex lanes], from the serving BS
    strength: np.ndarray  # [band, bs, seat], ‖own‖²
    users: np.ndarray  # [bs, seat], or NOBODY
    weights: np.ndarray  # [bs, seat]
    served: Listeners  # the users of the streams that a step last worked on
    uncertain: bool  # whether there is any error
    most_seated: int  # the seats are this many, rounded up to whole blocks
    room: int  # the most streams of a BS on a band
    pooled_bands: int  # how many bands share one power budget
    objective_unit: float  # turns Σ weights · ln(1 + SINR) into the caller's weighted bit/s/Hz


def arrange(problem: Problem, *, with_error: bool = False, serve_all: bool = False) -> Cells:
    """The paper's schemes take the channels as exact; `with_error` counts their error as interference.

    A BS may have as many streams as antennas, or with `serve_all` one for each of its users.
    """
    (channels,) = uniform(problem.channels)
    bands, cells, _, antennas = channels.shape
    seated = int(np.bincount(problem.serving[problem.weights > 0]).max(initial=1))
    blocks, top_weight = blocks_of(seated), float(problem.weights.max(initial=0)) or 1.0
    room = seated if serve_all else min(antennas, seated)
    gain = np.divide(problem.power_w[:, None], problem.noise_w[:, None], order="C")
    scale = np.sqrt(gain)
    if antennas >= LARGE_ARRAY:
        scale[_faint(problem, channels, gain)] *= -1
    arranged = Cells(
        channels=channels,
        scale=scale,
        error=np.multiply(problem.error_variance, gain, order="C") if with_error else np.zeros(gain.shape),
        own=zero_lanes(bands, cells, antennas, blocks, 2 * LANES),
        strength=np.zeros((bands, cells, blocks * LANES)),
        users=np.full((cells, blocks * LANES), NOBODY),
        weights=np.zeros((cells, blocks * LANES)),
        served=no_listeners(scale, antennas, cells * room, room),
        uncertain=with_error and bool(problem.error_variance.any()),
        most_seated=seated,
        room=room,
        pooled_bands=bands if problem.joint_power else 1,
        objective_unit=top_weight / math.log(2),
    )
    _seat(arranged, problem.serving, problem.weights / top_weight, np.zeros(cells, np.int64))
    return arranged


def _faint(problem: Problem, channels: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """[band, bs, user]. A user who outweighs all of a BS's own counts as that much louder there."""
    parts, own = channels.view(np.float64), problem.serving == np.arange(gain.shape[1])[:, None]
    heaviest = (own * problem.weights).max(axis=1, keepdims=True, initial=0)
    outweighed = np.divide(heaviest, problem.weights, out=np.ones(own.shape), where=problem.weights > heaviest)
    return (np.vecdot(parts, parts) * gain < _FAINT_SNR * outweighed) & ~own


def no_listeners(scale: np.ndarray, antennas: int, places: int, rows: int) -> Listeners:
    """Room for that many users, to hear up to `rows` vectors at a time."""
    bands, cells, users = scale.shape
    loud, faint = users, _no_audience(bands, cells)
    if antennas >= LARGE_ARRAY:
        links = np.count_nonzero(scale < 0, axis=2)
        loud = users - int(links.min())
        faint = empty_audience(bands, cells, antennas, min(int(links.max()), places), rows, np.float32)
    return Listeners(
        loud=empty_audience(bands, cells, antennas, max(min(loud, places), 1), rows, np.float64),
        faint=faint,
        place=np.full(scale.shape, NOBODY, np.int32),
        changes=np.empty(users, np.int32),
    )


@lru_cache(maxsize=8)
def _no_audience(bands: int, cells: int) -> Audience:
    return empty_audience(bands, cells, 0, 0, 0, np.float32)


@subroutine
def gather(cells: Cells, listeners: Listeners, band: int, wanted: np.ndarray) -> None:
    """Make the band's listeners the users for whom `wanted` is not 0. Few change from one step to the next."""
    loud, faint, changes = listeners.loud, listeners.faint, listeners.changes
    place, scale, leaving, joining = listeners.place[band], cells.scale[band], 0, len(changes)
    for user in range(len(changes)):
        if (wanted[user] != 0) == (place[0, user] == NOBODY):
            if wanted[user]:
                joining -= 1
                changes[joining] = user
            else:
                changes[leaving] = user
                leaving += 1
    for bs in range(len(place)):
        for number in range(leaving - 1, -1, -1):
            user = changes[number]
            at = place[bs, user]
            moved = dismiss(faint, band, bs, at) if scale[bs, user] < 0 else dismiss(loud, band, bs, at)
            place[bs, moved] = at
            place[bs, user] = NOBODY
        for number in range(len(changes) - 1, joining - 1, -1):
            user = changes[number]
            if scale[bs, user] < 0:
                place[bs, user] = admit(faint, band, bs, user, cells.channels[band, bs, user], -scale[bs, user])
            else:
                place[bs, user] = admit(loud, band, bs, user, cells.channels[band, bs, user], scale[bs, user])


@subroutine
def covariance(cells: Cells, band: int, bs: int, prices: np.ndarray, matrix: np.ndarray) -> float:
    """Write Σ prices[user] · hhᴴ over the served users to a panel's upper triangle. Returns a bound on its rounding."""
    clear(matrix, len(matrix))
    loud = add_covariance(cells.served.loud, band, bs, prices, matrix)
    return _DOUBLE_ROUNDING * loud + _SINGLE_ROUNDING * add_covariance(cells.served.faint, band, bs, prices, matrix)


@subroutine
def own_channel(cells: Cells, band: int, bs: int, seat: int, antenna: int) -> complex:
    block, lane = np.uintp(seat >> 3), np.uintp(seat & 7)
    return complex(
        cells.own[band, bs, antenna, block, lane], cells.own[band, bs, antenna, block, lane + np.uintp(LANES)]
    )


@compiled
def _seat(cells: Cells, serving: np.ndarray, weights: np.ndarray, seated: np.ndarray) -> None:
    bands, _, users, antennas = cells.channels.shape
    for user in range(users):
        if weights[user] > 0:
            bs = serving[user]
            seat = seated[bs]
            seated[bs] += 1
            cells.users[bs, seat], cells.weights[bs, seat] = user, weights[user]
            for band in range(bands):
                own, strength = cells.own[band, bs], 0.0
                for antenna in range(antennas):
                    h = cells.channels[band, bs, user, antenna] * cells.scale[band, bs, user]
                    own[antenna, seat // LANES, seat % LANES] = h.real
                    own[antenna, seat // LANES, seat % LANES + LANES] = h.imag
                    strength += h.real**2 + h.imag**2
                cells.strength[band, bs, seat] = strength
