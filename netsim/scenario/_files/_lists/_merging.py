"""Group a list's rows into sites, and leave out those that repeat a BS."""

from dataclasses import replace

import numpy as np

from netsim.scenario._files._lists._columns import METRES
from netsim.scenario._files._lists._earth import earth_centred_m
from netsim.scenario._files._lists._faults import rows_text
from netsim.scenario._files._lists._table import Table

MERGE_RADIUS_M = 10.0
_MIN_SPACING_M = 1.0
_MIN_SECTOR_GAP_DEG = 1.0


def merged(table: Table, advice: str, *, always: bool) -> Table:
    """With a row for each BS, at its site's position, and the site's number as the column `site`.

    Unless `always`, a list with no repeated row and no two positions within a metre is taken as meant: its sites may
    well be metres apart, as access points indoors are.
    """
    from scipy.spatial import KDTree

    frame, positions = next(iter(table.positions.items()))
    points_m = (positions if frame == METRES else earth_centred_m(positions)).round(6) + 0.0  # no negative zero
    distinct, first_rows, place = np.unique(points_m, axis=0, return_index=True, return_inverse=True)
    tree, azimuth_deg, exact = KDTree(distinct), table.column("azimuth_deg"), first_rows[place.ravel()]
    gap_m = tree.query(distinct, k=2)[0][:, 1]
    is_clean = gap_m.min() >= _MIN_SPACING_M and len(_cells(exact, azimuth_deg)) == len(exact)
    if is_clean and not (always and gap_m.min() < MERGE_RADIUS_M):
        if (close := first_rows[gap_m < MERGE_RADIUS_M]).size:
            table.warnings.append(
                f"{table.path}, {rows_text(table.lines[row] for row in close)}: each is within {MERGE_RADIUS_M:g} m of"
                " another, but counts as a site of its own; to make them one, give them the same position"
            )
        if advice:
            table.warnings.append(f"{table.path}: {advice}")
        return replace(table, numbers=table.numbers | {"site": _numbered(exact)})

    leader_of = np.full(len(distinct), -1)
    for at in np.argsort(first_rows):
        if leader_of[at] < 0:  # measured from a site's first row, so that a street of masts does not become one
            near = np.array(tree.query_ball_point(distinct[at], np.nextafter(MERGE_RADIUS_M, 0)))
            leader_of[near[leader_of[near] < 0]] = first_rows[at]
    leader = leader_of[place.ravel()]  # [row]: the first row of its site
    cells = _cells(leader, azimuth_deg)
    kept = sorted(cells)
    table.warnings.append(
        _summary(table, cells, [row for row in kept if leader[row] != exact[row]]) + f" {advice}".rstrip()
    )
    numbers = {name: np.array([_first(values[cells[row]]) for row in kept]) for name, values in table.numbers.items()}
    return replace(
        table,
        lines=[table.lines[row] for row in kept],
        positions={frame: pairs[leader[kept]] for frame, pairs in table.positions.items()},
        numbers=numbers | {"site": _numbered(leader[kept])},
        names=table.names and [table.names[row] for row in leader[kept]],
    )


def _cells(leader: np.ndarray, azimuth_deg: np.ndarray) -> dict[int, list[int]]:
    """For each row that is a BS, the rows that describe it, itself first.

    A row with no azimuth describes all the sectors of its site, if that has any.
    """
    sites: dict[int, list[int]] = {}
    for row, first in enumerate(leader.tolist()):
        sites.setdefault(first, []).append(row)
    cells: dict[int, list[int]] = {}
    for rows in sites.values():
        undirected = [row for row in rows if np.isnan(azimuth_deg[row])]
        sectors: dict[int, list[int]] = {}
        for row in (row for row in rows if not np.isnan(azimuth_deg[row])):
            gaps_deg = abs((azimuth_deg[list(sectors)] - azimuth_deg[row] + 180) % 360 - 180)
            same = np.flatnonzero(gaps_deg < _MIN_SECTOR_GAP_DEG)
            sectors.setdefault(list(sectors)[same[0]] if same.size else row, []).append(row)
        cells |= {row: own + undirected for row, own in sectors.items()} or {rows[0]: rows}
    return cells


def _first(values: np.ndarray) -> float:
    return values[np.isnan(values).argmin()]


def _numbered(leader: np.ndarray) -> np.ndarray:
    return np.unique(leader, return_inverse=True)[1].ravel()


def _summary(table: Table, cells: dict[int, list[int]], moved: list[int]) -> str:
    repeats = [row for row in range(len(table.lines)) if row not in cells]
    fates = [
        f"{fate}: {rows_text(table.lines[row] for row in rows)}."
        for fate, rows in (("Left out as repeats", repeats), ("Kept as sectors", moved))
        if rows
    ]
    differing = [
        repr(table.headings[name])
        for name, values in table.numbers.items()
        if name != "azimuth_deg"
        and any((abs(values[rows] - _first(values[rows])) > 0).any() for rows in cells.values())
    ]
    if differing:
        fates.append(f"Where repeats differ in {' or '.join(differing)}, the first counts.")
    count = len(repeats) + len(moved)
    said = f"{count:,} row{' is' if count == 1 else 's are'} merged into a site within {MERGE_RADIUS_M:g} m"
    return f"{table.path}: {said}. {' '.join(fates)}"
