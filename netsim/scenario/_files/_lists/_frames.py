"""What a list's x and y are: metres, a map's coordinates, or degrees under the wrong headings."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from netsim._errors import InputError
from netsim.scenario._files._lists._columns import DEGREES, METRES, ONE_CELL, key_of
from netsim.scenario._files._lists._earth import earth_centred_m, on_earth, on_plane_m, unprojection
from netsim.scenario._files._lists._fields import Field
from netsim.scenario._files._lists._header import Header

Positions = dict[tuple[str, str], np.ndarray]  # METRES or DEGREES -> [row, 2], NaN in a row that lacks it
_MAP_SIZED_M = 100e3  # a plan of one's own has no such coordinates
_MOST_SCALE_ERROR, _MOST_TURN_DEG = 0.01, 5  # UTM and national grids stay within these


@dataclass(frozen=True)
class Axes:
    header: Header
    called: str = ""  # the columns, for messages
    to_degrees: Callable[[np.ndarray], np.ndarray] | None = None  # None if they are metres
    meaning: str = "metres"
    is_stated: bool = True  # by a heading, the file or the scenario
    uses_crs_key: bool = False


def axes_of(header: Header, fields: dict[str, Field], xy: np.ndarray) -> Axes:
    """From the x and y of the first rows."""
    xy, request = xy[np.isfinite(xy).all(axis=1)], header.request
    if not len(xy):
        return Axes(header)
    x, y = (fields[name] for name in METRES)
    headings = list(dict.fromkeys(header.headings[field.places[0]] for field in (x, y)))
    called = "its points" if x.column.in_point else f"columns {headings[0]!r} and {headings[-1]!r}"
    may_be_degrees = np.isfinite(_swapped(xy)[:, 0]).mean() > 0.5
    stated = x.crs if may_be_degrees or x.crs not in ("EPSG:4326", "EPSG:4979") else None  # GeoJSON's default
    if crs := stated or request.crs:
        named = f"the coordinate system of {header.path}" if stated else f"network.crs = {crs!r}"
        system = unprojection(crs, named, in_metres=bool(x.column.convert) or key_of(headings[0]) == "x_m")
        if system.is_far_from(xy):
            header.page.warnings.append(
                f"{header.path}: {called} lie far outside the area of {system.name}, so distances may be wrong. Is"
                f" {named} right, and is x the one that points east?"
            )
        return Axes(header, called, system.to_degrees, system.name, uses_crs_key=not stated)
    if "x_m" in header.named or key_of(headings[0]) == "x_m":
        return Axes(header, called)
    if "latitude" not in fields and _must_be_degrees(header, xy, called, may_be_degrees, fields):
        confirm = request.columns_line(_references(header, fields, DEGREES[::-1]))
        if not x.column.in_point:
            header.page.warnings.append(
                f"{header.path}: {called} hold degrees, not metres, and are taken as longitude and latitude. To confirm"
                f" that, or to swap them, {confirm}"
            )
        return Axes(header, called, _swapped, "degrees")
    return Axes(header, called, is_stated=False)


def _must_be_degrees(header: Header, xy: np.ndarray, called: str, may_be: bool, fields: dict[str, Field]) -> bool:
    """Yes if the scenario needs degrees, or if as metres the sites would stand on top of each other."""
    from scipy.spatial import KDTree

    request = header.request
    if may_be and (request.site_frames == (DEGREES,) or "latitude" in (request.crop or {})):
        return True
    xy = np.unique(xy, axis=0)
    if len(xy) < 2 or (request.of == "users" and DEGREES not in request.site_frames):
        return False
    gap, middle = np.median(KDTree(xy).query(xy, k=2)[0][:, 1]), np.median(xy, axis=0)
    if gap >= 1:
        return False
    if may_be and np.hypot(*middle) > 3 * np.median(np.hypot(*(xy - middle).T)):  # a plan would be around its origin
        return True
    if request.of == "sites" and np.ptp(xy, axis=0).max() < 100:
        raise InputError(
            f"{header.path}: as metres, {called} put the sites only {gap:.2g} m apart. If they are km, give them the"
            " headings x_km and y_km, and name those; if degrees, name them as latitude and longitude; if metres,"
            f" {request.columns_line(_references(header, fields, METRES))}"
        )
    return False


def _swapped(xy: np.ndarray) -> np.ndarray:
    return on_earth(xy[:, ::-1])


def _references(header: Header, fields: dict[str, Field], names: tuple[str, ...]) -> dict[str, str | int]:
    return {name: header.reference(fields[axis].places[0]) for name, axis in zip(names, METRES, strict=True)}


def settled(axes: Axes, found: Positions) -> Positions:
    """Convert x and y, and hold them against the degrees beside them."""
    xy, degrees, header = found.get(METRES), found.get(DEGREES), axes.header
    if xy is None:
        return found
    converted = axes.to_degrees(xy) if axes.to_degrees else None
    if degrees is None:
        return found if converted is None else {DEGREES: converted}
    both = np.isfinite(np.hstack([xy, degrees])).all(axis=1)
    if converted is None:
        agree = is_one_shape(xy[both], degrees[both])
    else:
        apart_m = np.linalg.norm(earth_centred_m(converted[both]) - earth_centred_m(degrees[both]), axis=1)
        agree = not both.any() or np.median(apart_m) < 500  # datums differ by up to about that
    if not agree:
        stays = axes.is_stated and converted is None
        overruled = [at for name in ((*DEGREES, *ONE_CELL) if stays else METRES) for at in header.places.get(name, ())]
        header.page.warnings.append(
            f"{header.path}: {axes.called}, taken as {axes.meaning}, do not agree with the latitude and longitude"
            f" beside them. The {'metres' if stays else 'degrees'} are used. To confirm that,"
            f" {header.ignoring(overruled)}"
        )
        return found if stays else {DEGREES: degrees}
    return found if converted is None else {DEGREES: np.where(np.isnan(converted), degrees, converted)}


def is_one_shape(xy_m: np.ndarray, degrees: np.ndarray) -> bool:
    """Whether they are one shape, but for a grid's small turn and the rounding of either."""
    if len(xy_m) < 2:
        return True
    points_m = earth_centred_m(degrees)
    true, given = on_plane_m(points_m, points_m.mean(axis=0)) @ [1, 1j], (xy_m - xy_m.mean(axis=0)) @ [1, 1j]
    turn = np.clip(np.angle(np.vdot(true, given)), *np.radians([-_MOST_TURN_DEG, _MOST_TURN_DEG]))
    rounding_m = next(
        (step_m / 2 for digits, step_m in ((3, 111), (4, 11)) if (degrees.round(digits) == degrees).all()), 0
    )
    return bool(np.std(given - true * np.exp(1j * turn)) <= _MOST_SCALE_ERROR * np.std(true) + rounding_m + 1)


def doubt_of_metres(axes: Axes, fields: dict[str, Field], found: Positions) -> tuple[str, bool] | None:
    """That x and y with no unit were taken as metres, and whether that calls for a warning or only for a note."""
    header, xy = axes.header, found.get(METRES)
    if axes.is_stated or xy is None:
        return None
    text = f"{header.path}: {axes.called} are taken as metres east and north"
    if DEGREES in found and len(xy) > 1:
        return f"{text}, which the degrees beside them bear out", False
    if abs(xy).max() > _MAP_SIZED_M:
        text += ", but look like a map's coordinates, which may be stretched or in feet. If so, set network.crs"
    elif np.isfinite(_swapped(xy)).all() and np.ptp(xy, axis=0).max() < 5 and (xy.round(3) != xy).any():
        text += ", but look like degrees. If so, name them as longitude and latitude"
    else:
        return text, False
    return f"{text}; if not, {header.request.columns_line(_references(header, fields, METRES))}", True
