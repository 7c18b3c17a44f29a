"""Large-scale loss of TR 38.901 section 7.4: urban macro (UMa) and urban micro street canyon (UMi)."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from netsim._model import Outline
from netsim._random import RandomStreams
from netsim.radio._buildings import draw_buildings
from netsim.radio._gain import Links, PathLoss

_LIGHT_M_PER_S = 3e8  # as the report rounds it
_INDOOR_SHADOWING_DB = 7.0  # Table 7.5-6, O2I
_LOS_SHADOWING_DB = 4.0


@dataclass(frozen=True)
class _Urban(PathLoss):
    carrier_ghz: float
    indoor_fraction: float
    high_loss_fraction: float
    nlos_shadowing_db: ClassVar[float]

    @abstractmethod
    def los_probability(self, outdoor_m: np.ndarray, user_height_m: np.ndarray) -> np.ndarray: ...
    @abstractmethod
    def los_loss_db(self, links: Links, environment_m: np.ndarray) -> np.ndarray: ...
    @abstractmethod
    def nlos_loss_db(self, links: Links) -> np.ndarray: ...

    def environment_height_m(self, links: Links, draws: np.ndarray) -> np.ndarray:
        return np.ones(())

    def path_loss_db(self, links: Links, los: np.ndarray, environment_m: np.ndarray) -> np.ndarray:
        """Table 7.4.1-1. A blocked link never loses less than a clear one."""
        los_db = self.los_loss_db(links, environment_m)
        return np.where(los, los_db, np.maximum(los_db, self.nlos_loss_db(links)))

    def draw(self, links: Links, stream: RandomStreams) -> tuple[np.ndarray, np.ndarray]:
        shape, site, given_m = links.site_shape, links.site_of_bs, links.user_height_m
        buildings = draw_buildings(
            stream("buildings"), given_m.size, self.indoor_fraction, self.high_loss_fraction, self.carrier_ghz
        )
        links = replace(links, user_height_m=np.where(np.isnan(given_m), buildings.height_m, given_m))
        chance = self.los_probability(links.distance_m - buildings.depth_m, links.user_height_m)
        los = stream("line of sight").random(shape)[site] < chance
        environment_m = self.environment_height_m(links, stream("environment").random((2, *shape))[:, site])
        outdoor_db = np.where(los, _LOS_SHADOWING_DB, self.nlos_shadowing_db)
        deviation_db = np.where(buildings.indoor, _INDOOR_SHADOWING_DB, outdoor_db)
        loss_db = self.path_loss_db(links, los, environment_m) + buildings.penetration_db
        return loss_db + deviation_db * stream("shadowing").standard_normal(shape)[site], links.user_height_m

    def advice(self, outline: Outline) -> Iterator[str]:
        if not 0.5 <= self.carrier_ghz <= 100:
            yield f"radio.carrier_ghz = {self.carrier_ghz:g} is outside the 0.5 to 100 GHz for which TR 38.901 holds"

    def unsuited(self, user_height_m: np.ndarray) -> dict[str, np.ndarray]:
        outside = (user_height_m < 1.5) | (user_height_m > 22.5)
        return {"outside the heights of 1.5 to 22.5 m for which TR 38.901 holds": outside}

    def idle_fields(self) -> dict[str, str]:
        return {} if self.indoor_fraction else {"high_loss_fraction": "channel.indoor_fraction is 0"}

    def _two_slopes_db(
        self, links: Links, environment_m: np.ndarray, intercept_db: float, slope_db: float
    ) -> np.ndarray:
        """`slope_db` a decade up to the breakpoint, and 40 dB a decade after it."""
        heights_m2 = (links.bs_height_m - environment_m) * (links.user_height_m - environment_m)
        breakpoint_m = 4 * heights_m2 * self.carrier_ghz * 1e9 / _LIGHT_M_PER_S
        beyond = np.maximum(links.distance_3d_m / np.hypot(breakpoint_m, links.bs_height_m - links.user_height_m), 1)
        near_db = intercept_db + slope_db * np.log10(links.distance_3d_m) + 20 * np.log10(self.carrier_ghz)
        return near_db + (40 - slope_db) * np.log10(beyond)


class Uma(_Urban):
    nlos_shadowing_db = 6.0

    def los_probability(self, outdoor_m: np.ndarray, user_height_m: np.ndarray) -> np.ndarray:
        """Table 7.4.2-1."""
        return np.minimum(_street_los(outdoor_m, 63) * (1 + _tall_user(outdoor_m, user_height_m)), 1)

    def environment_height_m(self, links: Links, draws: np.ndarray) -> np.ndarray:
        """Table 7.4.1-1, note 1: 1 m, or for a tall user perhaps one of 12, 15, ..., its height - 1.5 m."""
        choices = np.floor((links.user_height_m - 13.5) / 3) + 1
        raised = (draws[0] > 1 / (1 + _tall_user(links.distance_m, links.user_height_m))) & (choices > 0)
        height_m = np.where(raised, 12 + 3 * np.floor(draws[1] * choices), 1.0)
        return np.where(height_m < links.bs_height_m, height_m, 1.0)  # a low mast must still clear it

    def los_loss_db(self, links: Links, environment_m: np.ndarray) -> np.ndarray:
        return self._two_slopes_db(links, environment_m, 28.0, 22.0)

    def nlos_loss_db(self, links: Links) -> np.ndarray:
        spread_db = 39.08 * np.log10(links.distance_3d_m) + 20 * np.log10(self.carrier_ghz)
        return 13.54 + spread_db - 0.6 * (links.user_height_m - 1.5)


class Umi(_Urban):
    mast_m = 10.0
    nlos_shadowing_db = 7.82

    def los_probability(self, outdoor_m: np.ndarray, user_height_m: np.ndarray) -> np.ndarray:
        return _street_los(outdoor_m, 36)

    def los_loss_db(self, links: Links, environment_m: np.ndarray) -> np.ndarray:
        return self._two_slopes_db(links, environment_m, 32.4, 21.0)

    def nlos_loss_db(self, links: Links) -> np.ndarray:
        spread_db = 35.3 * np.log10(links.distance_3d_m) + 21.3 * np.log10(self.carrier_ghz)
        return 22.4 + spread_db - 0.3 * (links.user_height_m - 1.5)


def _street_los(outdoor_m: np.ndarray, decay_m: float) -> np.ndarray:
    distance_m = np.maximum(outdoor_m, 18)
    return 18 / distance_m + np.exp(-distance_m / decay_m) * (1 - 18 / distance_m)


def _tall_user(distance_m: np.ndarray, user_height_m: np.ndarray) -> np.ndarray:
    """C(d, h) of the UMa model, which the report defines up to 23 m."""
    reach = np.where(distance_m > 18, 1.25 * (distance_m / 100) ** 3 * np.exp(-distance_m / 150), 0)
    return ((np.clip(user_height_m, 13, 23) - 13) / 10) ** 1.5 * reach
