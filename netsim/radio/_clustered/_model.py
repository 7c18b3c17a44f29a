"""`channel.fading = "clustered"`."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from netsim._model import Outline
from netsim._random import RandomStreams
from netsim.radio._antenna import Directions, phasor
from netsim.radio._channel import Channel, Fading
from netsim.radio._clustered._bundles import Bundle, along, at_user_antennas, draw_bundles, polarized
from netsim.radio._clustered._rays import RAYS
from netsim.radio._clustered._sampling import Sampling, room_for, sampling_of
from netsim.radio._clustered._slots import SPARE_BYTES, SummedRays
from netsim.radio._clustered._summing import Batch, Sector
from netsim.radio._deployment import Deployment
from netsim.radio._gain import Propagation
from netsim.radio._motion import Moving

_BATCH_BYTES = 2**20
_CLUSTERS = 12, 18  # about as many as an indoor and an outdoor link has


@dataclass(frozen=True)
class Clustered(Moving, Fading):
    indoor_fraction: float  # these two only for `memory_bytes`
    strongest_links: int | None
    needs_environment = True

    def gain(self, propagation: Propagation, stream: RandomStreams) -> np.ndarray:
        """Port 0's power, summed over the rays and averaged over the user's antennas: its mean over time."""
        layout, panel, gain = propagation.layout, propagation.panel, np.empty(propagation.distance_m.shape)
        for bss, users, path_gain, rays in draw_bundles(propagation, self.carrier_ghz, stream):
            power = (abs(polarized(rays, panel.polarizations, propagation.user_antennas)[:, :, 0]) ** 2).mean(axis=1)
            for bs in bss:
                seen = Directions(rays.angles.aod, rays.angles.zod, layout.azimuth_deg[bs])
                gain[bs, users] = path_gain * (power * panel.field(seen, layout.tilt_deg[bs]) ** 2).sum(axis=(1, 2))
        return gain

    def start(self, outline: Outline, deployment: Deployment, stream: RandomStreams) -> Channel:
        """It draws the rays of `gain` again, which is quick, so that a deployment need not hold them."""
        size, propagation = outline.size, deployment.propagation
        batches: dict[Sampling, list[Batch]] = {}
        faded = np.ones(deployment.gain.shape, bool) if deployment.faded is None else deployment.faded
        cycles_per_slot = self.cycles_per_slot(propagation.loss.indoor, outline.tti_ms)
        builder = _Batching(outline, propagation, faded, stream)
        for bundle in draw_bundles(propagation, self.carrier_ghz, stream):
            sampling = sampling_of(float(cycles_per_slot[bundle.users[0]]), room_for(size))
            batches.setdefault(sampling, []).extend(builder.batches(bundle, len(sampling.times)))
        return SummedRays(batches, size.shape)

    def memory_bytes(self, outline: Outline) -> float:
        """The samples or slots that it holds, the rays and a spare slot. The slot that it hands out is not its own."""
        size, total = outline.size, 8.0 * _BATCH_BYTES
        total += 16 * size.coefficients * (16 * size.coefficients <= SPARE_BYTES)
        links = min(self.strongest_links or size.cells, size.cells)
        sites = min(size.sites, links)
        ray_bytes = 12 + 8 * size.rx * min(size.antennas, 2) + 4 * size.bands // size.subbands
        cycles_per_slot = self.cycles_per_slot(np.array([True, False]), outline.tti_ms)
        shares = self.indoor_fraction, 1 - self.indoor_fraction
        for share, cycles, clusters in zip(shares, cycles_per_slot, _CLUSTERS, strict=True):
            held_bytes = 8 * sampling_of(float(cycles), room_for(size)).held * size.bands * size.rx * size.antennas
            link_bytes = held_bytes + 12 * clusters * RAYS + 8 * size.bands
            site_bytes = clusters * RAYS * ray_bytes + 8 * (clusters + 4) * size.subbands
            total += share * size.users * (links * link_bytes + sites * site_bytes)
        return total


class _Batching:
    """Gives the rays their antennas, motion and frequencies."""

    def __init__(self, outline: Outline, propagation: Propagation, faded: np.ndarray, stream: RandomStreams) -> None:
        size = outline.size
        self._propagation, self._faded = propagation, faded
        self._facing_deg = stream("user bearing").uniform(0, 360, size.users)
        self._heading_deg = stream("user heading").uniform(0, 360, size.users)
        self._band_rngs = [stream(f"phases of band {band}") for band in range(size.bands // size.subbands)]
        self._site = -1
        self._start_cycles: dict[int, np.ndarray] = {}  # of that site's bundles, by first user
        self._offsets_hz = (np.arange(size.subbands) - (size.subbands - 1) / 2) * outline.bandwidth_mhz * 1e6

    def batches(self, bundle: Bundle, samples: int) -> Iterator[Batch]:
        (bss, users, path_gain, rays), layout, panel = bundle, self._propagation.layout, self._propagation.panel
        amplitude = at_user_antennas(
            rays, panel.polarizations, self._propagation.user_antennas, self._facing_deg[users]
        )
        amplitude = amplitude.reshape(len(users), -1, *rays.power.shape[1:])
        amplitude *= np.sqrt(path_gain).astype(np.float32)[:, None, None, None]
        doppler = along(rays.angles, self._heading_deg[users])
        # A phase for each ray and band makes the bands fade independently, and leaves them all the same gain.
        if (site := layout.site_of_bs[bss[0]]) != self._site:
            self._site, self._start_cycles = site, {}
        if (start_cycles := self._start_cycles.get(users[0])) is None:  # or a mast of another height has drawn them
            start_cycles = np.stack([rng.random(doppler.shape, np.float32) for rng in self._band_rngs])
            self._start_cycles[users[0]] = start_cycles
        cycles = self._offsets_hz[:, None] * rays.delay_s[:, None]
        spectrum = phasor(cycles - np.rint(cycles))

        faded = self._faded[np.ix_(bss, users)]
        needed = np.flatnonzero(faded.any(axis=0))
        departures = []  # of each BS: the field and the column step of its faded links
        for bs, kept in zip(bss, faded, strict=True):
            seen = Directions(rays.angles.aod[kept], rays.angles.zod[kept], layout.azimuth_deg[bs])
            departures.append((panel.field(seen, layout.tilt_deg[bs]), panel.column_step(seen)))
        row_step, before = panel.row_step(rays.angles.zod), faded.cumsum(axis=1) - faded

        width = max(doppler[0].size, max(spectrum.shape[1:]) * panel.port_rows * panel.port_columns)
        step = max(1, _BATCH_BYTES // (8 * samples * len(self._band_rngs) * amplitude.shape[1] * width))
        for part in (needed[first : first + step] for first in range(0, len(needed), step)):
            sectors = []
            for bs, kept, first, departure in zip(bss, faded[:, part], before[:, part[0]], departures, strict=True):
                if count := np.count_nonzero(kept):
                    places = slice(None) if count == len(part) else np.flatnonzero(kept)
                    sectors.append(Sector(bs, places, *(each[first : first + count] for each in departure)))
            yield Batch(
                users=users[part],
                sectors=sectors,
                panel=panel,
                amplitude=np.ascontiguousarray(amplitude[part].swapaxes(0, 1)),
                row_step=row_step[part],
                doppler=doppler[part],
                start_cycles=start_cycles.take(part, axis=1),
                spectrum=spectrum[part],
            )
