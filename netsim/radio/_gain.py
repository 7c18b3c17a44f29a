"""Large-scale gain of every link for one port: a path-loss model, and the sector antenna."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from netsim._model import Model
from netsim._random import RandomStreams
from netsim.radio._antenna import column_gain, element_gain_db
from netsim.radio._layout import Geometry, Layout

OUTDOOR_HEIGHT_M = 1.5


@dataclass(frozen=True, kw_only=True)
class Links:
    distance_m: np.ndarray  # [bs, user], along the ground
    bs_height_m: np.ndarray  # [bs, 1]
    user_height_m: np.ndarray  # [user]; NaN leaves it to the model
    site_of_bs: np.ndarray

    @property
    def distance_3d_m(self) -> np.ndarray:
        return np.hypot(self.distance_m, self.bs_height_m - self.user_height_m)

    @property
    def site_shape(self) -> tuple[int, int]:
        """[site, user], for draws that the sectors of a site share."""
        return self.site_of_bs.max() + 1, self.user_height_m.size


class PathLoss(Model, Protocol):
    mast_m: ClassVar[float] = 25.0  # where the scenario gives no height
    uses_heights: ClassVar[bool] = True

    def draw(self, links: Links, stream: RandomStreams) -> tuple[np.ndarray, np.ndarray]:
        """The loss in dB [bs, user], shadowing included, and every user's height."""

    def unsuited(self, user_height_m: np.ndarray) -> dict[str, np.ndarray]:
        """The users that it was not made for, as a mask for each reason."""
        return {}


def draw_gain(
    model: PathLoss,
    layout: Layout,
    geometry: Geometry,
    user_height_m: np.ndarray,
    stream: RandomStreams,
    *,
    min_distance_m: float,
    column_elements: int,
) -> np.ndarray:
    """Linear power gain [bs, user]."""
    distance_m = np.maximum(geometry.distance_m, min_distance_m)  # only a users file can hold closer ones
    mast_m = layout.height_m[:, None]
    links = Links(distance_m=distance_m, bs_height_m=mast_m, user_height_m=user_height_m, site_of_bs=layout.site_of_bs)
    loss_db, user_height_m = model.draw(links, stream)
    gain = 10 ** (-loss_db / 10)

    sectors = ~np.isnan(layout.azimuth_deg)
    below_horizon_deg = np.degrees(np.arctan2(mast_m[sectors] - user_height_m, distance_m[sectors]))
    gain[sectors] *= 10 ** (element_gain_db(geometry.off_boresight_deg[sectors], below_horizon_deg) / 10)
    gain[sectors] *= column_gain(below_horizon_deg, layout.tilt_deg[sectors, None], column_elements)
    return gain
