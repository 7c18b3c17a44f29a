"""Drop users at random over the sites' areas."""

import numpy as np

from netsim._errors import InputError
from netsim.radio._layout import Layout, bearing_deg, off_boresight_deg

_MAX_DRAWS_PER_USER = 20_000


def covered_areas(site_xy_m: np.ndarray, lone_isd_m: float) -> list[np.ndarray]:
    """Each site's share of the area that irregular sites cover, as corners [corner, 2] seen from that site.

    That area is their convex hull, widened by half the median distance from a site to its nearest neighbour
    (`lone_isd_m` for a single site). A point belongs to the nearest site.
    """
    from scipy.spatial import ConvexHull, HalfspaceIntersection, KDTree

    xy = site_xy_m - site_xy_m.mean(axis=0)
    isd_m = np.median(KDTree(xy).query(xy, k=2)[0][:, 1]) if len(xy) > 1 else lone_isd_m
    angle = np.linspace(0, 2 * np.pi, 48, endpoint=False)
    margin = isd_m / 2 * np.column_stack([np.cos(angle), np.sin(angle)])
    border = ConvexHull((xy[:, None] + margin).reshape(-1, 2)).equations  # rows (a, b): a·x + b <= 0 inside
    areas = []
    for site, centre in enumerate(xy):
        others = np.delete(xy, site, axis=0) - centre
        bisectors = np.column_stack([others, -(others**2).sum(axis=1) / 2])
        edges = np.column_stack([border[:, :2], border[:, 2] + border[:, :2] @ centre])
        corners = HalfspaceIntersection(np.vstack([edges, bisectors]), np.zeros(2)).intersections
        areas.append(corners[np.argsort(bearing_deg(corners))])
    return areas


def drop_per_cell(
    rng: np.random.Generator, layout: Layout, areas: list[np.ndarray], users: int, min_distance_m: float
) -> np.ndarray:
    """Positions [user, 2], cell after cell. A sector's cell is the part of its site's area that it faces best."""
    cells, users_per_cell = [], users // len(layout.site_of_bs)
    for bs, site in enumerate(layout.site_of_bs):
        on_site = np.flatnonzero(layout.site_of_bs == site)
        kept, draws = np.empty((0, 2)), 0
        while len(kept) < users_per_cell:
            _check_room(draws, len(kept), min_distance_m, f"the cell of BS {bs}")
            _, offset_m = _draw(rng, [areas[site]], max(2 * users_per_cell, 256))
            turn_deg = abs(off_boresight_deg(bearing_deg(offset_m), layout.azimuth_deg[on_site, None]))
            fits = (on_site[turn_deg.argmin(axis=0)] == bs) & (np.hypot(*offset_m.T) >= min_distance_m)
            kept, draws = np.vstack([kept, offset_m[fits]]), draws + len(fits)
        cells.append(layout.site_xy_m[site] + kept[:users_per_cell])
    return np.vstack(cells)


def drop_uniformly(
    rng: np.random.Generator, layout: Layout, areas: list[np.ndarray], users: int, min_distance_m: float
) -> np.ndarray:
    """Positions [user, 2], uniform over all the areas together."""
    kept, draws = np.empty((0, 2)), 0
    while len(kept) < users:
        _check_room(draws, len(kept), min_distance_m, "the area of the sites")
        site, offset_m = _draw(rng, areas, max(users, 256))
        fits = np.hypot(*offset_m.T) >= min_distance_m
        kept, draws = np.vstack([kept, (layout.site_xy_m[site] + offset_m)[fits]]), draws + len(fits)
    return kept[:users]


PLACEMENTS = {"per-cell": drop_per_cell, "uniform": drop_uniformly}


def in_square(rng: np.random.Generator, side_m: float, count: int) -> np.ndarray:
    """Uniform points [point, 2] around the origin."""
    return side_m * (rng.random((count, 2)) - 0.5)


def drop_in_square(
    rng: np.random.Generator, layout: Layout, side_m: float, users: int, min_distance_m: float
) -> np.ndarray:
    kept, draws = np.empty((0, 2)), 0
    while len(kept) < users:
        _check_room(draws, len(kept), min_distance_m, "the square of network.area_m")
        xy_m = in_square(rng, side_m, 256)
        fits = np.linalg.norm(layout.offsets_m(xy_m), axis=2).min(axis=0) >= min_distance_m
        kept, draws = np.vstack([kept, xy_m[fits]]), draws + len(fits)
    return kept[:users]


def _draw(rng: np.random.Generator, areas: list[np.ndarray], count: int) -> tuple[np.ndarray, np.ndarray]:
    """Uniform points, as an area's index and the offset in it. Each area is a fan of triangles around its site."""
    first = np.vstack(areas)
    second = np.vstack([np.roll(corners, 1, axis=0) for corners in areas])
    owner = np.repeat(np.arange(len(areas)), [len(corners) for corners in areas])
    size = abs(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0])
    triangle = rng.choice(len(size), count, p=size / size.sum())
    outward, across = rng.random((2, count, 1))
    return owner[triangle], np.sqrt(outward) * (across * first[triangle] + (1 - across) * second[triangle])


def _check_room(draws: int, kept: int, min_distance_m: float, where: str) -> None:
    if draws > _MAX_DRAWS_PER_USER * (kept + 10):
        raise InputError(
            f"network.min_distance_m = {min_distance_m:g} leaves no room for users in {where}; lower it,"
            " or give network.users_file"
        )
