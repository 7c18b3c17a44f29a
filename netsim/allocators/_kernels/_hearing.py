"""What users' antennas pick up of a transmission, in one pass over the channel.

A listener is a user on a band. Amplitudes here are Hv*, the conjugates of those received, so that a matrix which
whitens them whitens H too.

A BS has too few beams for BLAS, which would spend as long on rearranging the channel as on the products. Here the
beams are rearranged instead, four to a tile, with their real parts in half of the lanes and the imaginary in the rest.
"""

from typing import NamedTuple

import numpy as np

from netsim.allocators._arrays import uniform
from netsim.allocators._kernels._compile import compiled, subroutine
from netsim.allocators._kernels._lanes import LANES, empty_lanes, lane_sum, prefetch, reals, spread, store, swap_halves
from netsim.allocators._transmission import NO_BS, Transmission

_SEATS = LANES // 2  # in a tile
_BLOCK = 4  # listeners whose amplitudes are held at once
_SIGNS = np.repeat([[-1.0, 1.0]], _SEATS, axis=1)


class Heard(NamedTuple):
    listener: np.ndarray  # [stream]: its own
    wanted: np.ndarray  # [stream, source, rx], at its own listener
    covariances: np.ndarray  # [kind, listener, rx, rx]: of other users' streams, and then of other cells' parts


def hear(
    sent: Transmission,
    channels: np.ndarray,
    mixing: np.ndarray | None = None,
    *,
    everyone: bool = False,
    serving: np.ndarray | None = None,
) -> Heard:
    """The listeners are those who have a stream or, with `everyone`, all of [band, user].

    `mixing` [stream, source, part] turns a stream's parts into uncorrelated sources; without it they add up to one.
    Only `serving` [user] brings the second kind of covariance. `channels` must fit the transmission.
    """
    (bands, cells, users, rx, antennas), (streams, parts) = channels.shape, sent.bs.shape
    own, edges, kinds = sent.band * users + sent.user, np.arange(bands + 1), 1 + (serving is not None)
    listeners = np.arange(bands * users) if everyone else np.bincount(own).nonzero()[0]
    is_plain = mixing is None and parts == 1
    mixing = np.ones((streams, 1, parts)) if mixing is None else mixing
    wanted = np.empty((streams, mixing.shape[1], rx), complex)
    heard = Heard(listeners.searchsorted(own), wanted, np.empty((kinds, listeners.size, rx, rx), complex))
    most = int(np.bincount(sent.band, minlength=1).max())
    tiles = most * parts // _SEATS + cells
    indices = np.empty(cells + 1, np.int64), np.empty((streams, parts), np.int64), np.empty(_BLOCK * rx, np.int64)
    work = (
        empty_lanes(tiles, 2 * antennas, LANES),
        np.empty((_BLOCK * rx, tiles, LANES)),
        np.empty((rx, most * mixing.shape[1] // _SEATS + 1, LANES)),
    )
    channels, *given = uniform(channels, sent.beams, sent.bs, mixing, own if serving is None else serving)
    numbers = channels.view(float).reshape(bands, cells, users * rx, 2 * antennas)
    starts = sent.band.searchsorted(edges), listeners.searchsorted(edges * users)
    _hear(numbers, *given, listeners, *starts, *heard, *indices, *work, is_plain)
    return heard


@compiled
def _hear(
    channels: np.ndarray,
    beams: np.ndarray,
    sender: np.ndarray,
    mixing: np.ndarray,
    serving: np.ndarray,
    listeners: np.ndarray,
    stream_starts: np.ndarray,
    listener_starts: np.ndarray,
    own_listener: np.ndarray,
    wanted: np.ndarray,
    covariances: np.ndarray,
    tile_starts: np.ndarray,  # [bs and one more]
    seat_of: np.ndarray,  # [stream, part], counted through all tiles
    rows: np.ndarray,  # [listener and rx] of a block: their places among a BS's channels
    tiles: np.ndarray,  # [tile, antenna and re or im, lanes]: what that number of the channel is multiplied by
    amplitudes: np.ndarray,  # [listener and rx, tile, lanes]
    sources: np.ndarray,  # [rx, tile, lanes], at one listener, in the order of the streams
    is_plain: bool,  # each stream is one part, and so its own source
) -> None:
    _, mixed, rx = wanted.shape
    cells, users = channels.shape[1], channels.shape[2] // rx
    for band in range(len(channels)):
        first, last, end = stream_starts[band], stream_starts[band + 1], listener_starts[band + 1]
        _seat(beams, sender, first, last, tiles, tile_starts, seat_of)
        for block in range(listener_starts[band], end, _BLOCK):
            size = min(_BLOCK, end - block)
            for row in range(len(rows)):  # spare rows repeat the last listener
                rows[row] = (listeners[block + min(row // rx, size - 1)] - band * users) * rx + row % rx
            for bs in range(cells):
                _multiply(channels[band, bs], rows, size * rx, tiles, tile_starts[bs], tile_starts[bs + 1], amplitudes)
            for listener in range(block, block + size):
                for kind in range(len(covariances) - 1, -1, -1):
                    silent = serving[listeners[listener] - band * users] if kind else NO_BS
                    heard, count, gap = amplitudes[(listener - block) * rx :], tile_starts[cells], (0, 0)
                    if not is_plain:
                        _mix(heard, sender, seat_of, mixing, first, last, silent, sources)
                        heard, count = sources, sources.shape[1]
                    elif kind:
                        gap = tile_starts[silent], tile_starts[silent + 1]
                    # The signal never enters the sum: total minus signal would cancel for a user near its mast.
                    for stream in range(first, first if kind else last):
                        if own_listener[stream] == listener:
                            for source in range(mixed):
                                place = seat_of[stream, 0] if is_plain else (stream - first) * mixed + source
                                tile, seat = place // _SEATS, place % _SEATS
                                for r in range(rx):
                                    lanes = heard[r, tile]
                                    wanted[stream, source, r] = complex(lanes[seat], lanes[_SEATS + seat])
                                    lanes[seat] = lanes[_SEATS + seat] = 0.0
                    _covariance(heard, count, gap, covariances[kind, listener])


@subroutine
def _seat(
    beams: np.ndarray,
    sender: np.ndarray,
    first: int,
    last: int,
    tiles: np.ndarray,
    tile_starts: np.ndarray,
    seat_of: np.ndarray,
) -> None:
    tile, tile_starts[0] = -1, 0
    for bs in range(len(tile_starts) - 1):
        seat = _SEATS
        for stream in range(first, last):
            for part in range(sender.shape[1]):
                if sender[stream, part] == bs:
                    if seat == _SEATS:
                        tile, seat = tile + 1, 0
                        tiles[tile].fill(0.0)
                    seat_of[stream, part] = tile * _SEATS + seat
                    for antenna in range(beams.shape[2]):
                        v = beams[stream, part, antenna]
                        tiles[tile, 2 * antenna, seat], tiles[tile, 2 * antenna, _SEATS + seat] = v.real, -v.imag
                        tiles[tile, 2 * antenna + 1, seat], tiles[tile, 2 * antenna + 1, _SEATS + seat] = v.imag, v.real
                    seat += 1
        tile_starts[bs + 1] = tile + 1


@subroutine
def _multiply(
    channels: np.ndarray, rows: np.ndarray, count: int, tiles: np.ndarray, first: int, last: int, out: np.ndarray
) -> None:
    """One BS's tiles, by four rows at once. Meanwhile, and at an even pace, it fetches the next BS's same rows."""
    pace = 4 * 256 // max(last - first, 1) + 1
    for row in range(0, count, 4):
        h0, h1, h2, h3 = channels[rows[row]], channels[rows[row + 1]], channels[rows[row + 2]], channels[rows[row + 3]]
        ahead = 256 * channels.size
        for tile in range(first, last):
            a0 = a1 = a2 = a3 = spread(0.0)
            for i in range(len(h0)):
                prefetch(h0, ahead >> 8)
                v, ahead = reals(tiles, (tile, i)), ahead + pace
                a0, a1, a2, a3 = a0 + v * h0[i], a1 + v * h1[i], a2 + v * h2[i], a3 + v * h3[i]
            store(out, (row, tile), a0)
            store(out, (row + 1, tile), a1)
            store(out, (row + 2, tile), a2)
            store(out, (row + 3, tile), a3)


@subroutine
def _mix(
    heard: np.ndarray,
    sender: np.ndarray,
    seat_of: np.ndarray,
    mixing: np.ndarray,
    first: int,
    last: int,
    silent: int,
    sources: np.ndarray,
) -> None:
    sources.fill(0.0)
    for stream in range(first, last):
        for part in range(sender.shape[1]):
            if sender[stream, part] != NO_BS and sender[stream, part] != silent:
                tile, seat = seat_of[stream, part] // _SEATS, seat_of[stream, part] % _SEATS
                for source in range(mixing.shape[1]):
                    share = mixing[np.uint64(stream), np.uint64(source), np.uint64(part)]
                    if share == 0:  # as most are, with many sites
                        continue
                    place = (stream - first) * mixing.shape[1] + source
                    for r in range(len(sources)):
                        sources[r, place // _SEATS, place % _SEATS] += share * heard[r, tile, seat]
                        sources[r, place // _SEATS, place % _SEATS + _SEATS] += share * heard[r, tile, seat + _SEATS]


@subroutine
def _covariance(heard: np.ndarray, count: int, gap: tuple[int, int], out: np.ndarray) -> None:
    """Over `count` tiles, less those of the gap."""
    for r in range(len(out)):
        for t in range(r + 1):
            along = across = spread(0.0)
            for tile in range(count):
                if not gap[0] <= tile < gap[1]:
                    one, other = reals(heard, (r, tile)), reals(heard, (t, tile))
                    along, across = along + one * other, across + one * swap_halves(other)
            real, imag = lane_sum(along), lane_sum(across * reals(_SIGNS, (0,))) if t < r else 0.0
            out[r, t], out[t, r] = complex(real, imag), complex(real, -imag)
