"""Positions of a sites file and a users file, in metres on one plane: x east, y north."""

import numpy as np

from netsim._errors import InputError
from netsim.scenario._files._lists._columns import DEGREES, METRES
from netsim.scenario._files._lists._earth import earth_centred_m, on_plane_m
from netsim.scenario._files._lists._faults import Faults
from netsim.scenario._files._lists._frames import is_one_shape
from netsim.scenario._files._lists._selection import crop_line
from netsim.scenario._files._lists._table import Table
from netsim.scenario._table_keys import MAX_RADIUS_KM


def common_frame(tables: list[Table]) -> tuple[str, str]:
    for frame in (METRES, DEGREES):
        if all(frame in table.positions for table in tables):
            return frame
    raise InputError(
        f"{' and '.join(table.path for table in tables)} should both have x_m and y_m in every row, or both"
        " latitude and longitude. If x and y are a map's coordinates, set network.crs"
    )


def positions_m(tables: list[Table], *, allow_degrees: bool) -> list[np.ndarray]:
    """[row, 2] for each table. Degrees are projected around the middle of the first table."""
    if common_frame(tables) == METRES:
        _check_origins(tables)
        return [table.positions[METRES] for table in tables]
    if not allow_degrees:
        raise InputError(
            f"{tables[0].path} has latitude and longitude, but the hexagonal layout has no place on Earth; give x_m"
            " and y_m from its central site, or a network.sites_file with latitude and longitude"
        )
    points = [earth_centred_m(table.positions[DEGREES]) for table in tables]
    for table, xyz in zip(tables, points, strict=True):
        faults, away_km = Faults(table.path), np.linalg.norm(xyz - np.median(points[0], axis=0), axis=1) / 1e3
        for row in np.flatnonzero(away_km > MAX_RADIUS_KM):
            text = f"it is {away_km[row]:,.0f} km from the middle of the network, and the limit is {MAX_RADIUS_KM} km"
            faults.add(table.lines[row], "far", f"{text}; is a sign missing, or are its columns swapped?")
        if faults:
            line = crop_line({DEGREES: tables[0].positions[DEGREES]}, 3)
            faults.remedies.append(f"To keep one area of the list, choose its centre and radius, and {line}")
            raise faults.error()
    centre = np.unique(points[0], axis=0).mean(axis=0)  # a site counts once, however many sectors it lists
    return [on_plane_m(xyz, centre) for xyz in points]


def _check_origins(tables: list[Table]) -> None:
    """Where each file's metres agree with its degrees, the degrees tell whether the metres share an origin."""
    pairs = [(table.positions[METRES], table.positions[DEGREES]) for table in tables if DEGREES in table.positions]
    if len(pairs) < 2 or not all(is_one_shape(*pair) for pair in pairs):
        return
    shape = (max(len(table.lines) for table in tables), 2)  # so that a few sites weigh as much as many users
    if not is_one_shape(*(np.vstack([np.resize(part, shape) for part in kind]) for kind in zip(*pairs, strict=True))):
        sites, users = tables
        raise InputError(
            f"{sites.path} and {users.path} measure x and y from different origins, as their latitudes and longitudes"
            f" show. To use the degrees, list {[users.headings[name] for name in METRES]} under ignore in"
            " network.users_columns"
        )
