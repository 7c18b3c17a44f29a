"""Large-scale loss of TR 38.901 section 7.4: urban macro (UMa), street canyon (UMi) and rural macro (RMa)."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from netsim._model import Outline
from netsim._random import RandomStreams
from netsim.radio._buildings import Buildings, draw_buildings, with_cars, with_legacy_walls
from netsim.radio._clustered._tables import RuralMacro, UrbanMacro, UrbanMicro
from netsim.radio._path_loss import OUTDOOR_HEIGHT_M, Links, Loss, PathLoss

_LIGHT_M_PER_S = 3e8  # as the report rounds it
_RURAL_BUILDINGS_M, _RURAL_STREETS_M = 5.0, 20.0  # the mean height and width that the report takes by default


@dataclass(frozen=True)
class _Tr38901(PathLoss):
    carrier_ghz: float
    indoor_fraction: float
    in_cars: bool = field(default=False, kw_only=True)
    nlos_shadowing_db: ClassVar[float]
    indoor_shadowing_db: ClassVar[float]  # Table 7.5-6, O2I
    highest_ghz: ClassVar[float]
    user_heights_m: ClassVar[tuple[float, float]]

    @abstractmethod
    def buildings(self, links: Links, stream: RandomStreams) -> Buildings: ...
    @abstractmethod
    def los_probability(self, outdoor_m: np.ndarray, user_height_m: np.ndarray) -> np.ndarray: ...
    @abstractmethod
    def los_loss_db(self, links: Links, environment_m: np.ndarray) -> np.ndarray: ...
    @abstractmethod
    def nlos_loss_db(self, links: Links) -> np.ndarray: ...

    def los_shadowing_db(self, links: Links) -> np.ndarray | float:
        return 4.0

    def environment_height_m(self, links: Links, draws: np.ndarray) -> np.ndarray:
        return np.ones(())

    def path_loss_db(self, links: Links, los: np.ndarray, environment_m: np.ndarray) -> np.ndarray:
        """Table 7.4.1-1. A blocked link never loses less than a clear one."""
        los_db = self.los_loss_db(links, environment_m)
        return np.where(los, los_db, np.maximum(los_db, self.nlos_loss_db(links)))

    def draw(self, links: Links, stream: RandomStreams) -> Loss:
        shape, site, given_m = links.site_shape, links.site_of_bs, links.user_height_m
        buildings = self.buildings(links, stream)
        if self.in_cars:
            buildings = with_cars(buildings, stream("cars"))
        links = replace(links, user_height_m=np.where(np.isnan(given_m), buildings.height_m, given_m))
        chance = self.los_probability(links.distance_m - buildings.depth_m, links.user_height_m)
        los = stream("line of sight").random(shape)[site] < chance
        environment_m = self.environment_height_m(links, stream("environment").random((2, *shape))[:, site])
        outdoor_db = np.where(los, self.los_shadowing_db(links), self.nlos_shadowing_db)
        return Loss(
            median_db=self.path_loss_db(links, los, environment_m) + buildings.penetration_db,
            shadowing_db=np.where(buildings.indoor, self.indoor_shadowing_db, outdoor_db),
            los=los,
            indoor=buildings.indoor,
            user_height_m=links.user_height_m,
        )

    def indoor_share(self) -> float:
        return self.indoor_fraction

    def advice(self, outline: Outline) -> Iterator[str]:
        if not 0.5 <= self.carrier_ghz <= self.highest_ghz:
            yield (
                f"radio.carrier_ghz = {self.carrier_ghz:g} is outside the 0.5 to {self.highest_ghz:g} GHz for which"
                " TR 38.901 holds"
            )

    def unsuited(self, user_height_m: np.ndarray) -> dict[str, np.ndarray]:
        least_m, most_m = self.user_heights_m
        outside = (user_height_m < least_m) | (user_height_m > most_m)
        return {f"outside the heights of {least_m:g} to {most_m:g} m for which TR 38.901 holds": outside}

    def idle_fields(self) -> dict[str, str]:
        return {"in_cars": "channel.indoor_fraction is 1"} if self.indoor_fraction == 1 else {}


@dataclass(frozen=True)
class _Urban(_Tr38901):
    high_loss_fraction: float
    penetration: str = "low-high"
    indoor_shadowing_db = 7.0
    highest_ghz = 100.0
    user_heights_m = 1.5, 22.5

    def buildings(self, links: Links, stream: RandomStreams) -> Buildings:
        shares = self.indoor_fraction, self.high_loss_fraction
        buildings = draw_buildings(stream("buildings"), links.user_height_m.size, *shares, self.carrier_ghz)
        if self.penetration == "legacy":
            return with_legacy_walls(buildings, stream("indoor depth").random(links.site_shape)[links.site_of_bs])
        return buildings

    def advice(self, outline: Outline) -> Iterator[str]:
        yield from super().advice(outline)
        if self.penetration == "legacy" and self.indoor_fraction and self.carrier_ghz > 6:
            yield f'channel.penetration = "legacy" holds up to 6 GHz, but radio.carrier_ghz is {self.carrier_ghz:g}'

    def idle_fields(self) -> dict[str, str]:
        if not self.indoor_fraction:
            return dict.fromkeys(("high_loss_fraction", "penetration"), "channel.indoor_fraction is 0")
        walls = {"high_loss_fraction": 'channel.penetration is "legacy"'} if self.penetration == "legacy" else {}
        return super().idle_fields() | walls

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
    """TR 38.901's urban macro."""

    environment = UrbanMacro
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
    """TR 38.901's street canyon."""

    environment = UrbanMicro
    mast_m = 10.0
    nlos_shadowing_db = 7.82

    def los_probability(self, outdoor_m: np.ndarray, user_height_m: np.ndarray) -> np.ndarray:
        return _street_los(outdoor_m, 36)

    def los_loss_db(self, links: Links, environment_m: np.ndarray) -> np.ndarray:
        return self._two_slopes_db(links, environment_m, 32.4, 21.0)

    def nlos_loss_db(self, links: Links) -> np.ndarray:
        spread_db = 35.3 * np.log10(links.distance_3d_m) + 21.3 * np.log10(self.carrier_ghz)
        return 22.4 + spread_db - 0.3 * (links.user_height_m - 1.5)


class Rma(_Tr38901):
    """TR 38.901's rural macro."""

    environment = RuralMacro
    mast_m = 35.0
    nlos_shadowing_db = indoor_shadowing_db = 8.0
    highest_ghz = 30.0
    user_heights_m = 1.0, 10.0

    def buildings(self, links: Links, stream: RandomStreams) -> Buildings:
        """Houses of one floor, with low-loss walls."""
        users = links.user_height_m.size
        houses = draw_buildings(stream("buildings"), users, self.indoor_fraction, 0, self.carrier_ghz, deepest_m=10)
        return replace(houses, height_m=np.full(users, OUTDOOR_HEIGHT_M))

    def los_probability(self, outdoor_m: np.ndarray, user_height_m: np.ndarray) -> np.ndarray:
        return np.exp(-np.maximum(outdoor_m - 10, 0) / 1000)

    def los_loss_db(self, links: Links, environment_m: np.ndarray) -> np.ndarray:
        breakpoint_m, clutter = self._breakpoint_m(links), _RURAL_BUILDINGS_M**1.72
        near_m = np.where(links.distance_m < breakpoint_m, links.distance_3d_m, breakpoint_m)
        free_db = 20 * np.log10(40 * np.pi * near_m * self.carrier_ghz / 3)
        extra_db = clutter * (0.03 * np.log10(near_m) - 0.044) + 0.002 * np.log10(_RURAL_BUILDINGS_M) * near_m
        return free_db + extra_db + 40 * np.log10(links.distance_3d_m / near_m)

    def nlos_loss_db(self, links: Links) -> np.ndarray:
        mast, roofs = np.log10(links.bs_height_m), _RURAL_BUILDINGS_M / links.bs_height_m
        town_db = 161.04 - 7.1 * np.log10(_RURAL_STREETS_M) + 7.5 * np.log10(_RURAL_BUILDINGS_M)
        spread_db = (43.42 - 3.1 * mast) * (np.log10(links.distance_3d_m) - 3) + 20 * np.log10(self.carrier_ghz)
        user_db = 3.2 * np.log10(11.75 * self._user_height_m(links)) ** 2 - 4.97
        return town_db - (24.37 - 3.7 * roofs**2) * mast + spread_db - user_db

    def los_shadowing_db(self, links: Links) -> np.ndarray:
        return np.where(links.distance_m < self._breakpoint_m(links), 4.0, 6.0)

    def _breakpoint_m(self, links: Links) -> np.ndarray:
        return 2 * np.pi * links.bs_height_m * self._user_height_m(links) * self.carrier_ghz * 1e9 / _LIGHT_M_PER_S

    def _user_height_m(self, links: Links) -> np.ndarray:
        return np.maximum(links.user_height_m, self.user_heights_m[0])  # both formulas diverge on the ground


def _street_los(outdoor_m: np.ndarray, decay_m: float) -> np.ndarray:
    distance_m = np.maximum(outdoor_m, 18)
    return 18 / distance_m + np.exp(-distance_m / decay_m) * (1 - 18 / distance_m)


def _tall_user(distance_m: np.ndarray, user_height_m: np.ndarray) -> np.ndarray:
    """C(d, h) of the UMa model, which the report defines up to 23 m."""
    reach = np.where(distance_m > 18, 1.25 * (distance_m / 100) ** 3 * np.exp(-distance_m / 150), 0)
    return ((np.clip(user_height_m, 13, 23) - 13) / 10) ** 1.5 * reach
