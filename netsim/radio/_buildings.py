"""Which users are indoors, on what floor and behind what wall: TR 38.901 sections 7.2 and 7.4.3."""

from dataclasses import dataclass, replace

import numpy as np

from netsim.radio._path_loss import OUTDOOR_HEIGHT_M

FLOOR_M = 3.0


@dataclass(frozen=True, kw_only=True)
class Buildings:
    """Each user's surroundings, [user]. Under Table 7.4.3-3 the last two are [bs, user]."""

    indoor: np.ndarray
    height_m: np.ndarray
    depth_m: np.ndarray  # from the outer wall; 0 outdoors
    penetration_db: np.ndarray


def draw_buildings(
    rng: np.random.Generator,
    users: int,
    indoor_fraction: float,
    high_loss_fraction: float,
    carrier_ghz: float,
    deepest_m: float = 25.0,
) -> Buildings:
    """Floors as in Table 7.2-1, and penetration loss as in Table 7.4.3-2."""
    indoor = rng.random(users) < indoor_fraction
    high_loss = rng.random(users) < high_loss_fraction
    floors_below = rng.integers(rng.integers(4, 9, users))
    depth_m = rng.uniform(0, deepest_m, (2, users)).min(axis=0)
    low_db, high_db = wall_losses_db(carrier_ghz)
    spread = rng.standard_normal(users)
    wall_db = np.where(high_loss, high_db + 6.5 * spread, low_db + 4.4 * spread)
    return Buildings(
        indoor=indoor,
        height_m=OUTDOOR_HEIGHT_M + FLOOR_M * floors_below * indoor,
        depth_m=depth_m * indoor,
        penetration_db=(wall_db + 0.5 * depth_m) * indoor,
    )


def with_legacy_walls(buildings: Buildings, uniform: np.ndarray) -> Buildings:
    """Table 7.4.3-3, in which each link has a depth of its own, from `uniform` [bs, user]."""
    depth_m = 25 * uniform * buildings.indoor
    return replace(buildings, depth_m=depth_m, penetration_db=20 * buildings.indoor + 0.5 * depth_m)


def with_cars(buildings: Buildings, rng: np.random.Generator) -> Buildings:
    """Section 7.4.3.2, for every user who is not indoors."""
    car_db = rng.normal(9, 5, len(buildings.indoor)) * ~buildings.indoor
    return replace(buildings, penetration_db=buildings.penetration_db + car_db)


def wall_losses_db(carrier_ghz: float) -> tuple[float, float]:
    """Through a low-loss and a high-loss outer wall, from the materials of Table 7.4.3-1."""
    glass, coated_glass, concrete = (10 ** (-(a + b * carrier_ghz) / 10) for a, b in ((2, 0.2), (23, 0.3), (5, 4)))
    return 5 - 10 * np.log10(0.3 * glass + 0.7 * concrete), 5 - 10 * np.log10(0.7 * coated_glass + 0.3 * concrete)
