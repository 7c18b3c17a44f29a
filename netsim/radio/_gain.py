"""What a drop knows of its links before any fading: a path-loss model's losses, the geometry and the antennas."""

from dataclasses import dataclass

import numpy as np

from netsim._random import RandomStreams
from netsim.radio._antenna import Panel
from netsim.radio._clustered._tables import Environment
from netsim.radio._layout import Geometry, Layout
from netsim.radio._path_loss import Links, Loss, PathLoss, Plan


@dataclass(frozen=True, kw_only=True)
class Propagation:
    layout: Layout
    panel: Panel
    user_antennas: int
    user_xy_m: np.ndarray
    geometry: Geometry
    distance_m: np.ndarray  # [bs, user], along the ground and no less than the least allowed
    loss: Loss
    environment: type[Environment] | None

    @property
    def below_horizon_deg(self) -> np.ndarray:
        """[bs, user]."""
        return np.degrees(np.arctan2(self.layout.height_m[:, None] - self.loss.user_height_m, self.distance_m))

    def direct_gain(self, stream: RandomStreams) -> np.ndarray:
        """Of one port [bs, user], with its pattern towards the user, and shadowing that a site's sectors share."""
        layout, loss = self.layout, self.loss
        shadowing = stream("shadowing").standard_normal((len(layout.site_xy_m), len(loss.indoor)))[layout.site_of_bs]
        gain = 10 ** (-(loss.median_db + loss.shadowing_db * shadowing) / 10)
        sectors = ~np.isnan(layout.azimuth_deg)
        angles_deg = self.geometry.off_boresight_deg, self.below_horizon_deg, layout.tilt_deg[:, None]
        gain[sectors] = self.panel.port_gain(gain[sectors], *(angle[sectors] for angle in angles_deg))
        return gain

    def steering(self) -> np.ndarray:
        """[bs, user, antenna]."""
        return self.panel.steering(self.geometry.off_boresight_deg, self.below_horizon_deg)


def draw_propagation(
    model: PathLoss,
    layout: Layout,
    geometry: Geometry,
    user_xy_m: np.ndarray,
    user_height_m: np.ndarray,
    stream: RandomStreams,
    *,
    min_distance_m: float,
    panel: Panel,
    user_antennas: int,
) -> Propagation:
    distance_m = np.maximum(geometry.distance_m, min_distance_m)  # only a users file can hold closer ones
    links = Links(
        distance_m=distance_m,
        bs_height_m=layout.height_m[:, None],
        user_height_m=user_height_m,
        site_of_bs=layout.site_of_bs,
        plan=Plan(layout.site_xy_m[layout.site_of_bs], user_xy_m, geometry.bearing_deg),
    )
    return Propagation(
        layout=layout,
        panel=panel,
        user_antennas=user_antennas,
        user_xy_m=user_xy_m,
        geometry=geometry,
        distance_m=distance_m,
        loss=model.draw(links, stream),
        environment=model.environment,
    )
