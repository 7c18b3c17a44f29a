"""Cheap and hopeful guesses of what offers would gain. They only decide whose gain is worked out exactly.

Offers lie in groups of one for each lane. A glance takes one from each lane, and they need not be of one group.
"""

from typing import Any, NamedTuple

import numpy as np

from netsim.allocators._kernels._cells import NOBODY
from netsim.allocators._kernels._compile import subroutine
from netsim.allocators._kernels._joint_uplink import NONE, Clusters, JointUplink, aim
from netsim.allocators._kernels._joint_vectors import zeros
from netsim.allocators._kernels._lanes import LANES, maximum, reals, rough_log, spread, store
from netsim.allocators._kernels._offers import Offers
from netsim.allocators._kernels._panels import blocks_of

# A newcomer's power as a share of the most it could have, and the share of its first-order harm that will remain.
_TRIAL_POWER, _HARM = 0.5, 0.5


class Screen(NamedTuple):
    fresh: np.ndarray  # [group, lane]: the promise on a stream of its own, given the streams that are on now
    outdated: np.ndarray  # [group, lane]: given earlier ones. An offer is in only one of the two
    instead: np.ndarray  # [stream, group, lane]: the promise in that stream's place
    served: np.ndarray  # [user]
    strength: np.ndarray  # [user, cluster]: the reach if no stream were on
    # Of the offers at hand:
    groups: np.ndarray  # [lane]
    own: np.ndarray  # [3, lane]: weight, noise and reach
    channels: np.ndarray  # [place, 2, lane]
    loading: np.ndarray  # [cluster, lane]: 1 + power · reach, at a guess
    harm: np.ndarray  # [stream, 2, lane]: the overlap, and what it costs


def blank_screen(offers: Offers, uplink: JointUplink) -> Screen:
    (users, places), clusters = uplink.clusters.channels.shape, offers.size.size
    groups, streams = blocks_of(offers.user.size), uplink.streams.power.size
    promises, at_hand = zeros(2 + streams, groups), (zeros(3), zeros(places, 2), zeros(clusters), zeros(streams, 2))
    served, strength = np.zeros(users, bool), np.zeros((users, clusters))
    return Screen(promises[0], promises[1], promises[2:], served, strength, zeros(), *at_hand)


@subroutine
def glance(offers: Offers, uplink: JointUplink, screen: Screen, group: int) -> Any:
    """The promise of the offers at hand, from their overlap with the present filters.

    Unless `group` is `NONE`, they are all of it, and it also fills in `instead`.
    """
    clusters, streams, _ = uplink
    _gather(offers, clusters, screen)
    weight, noise, reach = reals(screen.own, (0,)), reals(screen.own, (1,)), reals(screen.own, (2,))
    cost = noise
    for stream in range(streams.cluster.size):
        cluster, u = streams.cluster[stream], streams.filters[stream]
        if cluster != NOBODY:
            ax = by = ay = bx = spread(0.0)
            for block in range(clusters.blocks[cluster]):
                for lane in range(LANES):
                    place, x, y = clusters.place[cluster, block * LANES + lane], u[block, 0, lane], u[block, 1, lane]
                    a, b = reals(screen.channels, (place, 0)), reals(screen.channels, (place, 1))
                    ax, by, ay, bx = ax + a * x, by + b * y, ay + a * y, bx + b * x
            real, imag = ax + by, ay - bx
            overlap = (real * real + imag * imag) * (streams.power[stream] / streams.mse[stream])
            harm = overlap * (_HARM * streams.weight[stream // LANES, stream % LANES])
            harm /= reals(screen.loading, (cluster,))
            store(screen.harm, (stream, 0), overlap)
            store(screen.harm, (stream, 1), harm)
            cost += harm
    for stream in range(0 if group == NONE else streams.cluster.size):
        if streams.cluster[stream] != NOBODY:  # taking its user away adds their overlap to the reach
            rest = maximum(cost - reals(screen.harm, (stream, 1)), noise)
            store(screen.instead, (stream, group), _filled(weight, reach + reals(screen.harm, (stream, 0)), rest))
    return _filled(weight, reach, cost)


@subroutine
def _gather(offers: Offers, clusters: Clusters, screen: Screen) -> None:
    """An offer that cannot be taken gets no weight, whatever else its lane holds."""
    for lane in range(LANES):
        offer = int(screen.groups[lane]) * LANES + lane
        screen.own[0, lane] = 0.0
        if offer < offers.user.size and offers.weight[offer] > 0 and not screen.served[offers.user[offer]]:
            user, own, weight = offers.user[offer], offers.cluster[offer], offers.weight[offer]
            reach, noise = aim(clusters, user, own), clusters.noise[user]
            if reach > 0:
                screen.own[0, lane], screen.own[1, lane], screen.own[2, lane] = weight, noise, reach
                loading = _TRIAL_POWER * weight / noise * reach / screen.strength[user, own]
                for cluster in range(clusters.rank.size):
                    screen.loading[cluster, lane] = 1 + loading * screen.strength[user, cluster]
                for place in range(clusters.channels.shape[1]):
                    h = clusters.channels[user, place]
                    screen.channels[place, 0, lane], screen.channels[place, 1, lane] = h.real, h.imag


@subroutine
def _filled(weight: Any, reach: Any, cost: Any) -> Any:
    level = maximum(weight * reach / cost, 1.0)
    return maximum(weight * (rough_log(level) - 1.0 + 1.0 / level), 0.0)


@subroutine
def highest(screen: Screen, promises: np.ndarray) -> tuple[float, int]:
    """With its offer."""
    store(screen.groups, (), _highest_of_lanes(promises))
    lane = 0
    for other in range(LANES):
        lane = other if screen.groups[other] > screen.groups[lane] else lane
    return screen.groups[lane], _group_with(promises, lane, screen.groups[lane]) * LANES + lane


@subroutine
def outdate(screen: Screen) -> None:
    for group in range(len(screen.fresh)):
        store(screen.outdated, (group,), reals(screen.fresh, (group,)) + reals(screen.outdated, (group,)))
        store(screen.fresh, (group,), spread(0.0))


@subroutine
def renew(offers: Offers, uplink: JointUplink, screen: Screen) -> None:
    """The highest outdated promise of each lane."""
    store(screen.groups, (), _highest_of_lanes(screen.outdated))
    for lane in range(LANES):
        screen.groups[lane] = _group_with(screen.outdated, lane, screen.groups[lane])
    store(screen.own, (0,), glance(offers, uplink, screen, NONE))
    for lane in range(LANES):
        group = int(screen.groups[lane])
        if screen.outdated[group, lane] > 0:
            screen.outdated[group, lane], screen.fresh[group, lane] = 0.0, screen.own[0, lane]


@subroutine
def _highest_of_lanes(promises: np.ndarray) -> Any:
    best = spread(0.0)
    for group in range(len(promises)):
        best = maximum(reals(promises, (group,)), best)
    return best


@subroutine
def _group_with(promises: np.ndarray, lane: int, promise: float) -> int:
    group = len(promises) - 1
    while group and promises[group, lane] != promise:
        group -= 1
    return group
