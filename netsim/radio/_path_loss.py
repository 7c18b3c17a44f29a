"""What a path-loss model is given and what it answers, and the paper's law."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from netsim._model import Model
from netsim._random import RandomStreams
from netsim.radio._clustered._tables import Environment

OUTDOOR_HEIGHT_M = 1.5


class Plan(NamedTuple):
    """Where the links lie on the map."""

    bs_xy_m: np.ndarray  # [bs, 2]
    user_xy_m: np.ndarray  # [user, 2]
    bearing_deg: np.ndarray  # [bs, user]


@dataclass(frozen=True, kw_only=True)
class Links:
    distance_m: np.ndarray  # [bs, user], along the ground
    bs_height_m: np.ndarray  # [bs, 1]
    user_height_m: np.ndarray  # [user]; NaN leaves it to the model
    site_of_bs: np.ndarray
    plan: Plan | None = None  # only a user's own model reads it

    @property
    def distance_3d_m(self) -> np.ndarray:
        return np.hypot(self.distance_m, self.bs_height_m - self.user_height_m)

    @property
    def site_shape(self) -> tuple[int, int]:
        """[site, user], for draws that the sectors of a site share."""
        return self.site_of_bs.max() + 1, self.user_height_m.size


@dataclass(frozen=True, kw_only=True)
class Loss:
    """The shadowing itself is left to the fading model, which may tie it to its own parameters."""

    median_db: np.ndarray  # [bs, user], with walls and cars
    shadowing_db: np.ndarray  # [bs, user]: its deviation
    los: np.ndarray  # [bs, user]; for an indoor user, up to the building
    indoor: np.ndarray  # [user]
    user_height_m: np.ndarray  # [user]


class PathLoss(Model, Protocol):
    mast_m: ClassVar[float] = 25.0  # where the scenario gives no height
    uses_heights: ClassVar[bool] = True
    environment: ClassVar[type[Environment] | None] = None  # its tables for clustered fading

    def draw(self, links: Links, stream: RandomStreams) -> Loss: ...

    def indoor_share(self) -> float:
        return 0.0

    def unsuited(self, user_height_m: np.ndarray) -> dict[str, np.ndarray]:
        """The users that it was not made for, as a mask for each reason."""
        return {}


@dataclass(frozen=True)
class PowerLaw(PathLoss):
    """The paper's law, with log-normal shadowing that the sectors of a site share."""

    exponent: float
    reference_m: float
    shadowing_db: float
    uses_heights = False

    def draw(self, links: Links, stream: RandomStreams) -> Loss:
        return Loss(
            median_db=10 * self.exponent * np.log10(links.distance_m / self.reference_m),
            shadowing_db=np.full(links.distance_m.shape, self.shadowing_db),
            los=np.zeros(links.distance_m.shape, bool),
            indoor=np.zeros(links.user_height_m.size, bool),
            user_height_m=np.nan_to_num(links.user_height_m, nan=OUTDOOR_HEIGHT_M),
        )
