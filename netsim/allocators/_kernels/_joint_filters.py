"""The filters A⁻¹h of water-filling, for every offer's receive antennas, by one factorisation for each cluster.

A = diag(μ) + Σ hhᴴ over all layers' combined channels. Its block for two BSs is summed once, for all clusters that
have both. Matrices are laid out as in `_joint_vectors.py`.
"""

from typing import NamedTuple

import numpy as np

from netsim.allocators._arrays import uniform
from netsim.allocators._coupling import coherence
from netsim.allocators._kernels._compile import compiled_once, subroutine
from netsim.allocators._kernels._joint_vectors import entry_of, products, set_entry, solve, zeros
from netsim.allocators._kernels._lanes import LANES, reals, store
from netsim.allocators._kernels._offers import Offers
from netsim.allocators._kernels._panels import blocks_of
from netsim.allocators._problem import Problem

_ROUNDING = 1e-11  # of A's trace on a BS: a price below it would leave no inverse
_AT_ONCE = 96  # layers, so that two blocks of them stay in the cache


class _Network(NamedTuple):
    amplitude: np.ndarray  # [bs], √power
    between: np.ndarray  # [bs, bs], the coherence
    pair: np.ndarray  # [bs, bs no lower]: its number if they share a cluster, and else -1
    blocks: np.ndarray  # [pair, matrix], of Σ hhᴴ


class ClusterFilters:
    def __init__(self, problem: Problem, offers: Offers, has: np.ndarray) -> None:
        """`has` [cluster, bs] tells the clusters' members."""
        _, cells, _, rx, antennas = problem.mimo_channels.shape
        self._channels, self._offers = problem.mimo_channels, offers
        shares = np.triu(has.T @ has)
        pair = np.where(shares, shares.cumsum().reshape(cells, cells) - 1, -1)
        between = coherence(problem.site, problem.phase_error_deg, np.arange(cells))
        blocks = zeros(pair.max() + 1, blocks_of(antennas), antennas + antennas % 2, 2)
        amplitude, between, pair = uniform(np.sqrt(problem.power_w), between, pair)
        self._network = _Network(amplitude, between, pair, blocks)
        # Offers share their cluster's A. Under phase error each has its own, in which its signal stays coherent.
        self._order = offers.cluster.argsort(kind="stable")
        cluster = offers.cluster[self._order]
        is_first = np.append(True, cluster[1:] != cluster[:-1]) | (offers.rank[cluster] > 1)
        self._starts = np.append(is_first.nonzero()[0], cluster.size)
        self._length = length = offers.members.shape[1] * antennas
        self._matrix = zeros(blocks_of(length) + blocks_of(np.diff(self._starts).max() * rx), length + length % 2, 2)

    def at(self, band: int, layers: np.ndarray, price: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A⁻¹h [offer, rx, part and antenna] and hᴴA⁻¹h [offer, rx, rx].

        `layers` [user, layer, rx] are combiners times √power, and `price` [bs] is μ.
        """
        channels, layers = uniform(self._channels[band], layers)
        (cells, _, rx, antennas), count, price = channels.shape, self._order.size, price.copy()
        on = np.flatnonzero(layers.any(axis=2))
        _sum_layers(self._network, channels, layers, on, price, zeros(cells, blocks_of(antennas), _AT_ONCE, 2))
        filters, reach = np.zeros((count, rx, self._length), complex), np.empty((count, rx, rx), complex)
        scratch = self._matrix, np.empty(self._length + 1), np.empty(self._length, complex)
        _filters(
            self._network, self._offers, self._order, self._starts, channels, layers, price, filters, reach, *scratch
        )
        return filters, reach


@compiled_once
def _sum_layers(
    network: _Network, channels: np.ndarray, layers: np.ndarray, on: np.ndarray, price: np.ndarray, heard: np.ndarray
) -> None:
    """Fill the blocks, those of one BS only up to their diagonal, and raise each price to what rounding needs."""
    cells, _, rx, antennas = channels.shape
    network.blocks.fill(0.0)
    for first in range(0, on.size, _AT_ONCE):
        count = min(on.size - first, _AT_ONCE)
        for bs in range(cells):
            for i in range(count if network.pair[bs, bs] >= 0 else 0):
                user, layer = divmod(on[first + i], layers.shape[1])
                for antenna in range(antennas):
                    h = 0j
                    for r in range(rx):
                        h += layers[user, layer, r] * channels[bs, user, r, antenna]
                    set_entry(heard[bs], antenna, i, h * network.amplitude[bs])
        for bs in range(cells):
            for other in range(bs, cells):
                for rows in range(heard.shape[1] if network.pair[bs, other] >= 0 else 0):
                    block = network.blocks[network.pair[bs, other], rows]
                    for column in range(0, min(antennas, (rows + 1) * LANES) if other == bs else antennas, 2):
                        a, b, c, d = products(heard[bs, rows], heard[other], column, count)
                        store(block, (column, 0), reals(block, (column, 0)) + a)
                        store(block, (column, 1), reals(block, (column, 1)) + b)
                        store(block, (column + 1, 0), reals(block, (column + 1, 0)) + c)
                        store(block, (column + 1, 1), reals(block, (column + 1, 1)) + d)
    for bs in range(cells):
        trace = 0.0
        for antenna in range(antennas if network.pair[bs, bs] >= 0 else 0):
            trace += entry_of(network.blocks[network.pair[bs, bs]], antenna, antenna).real
        price[bs] = max(price[bs], _ROUNDING * trace)


@compiled_once
def _filters(
    network: _Network,
    offers: Offers,
    order: np.ndarray,  # [offer], with those that share an A together
    starts: np.ndarray,  # of each A's among them, and their end
    channels: np.ndarray,
    layers: np.ndarray,
    price: np.ndarray,
    filters: np.ndarray,
    reach: np.ndarray,
    matrix: np.ndarray,
    diagonal: np.ndarray,
    own: np.ndarray,
) -> None:
    _, _, rx, antennas = channels.shape
    for group in range(starts.size - 1):
        sharers = order[starts[group] : starts[group + 1]]
        cluster = offers.cluster[sharers[0]]
        members, length = offers.members[cluster, : offers.size[cluster]], offers.size[cluster] * antennas
        below = blocks_of(length) * LANES  # the first row of the hᴴ
        blocks = blocks_of(below + sharers.size * rx)
        matrix[:blocks].fill(0.0)
        _assemble(network, members, antennas, price, matrix, diagonal)
        for row in range(sharers.size * rx):
            _stack(network, members, channels, offers.user[sharers[row // rx]], row % rx, own)
            for i in range(length):
                set_entry(matrix, below + row, i, own[i].conjugate())
        if offers.rank[cluster] > 1:
            _keep_coherent(network, members, antennas, layers[offers.user[sharers[0]]], below, matrix, own)
        solve(matrix, length, blocks, diagonal)
        for row in range(sharers.size * rx):
            for i in range(length):
                filters[sharers[row // rx], row % rx, i] = entry_of(matrix, below + row, i).conjugate()
        for row in range(sharers.size * rx):
            offer = sharers[row // rx]
            _stack(network, members, channels, offers.user[offer], row % rx, own)
            for t in range(rx):
                total = 0j
                for i in range(length):
                    total += own[i].conjugate() * filters[offer, t, i]
                reach[offer, row % rx, t] = total


@subroutine
def _stack(network: _Network, members: np.ndarray, channels: np.ndarray, user: int, r: int, out: np.ndarray) -> None:
    antennas = channels.shape[3]
    for part, bs in enumerate(members):
        for antenna in range(antennas):
            out[part * antennas + antenna] = channels[bs, user, r, antenna] * network.amplitude[bs]


@subroutine
def _assemble(
    network: _Network, members: np.ndarray, antennas: int, price: np.ndarray, matrix: np.ndarray, diagonal: np.ndarray
) -> None:
    """The lower triangle of Σ hhᴴ, and μ. A cluster's BSs are in falling order."""
    for part, bs in enumerate(members):
        diagonal[part * antennas : (part + 1) * antennas].fill(price[bs])
        for before in range(part + 1):
            block, factor = network.blocks[network.pair[bs, members[before]]], network.between[bs, members[before]]
            for i in range(antennas):
                for j in range(antennas if before < part else i + 1):
                    set_entry(matrix, part * antennas + i, before * antennas + j, factor * entry_of(block, i, j))


@subroutine
def _keep_coherent(
    network: _Network,
    members: np.ndarray,
    antennas: int,
    layers: np.ndarray,
    below: int,
    matrix: np.ndarray,
    own: np.ndarray,
) -> None:
    """Phase error does not turn a user's own signal into interference."""
    for layer in range(len(layers)):
        for i in range(members.size * antennas):
            own[i] = 0j
            for r in range(layers.shape[1]):
                own[i] += layers[layer, r] * entry_of(matrix, below + r, i).conjugate()
            for before in range(i // antennas):
                lost = (1 - network.between[members[i // antennas], members[before]]) * own[i]
                for j in range(before * antennas, (before + 1) * antennas):
                    set_entry(matrix, i, j, entry_of(matrix, i, j) + lost * own[j].conjugate())
