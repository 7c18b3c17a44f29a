"""Step 11: the rays' sum at each subband, antenna and slot, in single precision and in batches that fit the cache."""

import math
import weakref
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from netsim.radio._antenna import Directions, Panel, phasor
from netsim.radio._clustered._rays import TAPS
from netsim.radio._clustered._sampling import Sampling

SPARE_BYTES = 2**28  # the largest slot whose memory is kept for the next


class Sector(NamedTuple):
    bs: int
    azimuth_deg: float
    tilt_deg: float
    kept: np.ndarray  # the users of the batch whose links to it fade, by their place in the batch


@dataclass(kw_only=True)
class Batch:
    """Some users of a bundle. What does not depend on the sector is worked out once for all."""

    users: np.ndarray
    sectors: list[Sector]
    panel: Panel
    amplitude: np.ndarray  # [user, rx × polarisation, cluster, ray], with the path's gain
    aod_deg: np.ndarray  # [user, cluster, ray]
    zod_deg: np.ndarray
    doppler: np.ndarray  # [user, cluster, ray], as a share of the largest possible
    start_cycles: np.ndarray  # [user, band, cluster, ray]
    spectrum: np.ndarray  # [user, subband, tap]
    held: dict[int, np.ndarray] = field(default_factory=dict)  # by BS, [user, slot or sample, re and im]

    def sum_block(self, first_slot: int, sampling: Sampling, to_slots: np.ndarray | None) -> None:
        cycles = self.doppler.astype(float) * (sampling.cycles_per_slot * first_slot)
        start = self.start_cycles - (cycles - np.rint(cycles)).astype(np.float32)[:, None]
        elapsed = (sampling.cycles_per_slot * sampling.times).astype(np.float32)[:, None, None, None]
        turn = phasor(start[:, None] - elapsed * self.doppler[:, None, None])  # [user, sample, band, cluster, ray]
        arriving = turn[:, :, :, None] * self.amplitude[:, None, None]
        for sector in self.sectors:
            kept = sector.kept if len(sector.kept) < len(self.users) else slice(None)
            directions = Directions(self.aod_deg[kept], self.zod_deg[kept], sector.azimuth_deg)
            samples = _summed(arriving[kept], self.panel.response(directions, sector.tilt_deg), self.spectrum[kept])
            samples = samples.reshape(len(sector.kept), len(sampling.times), -1).view(np.float32)
            if to_slots is not None:
                samples = np.matmul(to_slots, samples, out=self.held.get(sector.bs))
            self.held[sector.bs] = samples


def _summed(arriving: np.ndarray, departing: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
    """[user, sample × band, subband, rx × port].

    From [user, sample, band, rx × polarisation, cluster, ray] and [user, place on the panel, cluster, ray].
    """
    users, samples, bands, _, *rays = arriving.shape
    left, right = arriving.reshape(users, -1, *rays).transpose(0, 2, 1, 3), departing.transpose(0, 2, 3, 1)
    taps = np.empty((users, spectrum.shape[2], left.shape[2], right.shape[3]), np.complex64)
    for block, (clusters, members) in enumerate(TAPS):
        out = taps[:, 2 * block : clusters.stop and 2 * block + 2]
        np.matmul(left[:, clusters, :, members], right[:, clusters, members], out=out)
    return spectrum[:, None] @ taps.reshape(*taps.shape[:2], samples * bands, -1).swapaxes(1, 2)


class SummedRays:
    """The channel. Links that are in no batch are 0."""

    def __init__(self, batches: dict[Sampling, list[Batch]], shape: tuple[int, ...]) -> None:
        self._batches, self._shape = batches, shape
        self._block = dict.fromkeys(batches, -1)
        self._spare: deque[np.ndarray] = deque(maxlen=int(16 * math.prod(shape) <= SPARE_BYTES))

    def at(self, slot: int) -> np.ndarray:
        channels = self._blank()
        parts = channels.reshape(*self._shape[:3], -1).view(float)  # [band, bs, user, re and im]
        for sampling, batches in self._batches.items():
            block, offset = divmod(slot, sampling.block_slots)
            if block != self._block[sampling]:
                self._block[sampling] = block
                to_slots = sampling.weights(np.arange(sampling.block_slots)) if sampling.holds_slots else None
                for batch in batches:
                    batch.sum_block(slot - offset, sampling, to_slots)
            weights = sampling.weights(np.array([offset]))
            for batch in batches:
                for sector in batch.sectors:
                    held = batch.held[sector.bs]
                    values = held[:, offset] if sampling.holds_slots else weights @ held
                    values = values.reshape(len(held), len(parts), -1)
                    parts[:, sector.bs, batch.users[sector.kept]] = values.swapaxes(0, 1)
        channels.flags.writeable = False
        return channels

    def _blank(self) -> np.ndarray:
        """Fresh memory costs as much as filling it, so a slot takes over that of one of which no view is left."""
        memory = self._spare.pop() if self._spare else np.zeros(math.prod(self._shape), np.complex128)
        owner = np.frombuffer(memory.data, np.complex128)  # every view of it keeps it alive, and not just `memory`
        weakref.finalize(owner, self._spare.append, memory)
        return owner.reshape(self._shape)
