"""A problem as the compiled steps see it.

BS number `bs` is lane `bs % 8` of group `bs // 8`. The users that it may serve sit in its numbered seats. Units
are scaled so that each user's noise, each BS's power on a band and the largest weight are 1: no step then
depends on the caller's units.
"""

import math
from typing import NamedTuple

import numpy as np

from netsim.allocators._kernels._compile import compiled
from netsim.allocators._kernels._lanes import (
    LANES,
    abs2,
    as_complex,
    complexes,
    empty_lanes,
    lane_sum,
    only_lane,
    reals,
    spread,
    store,
    with_lane,
)
from netsim.allocators._problem import Problem

NOBODY = -1


class Cells(NamedTuple):
    channels: np.ndarray  # [band, group, user, antenna, complex lanes], from every BS
    error: np.ndarray  # [band, group, user, lanes], the variance of their error
    own: np.ndarray  # [band, group, seat, antenna, complex lanes], from the serving BS
    strength: np.ndarray  # [band, group, seat, lanes], ‖own‖²
    users: np.ndarray  # [group, seat, lane], or NOBODY
    weights: np.ndarray  # [group, seat, lanes]
    pooled_bands: int  # how many bands share one power budget
    objective_unit: float  # turns Σ weights · ln(1 + SINR) into the caller's weighted bit/s/Hz


def arrange(problem: Problem, *, with_error: bool = False) -> Cells:
    """The paper's schemes take the channels as exact; `with_error` counts their error as interference."""
    bands, cells, users, antennas = problem.channels.shape
    groups = -(-cells // LANES)
    seats = int(np.bincount(problem.serving[problem.weights > 0]).max(initial=1))
    top_weight = float(problem.weights.max(initial=0)) or 1.0
    arranged = Cells(
        channels=empty_lanes(bands, groups, users, antennas, 2 * LANES),
        error=np.zeros((bands, groups, users, LANES)),
        own=empty_lanes(bands, groups, seats, antennas, 2 * LANES),
        strength=np.zeros((bands, groups, seats, LANES)),
        users=np.full((groups, seats, LANES), NOBODY),
        weights=np.zeros((groups, seats, LANES)),
        pooled_bands=bands if problem.joint_power else 1,
        objective_unit=top_weight / math.log(2),
    )
    arranged.own.fill(0)
    root_power = np.zeros((groups, LANES))
    root_power.flat[:cells] = np.sqrt(problem.power_w)
    _transpose(problem.channels, root_power, problem.noise_w, arranged.channels)
    _seat(arranged, problem.serving, problem.weights / top_weight, np.zeros(cells, np.int64))
    if with_error and problem.error_variance.any():
        error = np.zeros((bands, groups * LANES, users))
        error[:, :cells] = problem.error_variance * problem.power_w[:, None] / problem.noise_w[:, None]
        arranged.error[:] = error.reshape(bands, groups, LANES, users).swapaxes(2, 3)
    return arranged


@compiled
def _transpose(channels: np.ndarray, root_power: np.ndarray, noise_w: np.ndarray, out: np.ndarray) -> None:
    bands, count, users, antennas = channels.shape
    for band in range(bands):
        for group in range(out.shape[1]):
            for user in range(users):
                scale = reals(root_power, (group,)) * (1 / math.sqrt(noise_w[band, user]))
                for antenna in range(antennas):
                    h = as_complex(0.0)
                    for lane in range(LANES):  # spare lanes repeat the last BS, at no power
                        h = with_lane(h, lane, channels[band, min(group * LANES + lane, count - 1), user, antenna])
                    store(out, (band, group, user, antenna), h * scale)


@compiled
def _seat(cells: Cells, serving: np.ndarray, weights: np.ndarray, seated: np.ndarray) -> None:
    lanes, own = cells.channels, cells.own
    bands, _, users, antennas, _ = lanes.shape
    for user in range(users):
        if weights[user] > 0:
            group, lane = serving[user] // LANES, serving[user] % LANES
            seat = seated[serving[user]]
            seated[serving[user]] += 1
            cells.users[group, seat, lane], cells.weights[group, seat, lane] = user, weights[user]
            for band in range(bands):
                strength = spread(0.0)
                for antenna in range(antennas):
                    mine = complexes(lanes, (band, group, user, antenna)) * only_lane(lane)
                    store(own, (band, group, seat, antenna), complexes(own, (band, group, seat, antenna)) + mine)
                    strength += abs2(mine)
                cells.strength[band, group, seat, lane] = lane_sum(strength)
