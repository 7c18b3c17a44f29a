"""Which BSs should transmit at all. With few antennas and strong interference, most should not."""

import numpy as np

from netsim.allocators._kernels._cells import NOBODY, Cells
from netsim.allocators._kernels._compile import compiled, subroutine
from netsim.allocators._kernels._lanes import (
    LANES,
    abs2,
    lane_sum,
    maximum,
    only_lane,
    reals,
    rough_log,
    spread,
    store,
)
from netsim.allocators._kernels._panels import blocks_of, combine
from netsim.allocators._kernels._streams import CellStreams, measure, start_streams

_STARTS = 16


def best_subset(cells: Cells) -> CellStreams:
    """A good subset of the BSs, each serving its best user at full power on a matched beam.

    From each of the most valuable BSs alone, the best single switch on or off is made until none helps.
    """
    alone = cells.weights * np.log1p(cells.strength)
    streams = start_streams(cells, alone, 1)
    bands, count, _ = alone.shape
    starts = np.argsort(-alone.max(axis=2), kind="stable")[:, :_STARTS].copy()
    groups = blocks_of(count)  # here the BSs are in the lanes
    chosen = np.zeros((bands, groups, LANES))
    _search(cells, streams, starts, chosen, np.zeros((count, groups, LANES)), *np.zeros((4, groups, LANES)))
    streams.beams[chosen.reshape(bands, -1)[:, :count] == 0] = 0
    measure(cells, streams)
    return streams


@compiled
def _search(
    cells: Cells,
    streams: CellStreams,
    starts: np.ndarray,  # [band, start], BS numbers
    chosen: np.ndarray,  # [band, group, lanes], the answer: 1 for on
    crosstalk: np.ndarray,  # [bs, group, lanes], from that BS to every BS's user
    signal: np.ndarray,  # the rest are [group, lanes]
    weights: np.ndarray,
    on: np.ndarray,
    unwanted: np.ndarray,
) -> None:
    count, groups, _ = crosstalk.shape
    for band in range(len(starts)):
        _tabulate(cells, streams, band, crosstalk, signal, weights)
        record = -1.0
        for start in starts[band]:
            for group in range(groups):
                store(on, (group,), spread(0.0))
            switch, value = start, 0.0
            for _ in range(2 * count):
                on[switch // LANES, switch % LANES] = 1 - on[switch // LANES, switch % LANES]
                for group in range(groups):
                    total = spread(1.0)
                    for bs in range(count):
                        total += on[bs // LANES, bs % LANES] * reals(crosstalk, (bs, group))
                    store(unwanted, (group,), total)
                switch = NOBODY
                for bs in range(NOBODY, count):  # the first trial switches nothing
                    change = 0.0 if bs == NOBODY else 1 - 2 * on[bs // LANES, bs % LANES]
                    rates = spread(0.0)
                    for group in range(groups):
                        served = reals(on, (group,)) + change * only_lane(bs - group * LANES)
                        heard = maximum(reals(unwanted, (group,)) + change * reals(crosstalk, (max(bs, 0), group)), 1.0)
                        rates += served * reals(weights, (group,)) * rough_log(1.0 + reals(signal, (group,)) / heard)
                    if bs == NOBODY or lane_sum(rates) > value:
                        switch, value = bs, lane_sum(rates)
                if switch == NOBODY:
                    break
            if value > record:
                record = value
                for group in range(groups):
                    store(chosen, (band, group), reals(on, (group,)))


@subroutine
def _tabulate(
    cells: Cells, streams: CellStreams, band: int, crosstalk: np.ndarray, signal: np.ndarray, weights: np.ndarray
) -> None:
    for home in range(len(crosstalk)):
        at, seat = (home // LANES, home % LANES), streams.seats[band, home, 0]
        weights[at] = 0.0 if seat == NOBODY else cells.weights[home, seat]
        if seat == NOBODY:
            continue
        user = cells.users[home, seat]
        for bs in range(len(crosstalk)):
            channel, scale = cells.channels[band, bs, user], cells.scale[band, bs, user]
            power = lane_sum(abs2(combine(channel, streams.beams[band, bs], 0, 0, len(channel)) * scale))
            if bs == home:
                signal[at], power = power, 0.0
            crosstalk[bs][at] = power + cells.error[band, bs, user] * streams.sent[band, bs]
