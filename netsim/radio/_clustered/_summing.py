"""Step 11: the rays' sum at each subband and antenna, in single precision and in batches that fit the cache."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netsim.radio._antenna import Panel, phasor
from netsim.radio._clustered._rays import TAPS
from netsim.radio._clustered._sampling import Sampling


class Sector(NamedTuple):
    bs: int
    kept: np.ndarray | slice  # the users of the batch whose links to it fade, by their place in the batch
    field: np.ndarray  # [kept user, cluster, ray]
    column_step: np.ndarray


@dataclass(kw_only=True)
class Batch:
    """Some users of a bundle. What does not depend on the sector is worked out once for all."""

    users: np.ndarray
    sectors: list[Sector]
    panel: Panel
    amplitude: np.ndarray  # [rx × polarisation, user, cluster, ray], with the path's gain
    row_step: np.ndarray  # [user, cluster, ray]
    doppler: np.ndarray  # [user, cluster, ray], as a share of the largest possible
    start_cycles: np.ndarray  # [band, user, cluster, ray]
    spectrum: np.ndarray  # [user, subband, tap]

    def arriving(self, first_slot: int, sampling: Sampling) -> np.ndarray:
        """[sample, band, rx × polarisation, user, cluster, ray], in the block that starts at `first_slot`."""
        middle, count = (sampling.block_slots - 1) / 2, len(sampling.times)
        cycles = self.doppler.astype(float) * (sampling.cycles_per_slot * (first_slot + middle))
        at_middle = phasor(self.start_cycles - (cycles - np.rint(cycles)).astype(np.float32))[:, None] * self.amplitude
        # The later samples mirror the earlier, so their turns from the middle are the conjugates.
        early = (sampling.cycles_per_slot * (middle - sampling.times[: (count + 1) // 2])).astype(np.float32)
        turn = phasor(np.multiply.outer(early, self.doppler))
        return np.concatenate([turn, turn[: count // 2][::-1].conj()])[:, None, None] * at_middle

    def sum_rays(self, arriving: np.ndarray, sector: Sector, out: np.ndarray) -> None:
        """Into [sample, band and subband, kept user, rx × port]."""
        samples, bands, _, _, *rays = arriving.shape
        kept, spectrum = sector.kept, self.spectrum[sector.kept]
        users, subbands, count = spectrum.shape
        left = arriving[:, :, :, kept].reshape(-1, users, *rays).transpose(1, 2, 0, 3)
        right = self.panel.response(sector.field, self.row_step[kept], sector.column_step).transpose(1, 2, 3, 0)
        taps = np.empty((users, count, left.shape[2], right.shape[3]), np.complex64)
        for block, (clusters, members) in enumerate(TAPS):
            own = taps[:, 2 * block : clusters.stop and 2 * block + 2]
            np.matmul(left[:, clusters, :, members], right[:, clusters, members], out=own)
        np.matmul(
            spectrum[:, None, None],
            taps.reshape(users, count, samples, bands, -1).transpose(0, 2, 3, 1, 4),
            out=out.reshape(samples, bands, subbands, users, -1).transpose(3, 0, 1, 2, 4),
        )
