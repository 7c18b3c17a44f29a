"""Matching beams to users, given the table [beam, user] of what each pair is worth.

Both methods fill `chosen[beam]` and `price[beam]`. The price is a certificate: raising any entry of a beam's row
up to its price, or adding users whose entries are below it, would leave the matching as good as any.
"""

from typing import NamedTuple

import numpy as np

from netsim.allocators._kernels._cells import NOBODY
from netsim.allocators._kernels._compile import subroutine
from netsim.allocators._kernels._reference import by_reference


@by_reference
class Matching(NamedTuple):
    chosen: np.ndarray  # [beam]
    price: np.ndarray  # [beam]
    # The Hungarian algorithm's own, all [user]:
    profit: np.ndarray  # price[beam] + profit[user] ≥ table[beam, user] throughout
    slack: np.ndarray
    owner: np.ndarray
    reached_from: np.ndarray
    settled: np.ndarray


def empty_matching(beams: int, users: int) -> Matching:
    return Matching(np.empty(beams, np.int64), np.empty(beams), *np.empty((2, users)), *np.empty((3, users), np.int64))


@subroutine
def match_optimally(table: np.ndarray, beams: int, users: int, matching: Matching) -> None:
    """The Hungarian algorithm on table[:beams, :users], by shortest augmenting paths. Needs beams ≤ users."""
    chosen, price, profit, slack = matching.chosen, matching.price, matching.profit, matching.slack
    owner, reached_from, settled = matching.owner, matching.reached_from, matching.settled
    for user in range(users):
        profit[user], owner[user], settled[user] = 0.0, NOBODY, NOBODY
    for newcomer in range(beams):
        for user in range(users):
            slack[user] = np.inf
        price[newcomer], chosen[newcomer] = 0.0, NOBODY
        beam, nearest, distance = newcomer, NOBODY, 0.0
        while beam != NOBODY:  # Dijkstra's search, until it meets a free user
            nearest = NOBODY
            for user in range(users):
                if settled[user] != newcomer:
                    through = distance + price[beam] + profit[user] - table[beam, user]
                    if not through >= slack[user]:
                        slack[user], reached_from[user] = through, beam
                    if nearest == NOBODY or slack[user] < slack[nearest]:
                        nearest = user
            settled[nearest], distance, beam = newcomer, slack[nearest], owner[nearest]
        price[newcomer] -= distance
        for user in range(users):
            if settled[user] == newcomer and user != nearest:
                profit[user] += distance - slack[user]
                price[owner[user]] -= distance - slack[user]
        while nearest != NOBODY:
            beam = owner[nearest] = reached_from[nearest]
            nearest, chosen[beam] = chosen[beam], nearest


@subroutine
def match_greedily(table: np.ndarray, beams: int, users: int, matching: Matching) -> None:
    """Each beam in turn takes its best user among those not yet taken."""
    chosen, price = matching.chosen, matching.price
    for beam in range(beams):
        chosen[beam] = NOBODY
        for user in range(users):
            if chosen[beam] == NOBODY or table[beam, user] > price[beam]:
                free = True
                for earlier in range(beam):
                    free &= chosen[earlier] != user
                if free:
                    chosen[beam], price[beam] = user, table[beam, user]
