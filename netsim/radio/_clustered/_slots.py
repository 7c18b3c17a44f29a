"""Each slot's channel, from the sums of its block."""

import math
import weakref
from collections import deque

import numpy as np

from netsim._read_only import read_only
from netsim.radio._clustered._sampling import Sampling
from netsim.radio._clustered._summing import Batch

SPARE_BYTES = 2**28  # the largest slot whose memory is kept for the next
_CHUNK = 2**18  # numbers of a slot that are combined at a time, so that they are widened from the cache
_VECTOR = 32  # BLAS rounds a ragged end differently, which would make a link's numbers depend on the links kept
_BUFFER = 256  # elements. With its usual size, NumPy copies a broadcast factor before it multiplies


class _SameSpeed:
    """The links of the users at one speed, and their samples or slots of one block."""

    def __init__(self, sampling: Sampling, batches: list[Batch], shape: tuple[int, ...]) -> None:
        bands, cells, users, rx, antennas = shape
        self._sampling, self._batches, self._block = sampling, batches, -1
        self._to_slots = None
        if sampling.holds_slots and sampling.interpolates:
            self._to_slots = sampling.weights(np.arange(sampling.block_slots))
        # Links are held nearly in the order of a slot, which is then written twice as fast as in that of the batches.
        links: list[int] = []
        self._places: dict[tuple[int, int], slice] = {}  # by BS and batch
        for bs, number, kept in sorted(
            (sector.bs, number, batch.users[sector.kept])
            for number, batch in enumerate(batches)
            for sector in batch.sectors
        ):
            self._places[bs, number] = slice(len(links), len(links) + len(kept))
            links += (bs * users + kept).tolist()
        self._rows = np.add.outer(cells * users * np.arange(bands), np.array(links, int)).ravel()
        numbers = 2 * len(self._rows) * rx * antennas
        self._numbers = np.zeros((sampling.held, numbers + -numbers % _VECTOR), np.float32)
        self._held = self._numbers[:, :numbers].view(np.complex64).reshape(sampling.held, bands, len(links), -1)

    def write(self, slot: int, parts: np.ndarray) -> None:
        """Into its rows of [band × bs × user, re and im of rx × antenna]."""
        sampling, width = self._sampling, parts.shape[1]
        block, offset = divmod(slot, sampling.block_slots)
        if block != self._block:
            self._sum_block(slot - offset)
            self._block = block
        if sampling.holds_slots:
            parts[self._rows] = self._held[offset].view(np.float32).reshape(-1, width)
            return
        weights, step = sampling.weights(np.array([offset]))[0], _VECTOR * math.ceil(_CHUNK / _VECTOR / width)
        for first in range(0, len(self._rows), step):
            rows = self._rows[first : first + step]
            values = weights @ self._numbers[:, first * width : (first + step) * width]
            parts[rows] = values[: len(rows) * width].reshape(-1, width)

    @np.errstate()  # which puts the buffer size back
    def _sum_block(self, first_slot: int) -> None:
        np.setbufsize(_BUFFER)
        for number, batch in enumerate(self._batches):
            arriving = batch.arriving(first_slot, self._sampling)
            for sector in batch.sectors:
                held = self._held[:, :, self._places[sector.bs, number]]
                if self._to_slots is None:
                    batch.sum_rays(arriving, sector, out=held)
                else:
                    samples = np.empty((len(arriving), *held.shape[1:]), np.complex64)
                    batch.sum_rays(arriving, sector, out=samples)
                    np.matmul(self._to_slots, _by_link(samples), out=_by_link(held))


def _by_link(values: np.ndarray) -> np.ndarray:
    """From [time, band, link, ...] to a real matrix for each band and link: no other link affects its rounding."""
    return values.view(np.float32).transpose(1, 2, 0, 3)


class SummedRays:
    """The channel. Links that are in no batch are 0."""

    def __init__(self, batches: dict[Sampling, list[Batch]], shape: tuple[int, ...]) -> None:
        self._speeds = [_SameSpeed(sampling, own, shape) for sampling, own in batches.items() if own]
        self._shape = shape
        self._spare: deque[np.ndarray] = deque(maxlen=int(16 * math.prod(shape) <= SPARE_BYTES))

    def at(self, slot: int) -> np.ndarray:
        channels = self._blank()
        for speed in self._speeds:
            speed.write(slot, channels.reshape(math.prod(self._shape[:3]), -1).view(float))
        return read_only(channels)

    def _blank(self) -> np.ndarray:
        """Fresh memory costs as much as filling it, so a slot takes over that of one of which no view is left."""
        memory = self._spare.pop() if self._spare else np.zeros(math.prod(self._shape), np.complex128)
        owner = np.frombuffer(memory.data, np.complex128)  # every view of it keeps it alive, and not just `memory`
        weakref.finalize(owner, self._spare.append, memory)
        return owner.reshape(self._shape)
