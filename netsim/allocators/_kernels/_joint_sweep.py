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
_TRIAL_POWER, _HARM = 0.1, 0.5
_NEARLY = 0.8  # of the highest promise: good enough to be tried first

Bid = tuple[float, float, int]  # what F gains, at which power, from which offer
_NO_BID = 0.0, 0.0, NOBODY


class Screen(NamedTuple):
    """Cheap and hopeful guesses. They only decide whose gain is worked out exactly."""

    promise: np.ndarray  # [offer], on a stream of its own
    rival: np.ndarray  # [stream]: the offer that would gain most in its place
    rival_promise: np.ndarray  # [stream]
    served: np.ndarray  # [user]
    strength: np.ndarray  # [user, cluster]: the reach if no stream were on


@compiled
def sweep(offers: Offers, uplink: JointUplink, screen: Screen) -> None:
    """Let each stream be contested once, then start new ones while any gains."""
    _rebuild(offers, uplink, screen)
    for offer in range(offers.user.size):
        screen.promise[offer] = _glance(offers, uplink, screen, offer)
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
    screen.served[:], screen.rival_promise[:] = False, 0.0
    for stream in range(uplink.offer.size):  # `rival` holds the offers meanwhile
        screen.rival[stream], uplink.offer[stream] = uplink.offer[stream], NOBODY
    for stream in range(uplink.offer.size):
        offer, screen.rival[stream] = screen.rival[stream], NOBODY
        if offer != NOBODY:
            join(offers, uplink, stream, offer, uplink.power[stream])
            screen.served[offers.user[offer]] = True


@compiled
def _glance(offers: Offers, uplink: JointUplink, screen: Screen, offer: int) -> float:
    """An offer's promise, from its overlap with the present filters. It may become the rival of its closest stream."""
    user, own, weight = offers.user[offer], offers.cluster[offer], offers.weight[offer]
    if screen.served[user] or weight <= 0:
        return 0.0
    reach, noise, h = aim(offers, uplink, offer), uplink.noise[user], uplink.vectors[2]
    if not reach > 0:
        return 0.0
    trial = _TRIAL_POWER * weight / noise
    loading = trial * reach / screen.strength[user, own]
    cost, closest, most, its_cost = noise, NOBODY, 0.0, 0.0
    for stream in range(uplink.offer.size):
        if uplink.offer[stream] != NOBODY:
            cluster = offers.cluster[uplink.offer[stream]]
            leak = inner(h, uplink.filters[stream], stack(offers, uplink, user, cluster, NOBODY, h))
            overlap = (leak.real**2 + leak.imag**2) * uplink.power[stream] / uplink.mse[stream]
            harm = (
                _HARM * offers.weight[uplink.offer[stream]] * overlap / (1 + loading * screen.strength[user, cluster])
            )
            cost += harm
            if overlap > most:
                closest, most, its_cost = stream, overlap, harm
    if closest != NOBODY:
        instead = _filled(weight, (reach + most) / (cost - its_cost))
        if instead > screen.rival_promise[closest]:
            screen.rival[closest], screen.rival_promise[closest] = offer, instead
    return _filled(weight, reach / cost)


@subroutine
def _filled(weight: float, reach_over_cost: float) -> float:
    level = weight * reach_over_cost
    return weight * (math.log(level) - 1 + 1 / level) if level > 1 else 0.0


@compiled
def _contest(offers: Offers, uplink: JointUplink, screen: Screen, stream: int) -> None:
    """Free a stream, and give it to whoever gains most: its user on any of its clusters, its rival, or nobody."""
    user, guess, uplink.offer[stream] = offers.user[uplink.offer[stream]], uplink.power[stream], NOBODY
    load(offers, uplink, user, -guess)
    screen.served[user], best = False, _NO_BID
    probe(offers, uplink, user, guess)
    for offer in range(offers.user.size):
        if offers.user[offer] == user:
            best = _better(best, _bid(offers, uplink, offer, guess))
    if screen.rival_promise[stream] > best[0] and not screen.served[offers.user[screen.rival[stream]]]:
        best = _better(best, _tried(offers, uplink, screen.rival[stream]))
    _award(offers, uplink, screen, stream, best)


@compiled
def _fill(offers: Offers, uplink: JointUplink, screen: Screen, stream: int) -> None:
    """Give a free stream to the most promising offer that gains. Promises mostly fall, so only the top is renewed."""
    while uplink.offer[stream] == NOBODY:
        offer = _highest(screen.promise)
        if not screen.promise[offer] > 0:
            return
        screen.promise[offer] = 0.0
        promise = _glance(offers, uplink, screen, offer)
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
