"""The one form of what is sent, from the check of a decision to the logs: streams, each made of parts."""

from collections.abc import Iterable, Sequence
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np

NO_BS = -1


class Transmission(NamedTuple):
    """A stream is data for one user on one band. Each part of it is one BS's beam, and they add as amplitudes.

    Streams are in order of band, then of user. A stream's unused parts come last, with `NO_BS` and a zero beam.
    In a decision the first part is that of the user's own BS, even if its beam is zero. The arrays are never rewritten.
    """

    band: np.ndarray  # [stream]
    user: np.ndarray  # [stream]
    bs: np.ndarray  # [stream, part]
    beams: np.ndarray  # [stream, part, antenna], in √W
    expected_sinr: np.ndarray  # [stream]; 0 until a scheduler has worked it out
    layer: np.ndarray  # [stream]: its number among those of its user and band

    @staticmethod
    def of(band: np.ndarray, user: np.ndarray, bs: np.ndarray, beams: np.ndarray) -> "Transmission":
        """With no expected SINR, and with layers that are not yet `numbered`."""
        return Transmission(band, user, bs, beams, np.zeros(user.size), np.zeros(user.size, np.int64))

    @staticmethod
    def of_beams(beams: np.ndarray, serving: np.ndarray) -> "Transmission":
        """Each non-zero row of [band, user, antenna] is a stream of one part, sent by its user's BS."""
        band, user = np.nonzero(beams.any(axis=2))
        return Transmission.of(band, user, serving[user][:, None], beams[band, user][:, None])

    @staticmethod
    def chained(pieces: Iterable["Transmission"]) -> "Transmission":
        """The streams of each in turn. All have as many parts."""
        return Transmission(*map(np.concatenate, zip(*pieces, strict=True)))

    @property
    def power_w(self) -> np.ndarray:
        """[stream, part]."""
        numbers = self.beams.view(np.float64)
        return np.vecdot(numbers, numbers)

    def only(self, streams: np.ndarray) -> "Transmission":
        """Those that a mask picks, or a list in order."""
        picked = streams.nonzero()[0] if streams.dtype == bool else streams
        return Transmission(*[field.take(picked, axis=0) for field in self])

    def tidied(self) -> "Transmission":
        """A decision without its silent streams, and with its silent helping parts unused."""
        sends = np.asarray(self.beams.any(axis=2))
        streams = np.flatnonzero(sends.any(axis=1))
        sends[:, 0] = True
        order = np.argsort(~sends[streams], axis=1, kind="stable")[:, : sends[streams].sum(axis=1).max(initial=1)]
        at = streams[:, None], order
        bs, beams = np.where(sends[at], self.bs[at], NO_BS), np.ascontiguousarray(self.beams[at])
        return self.only(streams)._replace(bs=bs, beams=beams)

    def numbered(self) -> "Transmission":
        key = self.band * (self.user.max(initial=0) + 1) + self.user
        return self._replace(layer=np.arange(key.size) - key.searchsorted(key))

    def helps(self, serving: np.ndarray) -> np.ndarray:
        """[stream, part]: whether it is sent for another cell's user."""
        return (self.bs != serving[self.user, None]) & (self.bs != NO_BS)

    def shared(self, serving: np.ndarray, cells: int, filled: np.ndarray | float = 1.0) -> np.ndarray:
        """[bs]: the expected bit/s/Hz of the streams that it helps with, times the share `filled` [stream] of each."""
        stream, part = self.helps(serving).nonzero()
        rates = filled * np.log2(1 + self.expected_sinr)
        return np.bincount(self.bs[stream, part], rates[stream], cells).astype(float)

    def shares(self, cells: int) -> list["Transmission"]:
        """For each BS, the streams in which it has a part, with that part alone."""
        order = self.bs.argsort(axis=None, kind="stable")
        stream, bs = order // self.bs.shape[1], self.bs.take(order)[:, None]
        band, user, sinr, layer = self.band[stream], self.user[stream], self.expected_sinr[stream], self.layer[stream]
        beams = self.beams.reshape(-1, 1, self.beams.shape[2]).take(order, axis=0)
        spans = starmap(slice, pairwise(bs[:, 0].searchsorted(np.arange(cells + 1)).tolist()))
        return [Transmission(band[own], user[own], bs[own], beams[own], sinr[own], layer[own]) for own in spans]

    def per_user(self, values: np.ndarray, users: int) -> np.ndarray:
        """[user]: the sum of `values` [stream]."""
        return np.bincount(self.user, values, users).astype(float, copy=False)

    def per_bs(self, values: np.ndarray, bands: int, cells: int) -> np.ndarray:
        """[band, bs]: the sum of `values` [stream, part], which are 0 for unused parts."""
        carrier = self.bs % cells if bands == 1 else self.band[:, None] * cells + self.bs % cells
        return np.bincount(carrier.ravel(), values.ravel(), bands * cells).reshape(bands, cells)

    def white_w(self, noise_w: np.ndarray, gain: np.ndarray) -> np.ndarray:
        """[band, user]: `noise_w`, and what each BS's power adds through an unknown channel of `gain` [bs, user]."""
        return noise_w + self.per_bs(self.power_w, len(noise_w), len(gain)) @ gain


def without_helpers(clusters: np.ndarray, barred: np.ndarray) -> np.ndarray:
    """[user, part], closed up over those that are `barred`. A user's own BS always stays."""
    barred = barred & (np.arange(clusters.shape[1]) > 0)
    return np.take_along_axis(np.where(barred, NO_BS, clusters), barred.argsort(kind="stable"), axis=1)


def joined(shares: Sequence[Transmission], origins: Sequence[int]) -> Transmission:
    """What several BSs send together, from each one's share.

    Parts make one stream only if they come from one decision: `origins` has a number for each share's.
    """
    parts = Transmission.chained(shares)
    if not (np.count_nonzero(parts.band) or np.count_nonzero(parts.user[1:] <= parts.user[:-1])):
        return parts  # nothing to sort or to join
    keys = np.array([parts.layer, np.repeat(origins, [share.user.size for share in shares]), parts.user, parts.band])
    order = np.lexsort(keys)
    starts = np.ones(order.size, bool)
    starts[1:] = (keys[:, order[1:]] != keys[:, order[:-1]]).any(axis=0)
    streams = parts.only(order[starts])
    if starts.all():
        return streams
    stream = starts.cumsum() - 1
    part = np.arange(order.size) - np.flatnonzero(starts)[stream]
    bs = np.full((streams.user.size, part.max() + 1), NO_BS)
    beams = np.zeros((*bs.shape, parts.beams.shape[2]), np.complex128)
    bs[stream, part], beams[stream, part] = parts.bs[order, 0], parts.beams[order, 0]
    return streams._replace(bs=bs, beams=beams)
