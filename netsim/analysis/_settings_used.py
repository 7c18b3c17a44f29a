"""What the stored tables show of the settings: which ones a sites file overruled, and which sweeps changed nothing."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from netsim.analysis._keys import grouped
from netsim.analysis._results import Results
from netsim.store._schemas import COLUMNS

_COLUMN_OF_KEY = {
    "radio.tx_power_dbm": "tx_power_dbm",
    "network.bs_height_m": "height_m",
    "network.tilt_deg": "tilt_deg",
    "backhaul.latency_ms": "latency_ms",
    "network.sectors": "sectors",
    "network.sites": "sites",
}
_PARTLY, _UNUSED = "only where the sites file gives none", "not used: see the BSs"


def flat_sweeps(results: Results) -> Iterator[str]:
    """A notice for each swept key whose values give the same metrics in every drop, but for the computer's time."""
    drops, points = results.per_drop(), results._points
    keys, source = [*points, "allocator", "drop"], results._source
    if grouped(drops, keys[:-1]).ngroups < len(source.manifest.get("points", [])) * len(source.labels):
        return  # the rows that are still to come may be those that differ
    metrics = [name for name in drops if name not in (*keys, "allocator_time_ms")]
    for key, column in source.swept.items():
        others, values = [name for name in keys if name != column], drops[column].nunique(dropna=False)
        is_compared = values > 1 and grouped(drops, others).size().max() == values
        if is_compared and not drops.drop_duplicates([*others, *metrics]).duplicated(others).any():
            yield (
                f"The swept key {key} changed nothing: its rows are equal. Before concluding that it does not matter,"
                " check that the run used it; a column of a sites file, for one, wins over a key."
            )


def listed_stations(results: Results) -> pd.DataFrame:
    """The BSs of one drop at each sweep point, if a sites file gave them; otherwise no rows."""
    has_file = results.scenario["network"].get("sites_file") or "network.sites_file" in results._source.swept
    if not has_file or "base_stations" not in results:
        return pd.DataFrame()
    first = results.per_drop().iloc[0]
    stations = results.table("base_stations", allocators=first["allocator"], drops=int(first["drop"]))
    return stations.reindex(columns=[*results._points, *COLUMNS["base_stations"]])


def overruled_settings(results: Results, stations: pd.DataFrame) -> dict[str, str]:
    """Dotted key -> a remark, for the keys whose value some of these BSs do not have."""
    if stations.empty:
        return {}
    points, remarks = ["whole", *results._points], {}
    stations = stations.assign(whole=0)
    stations["sectors"] = grouped(stations, [*points, "site"])["bs"].transform("size")
    stations["sites"] = grouped(stations, points)["site"].transform("nunique")
    for key, column in _COLUMN_OF_KEY.items():
        section, name = key.split(".")
        known, value = stations.dropna(subset=column), results.scenario[section].get(name)
        if value is None or key in results._source.swept or known.empty:
            continue
        wanted = np.take(value, known["site"].to_numpy(int), mode="clip") if isinstance(value, list) else value
        if not (has_it := np.isclose(known[column].to_numpy(float), wanted)).all():
            remarks[key] = _PARTLY if has_it.any() else _UNUSED
    column = results._source.swept.get("network.sites_file", "whole")  # null at a sweep point with no file
    if (is_spaced := stations[column].notna() & (stations["sites"] > 1)).any():
        remarks["network.isd_m"] = _UNUSED if is_spaced.all() else _PARTLY
    return remarks
