"""One pass of local search over who is served by which cluster on one band, in the virtual uplink."""

from typing import NamedTuple

import numpy as np

from netsim.allocators._kernels._cells import NOBODY
from netsim.allocators._kernels._compile import compiled_once, subroutine
from netsim.allocators._kernels._joint_screen import Screen, glance, highest, outdate, renew
from netsim.allocators._kernels._joint_uplink import FIRST, NONE, JointUplink, aim, best_gain, empty, join, leave, probe
from netsim.allocators._kernels._joint_vectors import scale
from netsim.allocators._kernels._lanes import LANES, spread, store
from netsim.allocators._kernels._offers import Offers

_RIVALS = 8  # the most that are tried in a stream's place
_NEWCOMERS = 16  # and for a free stream
_NEARLY = 0.95  # of the highest outdated promise: good enough to be tried first

Bid = tuple[float, float, int, int]  # what F gains, at which power, from which offer, and which probe is of its user
_NO_BID = 0.0, 0.0, NOBODY, 0


class Band(NamedTuple):
    offers: Offers
    uplink: JointUplink
    screen: Screen
    taken: np.ndarray  # [stream]: its offer, or NOBODY


@compiled_once
def sweep(band: Band) -> None:
    """Let each stream be contested once, then start new ones while any gains."""
    offers, uplink, screen, taken = band
    empty(uplink)  # the filters are worked out afresh: the prices have changed, and rounding errors have built up
    screen.served.fill(False)
    for stream in range(taken.size):
        if taken[stream] != NOBODY:
            _start(band, stream, NONE)
    for group in range(len(screen.fresh)):
        store(screen.groups, (), spread(group))
        store(screen.fresh, (group,), glance(offers, uplink, screen, group))
        store(screen.outdated, (group,), spread(0.0))
    for stream in range(taken.size):
        if taken[stream] != NOBODY:
            _award(band, stream, _contest(band, stream))
    for stream in range(taken.size):
        if taken[stream] == NOBODY:
            _award(band, stream, _newcomer(band))
            if taken[stream] == NOBODY:
                break


@subroutine
def _contest(band: Band, stream: int) -> Bid:
    """Free a stream, and find who gains most from it: its user on any of its clusters, a rival, or nobody."""
    offers, uplink, screen, taken = band
    best, offer, user, guess = _NO_BID, taken[stream], offers.user[taken[stream]], uplink.streams.power[stream]
    leave(uplink, stream, user)
    while offer and offers.user[offer - 1] == user:
        offer -= 1
    while offer < offers.user.size and offers.user[offer] == user:
        best = _better(best, _bid(band, offer, FIRST, aim(uplink.clusters, user, offers.cluster[offer]), guess))
        offer += 1
    for _ in range(_RIVALS):
        promise, rival = highest(screen, screen.instead[stream])
        if promise <= best[0]:
            break
        screen.instead[stream, rival // LANES, rival % LANES] = 0.0
        if not screen.served[offers.user[rival]]:
            best = _better(best, _tried(band, rival, 1 - best[3]))
    screen.served[user] = False
    return best


@subroutine
def _newcomer(band: Band) -> Bid:
    """The most promising offer that gains. Promises mostly fall, so only the highest are renewed."""
    offers, uplink, screen, _ = band
    outdate(screen)
    tries = 0
    while tries < _NEWCOMERS:
        (promise, offer), (outdated, _) = highest(screen, screen.fresh), highest(screen, screen.outdated)
        if promise > _NEARLY * outdated:
            screen.fresh[offer // LANES, offer % LANES], tries = 0.0, tries + 1
            bid = _tried(band, offer, FIRST)
            if bid[0] > 0:
                return bid
        elif outdated > 0:
            renew(offers, uplink, screen)
        else:
            break
    return _NO_BID


@subroutine
def _award(band: Band, stream: int, bid: Bid) -> None:
    offers, (clusters, streams, _), _, taken = band
    _, streams.power[stream], offer, which = bid
    taken[stream] = offer
    if offer != NOBODY:
        aim(clusters, offers.user[offer], offers.cluster[offer])
        scale(streams.aims[stream], 1.0, clusters.vectors[0], clusters.blocks[offers.cluster[offer]])
        _start(band, stream, which)


@subroutine
def _start(band: Band, stream: int, which: int) -> None:
    offers, offer = band.offers, band.taken[stream]
    join(band.uplink, stream, offers.user[offer], offers.cluster[offer], offers.weight[offer], which)
    band.screen.served[offers.user[offer]] = True


@subroutine
def _tried(band: Band, offer: int, which: int) -> Bid:
    offers, clusters, user = band.offers, band.uplink.clusters, band.offers.user[offer]
    reach = aim(clusters, user, offers.cluster[offer])
    guess = offers.weight[offer] / clusters.noise[user] - 1 / reach
    if not guess > 0:
        return _NO_BID
    probe(band.uplink, which, user, guess)
    return _bid(band, offer, which, reach, guess)


@subroutine
def _bid(band: Band, offer: int, which: int, reach: float, guess: float) -> Bid:
    gain, power = best_gain(band.uplink, which, band.offers.user[offer], band.offers.weight[offer], reach, guess)
    return (gain, power, offer, which) if gain > 0 else _NO_BID


@subroutine
def _better(one: Bid, other: Bid) -> Bid:
    return other if other[0] > one[0] else one
