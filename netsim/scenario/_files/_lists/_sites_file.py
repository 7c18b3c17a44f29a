"""`network.sites_file`: a row for each site, or for each sector."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from netsim._errors import InputError
from netsim.scenario._files._lists._carriers import one_carrier, one_operator, telling_columns, warn_of_status
from netsim.scenario._files._lists._columns import HEIGHT_ALIKE, Column
from netsim.scenario._files._lists._faults import Faults
from netsim.scenario._files._lists._header import Header
from netsim.scenario._files._lists._merging import merged
from netsim.scenario._files._lists._request import Request
from netsim.scenario._files._lists._rows import read_rows, too_many
from netsim.scenario._files._lists._stated import stated, stating_columns
from netsim.scenario._files._lists._table import Table, parse
from netsim.scenario._sections import MAX_DELAY_MS

MAX_ROWS = 4000
MAX_HELD_ROWS = 100_000  # before other carriers and repeats are left out
_OPTIONAL = [
    Column("tilt_deg", (), -90, 90, ("°", "deg"), r"\w*tilt\w*|[em]dt|ret|\w*neigung|inclina\w+|pochylenie|\w*倾角"),
    Column(
        "height_m",
        ("height_m", "height", "bs_height_m", "antenna_height_m", "antenna_height"),
        *(1.1, 1000, ("m",)),
        HEIGHT_ALIKE,
    ),
    Column(
        "azimuth_deg",
        ("azimuth_deg", "azimuth", "bearing_deg", "bearing"),
        *(-360, 360, ("°", "deg")),
        r"az[im]?|\w*a[zc][iy]m\w*|\w*bearing|\w*orient\w*|dir|\w*direc[ct]ion|heading|boresight|angle|yaw|hsr"
        r"|\w*richt(u|i)ng|азимут|方位角",
    ),
    Column(
        "tx_power_dbm",
        ("tx_power_dbm", "power_dbm", "tx_power", "power"),
        *(-50, 100, ("dbm",)),
        r"\w*(power|pwr|eirp)\w*|erp|pire|epre|ptx|pt|pmax|dbm|dbw|watts?|\w*leistung|puissance|poten[cz]i?a"
        r"|\w*vermogen|moc|мощность|\w*功率",
    ),
    Column(
        "latency_ms",
        ("latency_ms", "latency", "backhaul_latency_ms", "backhaul_latency", "backhaul_ms"),
        *(0, MAX_DELAY_MS, ("ms",)),
        r"\w*laten[cz]\w*|delay|rtt|ping|roundtrip|trip",
    ),
]


class Sites(NamedTuple):
    first_rows: np.ndarray  # [site]
    latency_ms: np.ndarray  # [site], NaN where it has none
    site_of_bs: np.ndarray
    row_of_bs: np.ndarray
    azimuth_deg: np.ndarray  # [bs]


def read_sites(path: str, request: Request) -> Table:
    rows = one_carrier(read_rows(path, request, _OPTIONAL, MAX_HELD_ROWS, _also_held))
    warn_of_status(rows)
    table = merged(parse(rows), one_operator(rows), always=request.merges_near)
    if len(table.lines) > MAX_ROWS:
        raise too_many(path, request, MAX_ROWS, table.positions)
    _check_latencies(table)
    heading = table.headings.get("tx_power_dbm", "dbm")
    if "dbm" not in heading.lower() and "tx_power_dbm" not in rows.header.named:  # lists give watts just as often
        table.warnings.append(
            f"{path}: column {heading!r} is read as dBm; give it the heading tx_power_dbm to confirm that"
        )
    tilt_deg = table.column("tilt_deg")
    if (tilt_deg < 0).any() and not (tilt_deg > 0).any():
        table.warnings.append(
            f"{path}: column {table.headings['tilt_deg']!r} is negative, which tilts the sectors upwards"
        )
    return replace(table, stated=stated(rows))


def _also_held(header: Header) -> list[int]:
    return sorted({*telling_columns(header), *stating_columns(header)})


def _check_latencies(table: Table) -> None:
    faults, latency_ms = Faults(table.path), table.column("latency_ms")
    first_of: dict[int, int] = {}
    for row in np.flatnonzero(~np.isnan(latency_ms)).tolist():
        first = first_of.setdefault(table.numbers["site"][row], row)
        if latency_ms[row] != latency_ms[first]:
            text = f"{latency_ms[row]:g} differs from the {latency_ms[first]:g} of row {table.lines[first]}"
            text += ", but the sectors of a site share one backhaul"
            faults.add(table.lines[row], "backhaul", text, table.headings["latency_ms"])
    if faults:
        faults.remedies.append(f"Correct those cells, or, to do without latency_ms, {table.ignoring['latency_ms']}")
        raise faults.error()


def group_sites(table: Table, sectors_deg: np.ndarray | None, *, keep_order: bool) -> Sites:
    """A site of one row gets the sectors `sectors_deg`, if those are given, turned to its own azimuth."""
    site_of_row, azimuth_deg = table.numbers["site"], table.column("azimuth_deg")
    _, first_rows, sizes = np.unique(site_of_row, return_index=True, return_counts=True)
    cells = []
    for row in np.argsort(site_of_row, kind="stable"):
        if sizes[site_of_row[row]] == 1 and sectors_deg is not None:
            cells += [(row, azimuth) for azimuth in sectors_deg + np.nan_to_num(azimuth_deg[row] - sectors_deg[0])]
        else:
            cells.append((row, azimuth_deg[row]))
    row_of_bs, azimuth_of_bs = (np.array(part) for part in zip(*cells, strict=True))
    if keep_order and (back := np.flatnonzero(np.diff(row_of_bs) < 0)).size:
        raise InputError(
            f"{table.where(row_of_bs[back[0]])}: it is apart from the other sectors of its site, but BSs are numbered"
            " site by site; put a site's rows together, and the BSs of channel.file in the same order"
        )
    latency_ms = np.full(len(first_rows), np.nan)
    np.fmax.at(latency_ms, site_of_row, table.column("latency_ms"))
    return Sites(first_rows, latency_ms, site_of_row[row_of_bs], row_of_bs, azimuth_of_bs % 360)
