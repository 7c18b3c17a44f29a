"""One pass of local search over who is served by which cluster on one band, in the virtual uplink."""

import math
from typing import NamedTuple

import numpy as np

from netsim.allocators._kernels._cells import NOBODY
from netsim.allocators._kernels._compile import compiled, subroutine
from netsim.allocators._kernels._joint_uplink import JointUplink, aim, best_gain, inner, join, load, probe, stack
from netsim.allocators._kernels._offers import Offers

# The screen's guesses: a newcomer's power as a share of the most it could have, and the share of its first-order harm
# that will remain.
_TRIAL_POWER, _HARM = 0.5, 0.5
_RIVALS = 8  # the most that are tried in a stream's place
_NEARLY = 0.8  # of the highest promise: good enough to be tried first

Bid = tuple[float, float, int]  # what F gains, at which power, from which offer
_NO_BID = 0.0, 0.0, NOBODY


class Screen(NamedTuple):
    """Cheap and hopeful guesses. They only decide whose gain is worked out exactly."""

    promise: np.ndarray  # [offer], on a stream of its own
    instead: np.ndarray  # [stream, offer], in that stream's place
    harm: np.ndarray  # [stream], scratch
    kept: np.ndarray  # [stream], scratch
    served: np.ndarray  # [user]
    strength: np.ndarray  # [user, cluster]: the reach if no stream were on


@compiled
def sweep(offers: Offers, uplink: JointUplink, screen: Screen) -> None:
    """Let each stream be contested once, then start new ones while any gains."""
    _rebuild(offers, uplink, screen)
    for offer in range(offers.user.size):
        screen.promise[offer] = _glance(offers, uplink, screen, offer, True)
    for stream in range(uplink.offer.size):
        if uplink.offer[stream] != NOBODY:
            _contest(offers, uplink, screen, stream)
    for stream in range(uplink.offer.size):
        if uplink.offer[stream] == NOBODY:
            _fill(offers, uplink, screen, stream)


@compiled
def _rebuild(offers: Offers, uplink: JointUplink, screen: Screen) -> None:
    """Work out the filters afresh: the prices have changed, and rounding errors have built up."""
    antennas = uplink.channels.shape[2]
    uplink.inverse[:] = 0
    for cluster in range(offers.size.size):
        for i in range(offers.size[cluster] * antennas):
            uplink.inverse[cluster, i, i] = 1 / uplink.power_price[offers.members[cluster, i // antennas]]
    screen.served[:], screen.instead[:] = False, 0.0
    for stream in range(uplink.offer.size):
        screen.kept[stream], uplink.offer[stream] = uplink.offer[stream], NOBODY
    for stream in range(uplink.offer.size):
        offer = screen.kept[stream]
        if offer != NOBODY:
            join(offers, uplink, stream, offer, uplink.power[stream])
            screen.served[offers.user[offer]] = True


@compiled
def _glance(offers: Offers, uplink: JointUplink, screen: Screen, offer: int, as_rival: bool) -> float:
    """An offer's promise, from its overlap with the present filters. `as_rival`, it also fills in `instead`."""
    user, own, weight = offers.user[offer], offers.cluster[offer], offers.weight[offer]
    if screen.served[user] or weight <= 0:
        return 0.0
    reach, noise, h = aim(offers, uplink, offer), uplink.noise[user], uplink.vectors[2]
    if not reach > 0:
        return 0.0
    trial = _TRIAL_POWER * weight / noise
    loading = trial * reach / screen.strength[user, own]
    cost = noise
    for stream in range(uplink.offer.size):
        if uplink.offer[stream] != NOBODY:
            cluster = offers.cluster[uplink.offer[stream]]
            leak = inner(h, uplink.filters[stream], stack(offers, uplink, user, cluster, NOBODY, h))
            overlap = (leak.real**2 + leak.imag**2) * uplink.power[stream] / uplink.mse[stream]
            harm = (
                _HARM * offers.weight[uplink.offer[stream]] * overlap / (1 + loading * screen.strength[user, cluster])
            )
            uplink.overlap[stream, 0], screen.harm[stream] = overlap, harm
            cost += harm
    for stream in range(uplink.offer.size if as_rival else 0):
        if uplink.offer[stream] != NOBODY:  # taking its user away adds their overlap to the reach
            freed = (reach + uplink.overlap[stream, 0]) / max(cost - screen.harm[stream], noise)
            screen.instead[stream, offer] = _filled(weight, freed)
    return _filled(weight, reach / cost)


@subroutine
def _filled(weight: float, reach_over_cost: float) -> float:
    level = weight * reach_over_cost
    return weight * (math.log(level) - 1 + 1 / level) if level > 1 else 0.0


@compiled
def _contest(offers: Offers, uplink: JointUplink, screen: Screen, stream: int) -> None:
    """Free a stream, and give it to whoever gains most: its user on any of its clusters, a rival, or nobody."""
    user, guess, uplink.offer[stream] = offers.user[uplink.offer[stream]], uplink.power[stream], NOBODY
    load(offers, uplink, user, -guess)
    best = _NO_BID
    probe(offers, uplink, user, guess)
    for offer in range(offers.user.size):
        if offers.user[offer] == user:
            best = _better(best, _bid(offers, uplink, offer, guess))
    for _ in range(_RIVALS):
        rival = _highest(screen.instead[stream])
        if screen.instead[stream, rival] <= best[0]:
            break
        screen.instead[stream, rival] = 0.0
        if not screen.served[offers.user[rival]]:
            best = _better(best, _tried(offers, uplink, rival))
    screen.served[user] = False
    _award(offers, uplink, screen, stream, best)


@compiled
def _fill(offers: Offers, uplink: JointUplink, screen: Screen, stream: int) -> None:
    """Give a free stream to the most promising offer that gains. Promises mostly fall, so only the top is renewed."""
    while uplink.offer[stream] == NOBODY:
        offer = _highest(screen.promise)
        if not screen.promise[offer] > 0:
            return
        screen.promise[offer] = 0.0
        promise = _glance(offers, uplink, screen, offer, False)
        if promise < _NEARLY * screen.promise[_highest(screen.promise)]:
            screen.promise[offer] = promise
        elif promise > 0:
            _award(offers, uplink, screen, stream, _tried(offers, uplink, offer))


@subroutine
def _award(offers: Offers, uplink: JointUplink, screen: Screen, stream: int, bid: Bid) -> None:
    gain, power, offer = bid
    if gain > 0:
        aim(offers, uplink, offer)
        for i in range(uplink.aims.shape[1]):
            uplink.aims[stream, i] = uplink.vectors[0, i]
        join(offers, uplink, stream, offer, power)
        screen.served[offers.user[offer]] = True


@compiled
def _tried(offers: Offers, uplink: JointUplink, offer: int) -> Bid:
    guess = offers.weight[offer] / uplink.noise[offers.user[offer]] - 1 / aim(offers, uplink, offer)
    if not guess > 0:
        return _NO_BID
    probe(offers, uplink, offers.user[offer], guess)
    return _bid(offers, uplink, offer, guess)


@subroutine
def _bid(offers: Offers, uplink: JointUplink, offer: int, guess: float) -> Bid:
    gain, power = best_gain(offers, uplink, offer, aim(offers, uplink, offer), guess)
    return (gain, power, offer) if gain > 0 else _NO_BID


@subroutine
def _better(one: Bid, other: Bid) -> Bid:
    return other if other[0] > one[0] else one


@subroutine
def _highest(values: np.ndarray) -> int:
    best = 0
    for i in range(values.size):
        if values[i] > values[best]:
            best = i
    return best
