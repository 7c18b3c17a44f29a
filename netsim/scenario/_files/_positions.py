"""Positions of a sites file and a users file, in metres on one plane: x east, y north."""

import numpy as np

from netsim._errors import InputError
from netsim.scenario._files._csv_table import DEGREES, METRES, Table

MAX_RADIUS_M = 300e3  # the tangent plane shortens distances by 0.1% there
_EQUATOR_RADIUS_M, _FLATTENING = 6_378_137.0, 1 / 298.257223563  # WGS 84


def positions_m(tables: list[Table], *, allow_degrees: bool) -> list[np.ndarray]:
    """[row, 2] for each table. Degrees are projected around the middle of the first table."""
    frames = [frame for frame in (METRES, DEGREES) if all(_has(table, frame) for table in tables)]
    if not frames:
        raise InputError(
            f"{' and '.join(table.path for table in tables)} should both have x_m and y_m, or both latitude and"
            " longitude"
        )
    frame = frames[0]
    for table in tables:
        for column in frame:
            for row in np.flatnonzero(np.isnan(table.numbers[column]))[:1]:
                raise InputError(f"{table.where(row, column)}: the cell is empty, but every row needs a position")
    pairs = [np.column_stack([table.numbers[column] for column in frame]) for table in tables]
    if frame == METRES:
        return pairs
    if not allow_degrees:
        raise InputError(
            f"{tables[0].path} has latitude and longitude, but the hexagonal layout has no place on Earth; give x_m"
            " and y_m from its central site, or a network.sites_file with latitude and longitude"
        )
    points = [_earth_centred_m(pair) for pair in pairs]
    for table, xyz in zip(tables, points, strict=True):
        away_m = np.linalg.norm(xyz - np.median(points[0], axis=0), axis=1)
        if away_m.max() > MAX_RADIUS_M:
            row = int(away_m.argmax())
            raise InputError(
                f"{table.where(row)}: columns {table.headings['latitude']!r} and {table.headings['longitude']!r} put it"
                f" {away_m[row] / 1e3:,.0f} km from the middle of the network, and the limit is"
                f" {MAX_RADIUS_M / 1e3:g} km; are they swapped, or is a sign missing?"
            )
    centre = np.unique(points[0], axis=0).mean(axis=0)  # a site counts once, however many sectors it lists
    return [(xyz - centre) @ _east_and_north(centre) for xyz in points]


def _has(table: Table, frame: tuple[str, str]) -> bool:
    """Whether it has these columns, and has not left them empty in favour of the other pair."""
    other = DEGREES if frame == METRES else METRES
    filled = [all(not np.isnan(table.column(name)).all() for name in pair) for pair in (frame, other)]
    return all(name in table.numbers for name in frame) and (filled[0] or not filled[1])


def _earth_centred_m(degrees: np.ndarray) -> np.ndarray:
    latitude, longitude = np.radians(degrees).T
    squash = (1 - _FLATTENING) ** 2
    radius_m = _EQUATOR_RADIUS_M / np.sqrt(np.cos(latitude) ** 2 + squash * np.sin(latitude) ** 2)
    parts = [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), squash * np.sin(latitude)]
    return radius_m[:, None] * np.column_stack(parts)


def _east_and_north(point_m: np.ndarray) -> np.ndarray:
    """[3, 2]: the axes of the plane that touches the ellipsoid there."""
    up = point_m / [1, 1, (1 - _FLATTENING) ** 2]
    longitude = np.arctan2(up[1], up[0])
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    return np.column_stack([east, np.cross(up / np.linalg.norm(up), east)])
