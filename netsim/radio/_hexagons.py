"""The hexagonal grid of sites, and its wraparound. x points east and y north."""

import numpy as np

# Compass bearings of TR 38.901's 30°, 270° and 150°, which count anticlockwise from east. Each faces a neighbour.
SECTOR_AZIMUTHS_DEG = np.array([60.0, 180.0, 300.0])


def _hexagon(first: complex) -> np.ndarray:
    return first * np.exp(1j * np.pi / 3 * np.arange(6))


def _xy(points: np.ndarray) -> np.ndarray:
    return np.stack([points.real, points.imag], axis=-1)


_NEIGHBOURS = _hexagon(np.exp(1j * np.pi / 6))


def _rings(sites: int) -> int:
    return round((np.sqrt(12 * sites - 3) - 3) / 6)  # sites = 1 + 3 rings (rings + 1)


def hexagonal_sites(sites: int, isd_m: float) -> np.ndarray:
    """Positions [site, 2]: the origin, then ring after ring, anticlockwise."""
    points = [0j] + [
        ring * _NEIGHBOURS[side] + step * _NEIGHBOURS[(side + 2) % 6]
        for ring in range(1, _rings(sites) + 1)
        for side in range(6)
        for step in range(ring)
    ]
    return isd_m * _xy(np.array(points)).round(15)


def cell_corners(isd_m: float) -> np.ndarray:
    """The hexagon [corner, 2] of the points nearest to a site, seen from that site."""
    return _xy(_hexagon(isd_m / np.sqrt(3)))


def image_shifts_m(sites: int, isd_m: float) -> np.ndarray:
    """From a site to its six nearest images [image, 2], when the layout tiles the plane."""
    rings = _rings(sites)
    return _xy(_hexagon(isd_m * ((rings + 1) * _NEIGHBOURS[0] + rings * _NEIGHBOURS[1])))


def wrap(offset_m: np.ndarray, sites: int, isd_m: float) -> np.ndarray:
    """Offsets [..., 2] from a site, taken from the nearest of its images when the layout tiles the plane."""
    shifts = image_shifts_m(sites, isd_m)
    basis = shifts[:2]
    # Rounding in this skewed basis finds the nearest image or one of its six neighbours.
    rough = offset_m - np.round(offset_m @ np.linalg.inv(basis)) @ basis
    nearest = rough.copy()
    for shift in shifts:
        other = rough - shift
        closer = (other**2).sum(axis=-1) < (nearest**2).sum(axis=-1)
        nearest[closer] = other[closer]
    return nearest
