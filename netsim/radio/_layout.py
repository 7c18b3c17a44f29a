"""Where the sites stand, and which BSs they carry."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netsim.radio._hexagons import SECTOR_AZIMUTHS_DEG, image_shifts_m, wrap

OMNIDIRECTIONAL_AZIMUTH_DEG = 90.0  # the ports of such a BS face east


class Geometry(NamedTuple):
    """Of each user as seen from each BS, [bs, user]."""

    distance_m: np.ndarray  # along the ground
    bearing_deg: np.ndarray
    off_boresight_deg: np.ndarray


@dataclass(frozen=True, kw_only=True)
class Layout:
    site_xy_m: np.ndarray  # [site, 2]; NaN if unknown
    site_of_bs: np.ndarray  # [bs]
    azimuth_deg: np.ndarray  # [bs], clockwise from north; NaN if omnidirectional
    height_m: np.ndarray  # [bs]
    tilt_deg: np.ndarray  # [bs], below the horizon; it acts on sectors only
    power_dbm: np.ndarray  # [bs], on each band
    site_names: list[str] | None = None
    wraparound_isd_m: float | None = None  # the spacing of a hexagonal layout that wraps around
    wraparound_side_m: float | None = None  # or the side of a square that does

    @property
    def periods_m(self) -> np.ndarray | None:
        """With wraparound, two shifts [shift, 2] that generate all the images."""
        if self.wraparound_isd_m:
            return image_shifts_m(len(self.site_xy_m), self.wraparound_isd_m)[:2]
        return self.wraparound_side_m * np.eye(2) if self.wraparound_side_m else None

    def offsets_m(self, user_xy_m: np.ndarray) -> np.ndarray:
        """From each site to each user, [site, user, 2]. Distances and angles both come from this one image."""
        offset_m = user_xy_m[None] - self.site_xy_m[:, None]
        if side_m := self.wraparound_side_m:
            return offset_m - side_m * np.round(offset_m / side_m)
        if self.wraparound_isd_m is None:
            return offset_m
        return wrap(offset_m, len(self.site_xy_m), self.wraparound_isd_m)

    def geometry(self, user_xy_m: np.ndarray) -> Geometry:
        offset_m = self.offsets_m(user_xy_m)[self.site_of_bs]
        distance_m, bearing = np.hypot(offset_m[..., 0], offset_m[..., 1]), bearing_deg(offset_m)
        return Geometry(distance_m, bearing, off_boresight_deg(bearing, self.azimuth_deg[:, None]))


def layout_of(site_xy_m: np.ndarray, *, sectors: int, height_m: float, tilt_deg: float, power_dbm: float) -> Layout:
    """Sites that are all alike."""
    sites = len(site_xy_m)
    return Layout(
        site_xy_m=site_xy_m,
        site_of_bs=np.repeat(np.arange(sites), sectors),
        azimuth_deg=np.tile(SECTOR_AZIMUTHS_DEG if sectors == 3 else np.nan, sites),
        height_m=np.full(sites * sectors, height_m),
        tilt_deg=np.full(sites * sectors, tilt_deg),
        power_dbm=np.full(sites * sectors, power_dbm),
    )


def unplaced_layout(*, cells: int, sectors: int, power_dbm: float) -> Layout:
    """For a channel file, which tells how many BSs there are but not where."""
    unknown, site_of_bs = np.full(cells, np.nan), np.arange(cells) // sectors
    return Layout(
        site_xy_m=np.full((site_of_bs[-1] + 1, 2), np.nan),
        site_of_bs=site_of_bs,
        azimuth_deg=unknown,
        height_m=unknown,
        tilt_deg=unknown,
        power_dbm=np.full(cells, power_dbm),
    )


def bearing_deg(offset_m: np.ndarray) -> np.ndarray:
    """The compass bearing of offsets [..., 2]: north is 0 and east is 90."""
    return np.degrees(np.arctan2(offset_m[..., 0], offset_m[..., 1]))


def off_boresight_deg(bearing_deg: np.ndarray, azimuth_deg: np.ndarray) -> np.ndarray:
    """Clockwise from the boresight, within ±180°."""
    return (bearing_deg - np.nan_to_num(azimuth_deg, nan=OMNIDIRECTIONAL_AZIMUTH_DEG) + 180) % 360 - 180
