"""`network.sites_file`: a row for each site, or for each sector. Rows at one position make one site."""

import warnings
from typing import NamedTuple

import numpy as np

from netsim._errors import InputError, NetsimWarning
from netsim.scenario._files._csv_table import Column, Table, read_table
from netsim.scenario._sections import MAX_DELAY_MS

MAX_ROWS = 4000
_MIN_SPACING_M = 1.0
_MIN_SECTOR_GAP_DEG = 1.0
_OPTIONAL = (
    Column(("height_m", "height", "bs_height_m", "antenna_height_m", "antenna_height"), 1.1, 1000, ("m",)),
    Column(("azimuth_deg", "azimuth", "bearing_deg", "bearing"), -360, 360, ("°", "deg")),
    Column(("tx_power_dbm", "power_dbm", "tx_power", "power"), -50, 100, ("dbm",)),
    Column(
        ("latency_ms", "latency", "backhaul_latency_ms", "backhaul_latency", "backhaul_ms"), 0, MAX_DELAY_MS, ("ms",)
    ),
)


class Sites(NamedTuple):
    first_rows: list[int]  # [site]
    latency_ms: np.ndarray  # [site], NaN where it has none
    site_of_bs: np.ndarray
    row_of_bs: np.ndarray
    azimuth_deg: np.ndarray  # [bs]


def read_sites(path: str) -> Table:
    table = read_table(path, _OPTIONAL, MAX_ROWS)
    heading = table.headings.get("tx_power_dbm", "dbm")
    if "dbm" not in heading.lower():  # site lists give watts just as often
        message = f"{path}: column {heading!r} is read as dBm; give it the heading tx_power_dbm to confirm that"
        warnings.warn(message, NetsimWarning, stacklevel=2)
    for heading in (heading for heading in table.unread if "tilt" in heading.lower()):
        message = f"{path}: column {heading!r} is ignored; every sector has the tilt of network.tilt_deg"
        warnings.warn(message, NetsimWarning, stacklevel=2)
    return table


def group_sites(table: Table, xy_m: np.ndarray, sectors_deg: np.ndarray | None, *, keep_order: bool) -> Sites:
    """A site of one row gets the sectors `sectors_deg`, if those are given, turned to its own azimuth."""
    rows_at: dict[tuple[float, ...], list[int]] = {}
    for row, position in enumerate(xy_m.round(6).tolist()):
        rows_at.setdefault(tuple(position), []).append(row)
    sites = list(rows_at.values())
    first_rows = [rows[0] for rows in sites]
    _check_spacing(table, xy_m, first_rows)

    azimuth_deg, latency_ms = table.column("azimuth_deg"), table.column("latency_ms")
    cells = [
        (site, row, azimuth)
        for site, rows in enumerate(sites)
        for row, azimuth in _sectors(table, rows, azimuth_deg, sectors_deg)
    ]
    site_of_bs, row_of_bs, azimuth_of_bs = (np.array(part) for part in zip(*cells, strict=True))
    if keep_order and (back := np.flatnonzero(np.diff(row_of_bs) < 0)).size:
        raise InputError(
            f"{table.where(row_of_bs[back[0]])}: it is apart from the other sectors of its site, but BSs are numbered"
            " site by site; put a site's rows together, and the BSs of channel.file in the same order"
        )
    shared_ms = np.array([_shared_latency_ms(table, rows, latency_ms) for rows in sites])
    return Sites(first_rows, shared_ms, site_of_bs, row_of_bs, azimuth_of_bs % 360)


def _sectors(
    table: Table, rows: list[int], azimuth_deg: np.ndarray, sectors_deg: np.ndarray | None
) -> list[tuple[int, float]]:
    """The row and the azimuth of each BS of a site."""
    if len(rows) == 1 and sectors_deg is not None:
        turn_deg = np.nan_to_num(azimuth_deg[rows[0]] - sectors_deg[0])
        return [(rows[0], azimuth + turn_deg) for azimuth in sectors_deg]
    for index, row in enumerate(rows):
        gap_deg = abs((azimuth_deg[rows[:index]] - azimuth_deg[row] + 180) % 360 - 180)
        for other in np.flatnonzero(~(gap_deg >= _MIN_SECTOR_GAP_DEG))[:1]:
            raise InputError(
                f"{table.where(row)}: it has the same position as row {table.lines[rows[other]]}; remove one, or, if"
                " they are sectors of one site, give each its own direction in the column azimuth_deg"
            )
    return [(row, azimuth_deg[row]) for row in rows]


def _shared_latency_ms(table: Table, rows: list[int], latency_ms: np.ndarray) -> float:
    given = [row for row in rows if not np.isnan(latency_ms[row])]
    for row in given:
        if latency_ms[row] != latency_ms[given[0]]:
            raise InputError(
                f"{table.where(row, 'latency_ms')}: {latency_ms[row]:g} differs from the {latency_ms[given[0]]:g} of"
                f" row {table.lines[given[0]]}, but the sectors of a site share one backhaul"
            )
    return latency_ms[given[0]] if given else np.nan


def _check_spacing(table: Table, xy_m: np.ndarray, rows: list[int]) -> None:
    from scipy.spatial import KDTree

    distance_m, neighbour = KDTree(xy_m[rows]).query(xy_m[rows], k=2)
    for site in np.flatnonzero(distance_m[:, 1] < _MIN_SPACING_M)[:1]:
        raise InputError(
            f"{table.where(rows[neighbour[site, 1]])}: it is only {distance_m[site, 1]:.2g} m from row"
            f" {table.lines[rows[site]]}, and sites should be at least {_MIN_SPACING_M:g} m apart; give sectors of one"
            " site the same position, and check that x_m and y_m are in metres"
        )
