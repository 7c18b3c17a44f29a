"""Degrees on WGS 84: from a map projection, and to metres on a plane."""

from collections.abc import Callable
from functools import lru_cache
from importlib import import_module
from typing import NamedTuple

import numpy as np

from netsim._errors import InputError

_EQUATOR_RADIUS_M, _FLATTENING = 6_378_137.0, 1 / 298.257223563
_MARGIN_DEG = 15  # a country may use one UTM zone that far beyond its edge


def require_geo(reason: str) -> None:
    try:
        for module in ("pyogrio", "pyproj"):
            import_module(module)
    except ImportError:
        command = 'pip install "netsim-cran[geo]", or in a clone, pip install ".[geo]"'
        raise InputError(f"{reason}, which needs the extra [geo]: {command}") from None


class Unprojection(NamedTuple):
    to_degrees: Callable[[np.ndarray], np.ndarray]  # from x east and y north, [row, 2]; NaN off the Earth
    name: str
    bounds: tuple[float, float, float, float]  # west, south, east and north of the area that it is meant for

    def is_far_from(self, xy: np.ndarray) -> bool:
        """Whether most of these lie well outside its area."""
        (latitude, longitude), (west, south, east, north) = self.to_degrees(xy).T, self.bounds
        width = east - west + 360 * (east < west)
        aside = (longitude - west + _MARGIN_DEG) % 360 > width + 2 * _MARGIN_DEG
        return bool((aside | (latitude < south - _MARGIN_DEG) | (latitude > north + _MARGIN_DEG)).mean() > 0.5)


@lru_cache(maxsize=8)
def unprojection(crs: str, named: str, in_metres: bool = False) -> Unprojection:
    """Unless `in_metres`, x and y are in the system's own unit, which may be feet."""
    require_geo(f"{named} is a coordinate system")
    from pyproj import CRS, Transformer

    try:
        system = CRS(crs)
        if not (system.is_projected or system.is_geographic):
            raise ValueError
        transformer = Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    except (RuntimeError, ValueError):
        raise InputError(f'{named} is not a known map projection, such as "EPSG:3857"') from None

    unit = system.axis_info[0].unit_conversion_factor if in_metres and system.is_projected else 1

    def to_degrees(xy: np.ndarray) -> np.ndarray:
        return on_earth(np.column_stack(transformer.transform(*(xy / unit).T.tolist())[::-1]))

    return Unprojection(
        to_degrees, system.name, system.area_of_use.bounds if system.area_of_use else (-180, -90, 180, 90)
    )


def on_earth(degrees: np.ndarray) -> np.ndarray:
    """[row, 2], with NaN in the rows that are no latitude and longitude."""
    return np.where(((degrees >= [-90, -180]) & (degrees <= [90, 360])).all(axis=1, keepdims=True), degrees, np.nan)


def earth_centred_m(degrees: np.ndarray) -> np.ndarray:
    latitude, longitude = np.radians(degrees).T
    squash = (1 - _FLATTENING) ** 2
    radius_m = _EQUATOR_RADIUS_M / np.sqrt(np.cos(latitude) ** 2 + squash * np.sin(latitude) ** 2)
    parts = [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), squash * np.sin(latitude)]
    return radius_m[:, None] * np.column_stack(parts)


def on_plane_m(points_m: np.ndarray, centre_m: np.ndarray) -> np.ndarray:
    """Earth-centred points, as east and north on the plane that touches the ellipsoid at the centre."""
    up = centre_m / [1, 1, (1 - _FLATTENING) ** 2]
    longitude = np.arctan2(up[1], up[0])
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    return (points_m - centre_m) @ np.column_stack([east, np.cross(up / np.linalg.norm(up), east)])
