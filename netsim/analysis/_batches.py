"""The metrics of every drop of a study, read a batch of drops at a time, so that memory does not grow with it."""

from collections.abc import Iterable, Iterator

import pandas as pd

from netsim.analysis._keys import in_order
from netsim.analysis._memory import Memory
from netsim.analysis._own_metrics import own_metrics
from netsim.analysis._per_drop import READ_COLUMNS, has_full_buffer, per_drop
from netsim.analysis._sharing import SOURCES, mean_after_warm_up, null_where_unused
from netsim.store._reader import Folder

BATCH_ROWS = 1_000_000


def measure(source: Folder | Memory) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One row for each drop, and the sweep points and allocators whose traffic came in files."""
    points, parts, bursty = list(source.swept.values()), [], []
    for tables in batches(source, READ_COLUMNS):
        parts.append(_with_sharing(per_drop(**tables, by=points), source, tables))
        is_full = has_full_buffer(tables["users"], default="files" not in tables)
        bursty.append(tables["users"].loc[~is_full, [*points, "allocator"]].drop_duplicates())
    drops = null_where_unused(pd.concat(parts, ignore_index=True))
    own = sorted(own_metrics(drops), key=lambda name: (name.startswith("fallback"), name))
    return in_order(drops[[*drops.columns.drop(own), *own]], points, source.labels), pd.concat(bursty).drop_duplicates()


def batches(source: Folder | Memory, names: Iterable[str]) -> Iterator[dict[str, pd.DataFrame]]:
    """Those of the tables that were logged. The first drop shows how many fit in a batch."""
    numbers, size = sorted({done.drop for done in source.complete}), 1
    # Tables in memory may be a user's own, without the optional columns.
    wanted = {name: READ_COLUMNS[name] if source.path else None for name in names if name in source.tables}
    while True:
        batch, numbers = numbers[:size] or None, numbers[size:]
        tables = {name: source.read(name, columns, None, batch, None) for name, columns in wanted.items()}
        if "bandwidth_mhz" not in tables.get("base_stations", ()):
            tables.pop("base_stations", None)
        elif source.path:
            tables["base_stations"] = _with_bandwidth(tables["base_stations"], source)
        yield tables
        if not numbers:
            return
        size = max(1, BATCH_ROWS * size // (1 + sum(map(len, tables.values()))))


def _with_bandwidth(stations: pd.DataFrame, source: Folder | Memory) -> pd.DataFrame:
    """Drops of release 1.0 lack the column, but their settings tell."""
    radio = source.manifest["scenario"]["radio"]
    bands, each_mhz = (stations.get(f"radio_{key}", radio[key]) for key in ("bands", "bandwidth_mhz"))
    return stations.assign(bandwidth_mhz=stations["bandwidth_mhz"].fillna(bands * each_mhz))


def _with_sharing(drops: pd.DataFrame, source: Folder | Memory, tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    keys, numbers = [*source.swept.values(), "allocator", "drop"], drops["drop"].unique().tolist()
    for metric, (table, column) in SOURCES.items():
        if {"clusters", "slots", table} <= set(source.tables):
            pieces = source.pieces(table, ["slot", column], None, numbers, None)
            drops = drops.merge(mean_after_warm_up(metric, pieces, tables["slots"], keys), how="left", on=keys)
    return drops
