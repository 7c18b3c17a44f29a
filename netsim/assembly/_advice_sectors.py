"""Sites files whose rows become other sites or sectors than their author is likely to have meant."""

from collections.abc import Iterator

import numpy as np

from netsim.assembly._inputs import Inputs
from netsim.scenario._files._lists._faults import rows_text
from netsim.scenario._files._lists._merging import MERGE_RADIUS_M
from netsim.scenario._files._lists._table import Table

_ROOF_M = 50.0  # the sectors of one site may be so far apart
_NAMESAKES_M = 100.0
_MOST_SECTORS = 6
_MOST_NAMES = 5
_AS_LISTED = 'For one BS for each row, set network.sectors = 1 and network.association = "strongest"'


def added_sectors(inputs: Inputs) -> Iterator[str]:
    """Of a file that lists sectors row by row, and whose sites of one row get three."""
    if (table := inputs.sites) and (rows := _tripled(inputs, table)).size and len(table.lines) > inputs.size.sites:
        yield (
            f"{table.path} lists its own sectors, but network.sectors = 3 makes three of each site with one row:"
            f" {_named(table, rows)}. So {len(table.lines):,} rows give {inputs.size.cells:,} BSs. {_AS_LISTED}"
        )


def turned_sectors(inputs: Inputs) -> Iterator[str]:
    """Only a note: one row for each site, with the azimuth of its first sector, is a proper way to list them."""
    table = inputs.sites
    if table and len(_tripled(inputs, table)) == len(table.lines) and not np.isnan(table.column("azimuth_deg")).all():
        yield f"{table.path}: network.sectors = 3 makes three sectors of each row, from its azimuth on. {_AS_LISTED}"


def _tripled(inputs: Inputs, table: Table) -> np.ndarray:
    site = table.numbers["site"]
    return np.flatnonzero((np.bincount(inputs.layout.site_of_bs) > np.bincount(site))[site])


def scattered_sites(inputs: Inputs) -> Iterator[str]:
    """Of sites that seem to be the sectors of one, each with its own coordinates."""
    if not (table := inputs.sites):
        return
    xy_m, azimuth_deg = inputs.layout.site_xy_m[table.numbers["site"]], table.column("azimuth_deg")
    namesakes = _groups(xy_m, _NAMESAKES_M, table.names) if table.names else []
    groups = [rows for rows in namesakes if len(rows) <= _MOST_SECTORS or np.isfinite(azimuth_deg[rows]).all()]
    cause = "one name is at several places"
    if not groups:  # a hall full of access points is one large group, and seldom has each face another way
        cause = "several sites are very near, and face different ways"
        groups = [
            rows
            for rows in _groups(xy_m, _ROOF_M)
            if len(set(azimuth_deg[rows][np.isfinite(azimuth_deg[rows])])) == len(rows) <= _MOST_SECTORS
        ]
    if groups:
        others = f" Likewise {_named(table, np.concatenate(groups[1:]))}." if groups[1:] else ""
        yield (
            f"{table.path}: {cause}: {_named(table, groups[0])}, within {_extent_m(xy_m[groups[0]]):.0f} m.{others}"
            f" Each place counts as a site, so {len(table.lines):,} rows give {inputs.size.sites:,} sites and"
            f" {inputs.size.cells:,} BSs. If they are the sectors of one site, give them the same position"
        )


def nearest_sites(inputs: Inputs, within_m: float) -> Iterator[str]:
    from scipy.spatial import KDTree

    if table := inputs.sites:
        gap_m, site = KDTree(inputs.layout.site_xy_m).query(inputs.layout.site_xy_m, k=2)
        if (least_m := gap_m[:, 1].min()) < within_m:
            rows = np.flatnonzero(np.isin(table.numbers["site"], site[gap_m[:, 1].argmin()]))
            yield (
                f"{table.path}: two sites are only {least_m:.0f} m apart: {_named(table, rows)}. If they are one site,"
                " give them the same position"
            )


def _groups(xy_m: np.ndarray, reach_m: float, names: list[str] | None = None) -> list[np.ndarray]:
    """The rows that steps of that length link, under one name if names are given. Reading tells of the tightest."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    pairs = KDTree(xy_m).query_pairs(reach_m, output_type="ndarray")
    if names:
        first_row: dict[str, int] = {}
        name = np.array([first_row.setdefault(text, row) if text else row for row, text in enumerate(names)])
        pairs = pairs[name[pairs[:, 0]] == name[pairs[:, 1]]]
    _, group = connected_components(coo_array((np.ones(len(pairs)), pairs.T), shape=(len(xy_m),) * 2), directed=False)
    groups = (np.flatnonzero(group == number) for number in np.flatnonzero(np.bincount(group) > 1))
    return [rows for rows in groups if MERGE_RADIUS_M <= _extent_m(xy_m[rows]) <= 2 * reach_m]


def _extent_m(xy_m: np.ndarray) -> float:
    return float(np.hypot(*np.ptp(xy_m, axis=0)))


def _named(table: Table, rows: np.ndarray) -> str:
    names = list(dict.fromkeys(repr(table.names[row][:40]) for row in rows if table.names and table.names[row]))
    lines = rows_text(table.lines[row] for row in rows)
    return f"{', '.join(names[:_MOST_NAMES])}{', ...' * (len(names) > _MOST_NAMES)} ({lines})" if names else lines
