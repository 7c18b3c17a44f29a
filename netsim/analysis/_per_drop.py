"""The statistics of one drop."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from netsim._errors import InputError
from netsim.analysis._files import FILE_COLUMNS, due_files, file_metrics
from netsim.analysis._keys import By, floats, grouped, in_order, point_columns, refuse_pooling, require
from netsim.analysis._own_metrics import METRIC_COLUMNS, with_own_metrics

USER_COLUMNS = ["user", "mean_rate_mbps"]
SLOT_COLUMNS = ["slot", "warmup", "allocator_time_ms", "csi_age_ms", "fallback_share", "blocks", "block_errors"]
_HARQ_COLUMNS = ["retransmissions", "dropped_blocks"]
READ_COLUMNS = {  # those beyond the lists above are optional
    "users": [*USER_COLUMNS, "full_buffer"],
    "slots": [*SLOT_COLUMNS, "time_ms", "busy_share", "late_share", "late_ms", *_HARQ_COLUMNS],
    "files": [*FILE_COLUMNS, "user", "size_bits", "spent_ms", "on_time"],
    "base_stations": ["bs", "bandwidth_mhz"],
    "allocator_metrics": METRIC_COLUMNS,
}


def per_drop(
    users: pd.DataFrame,
    *,
    slots: pd.DataFrame | None = None,
    files: pd.DataFrame | None = None,
    base_stations: pd.DataFrame | None = None,
    allocator_metrics: pd.DataFrame | None = None,
    by: By = None,
    percentiles: Sequence[float] = (5, 10, 50),
) -> pd.DataFrame:
    """A DataFrame with one row for each sweep point, allocator and drop of `users`, and a column for each metric.

    `users` gives utility, rates in Mbit/s, fairness and outage. The other tables are optional, and warm-up is left out:

    - `slots` adds the time per decision and the CSI age in ms, and the busy, late and fallback shares. With `"olla"` or
      `"nr"` it adds the block error rate, and with `"nr"` the shares of retransmissions and of dropped blocks.
    - `files` adds file throughput and delay, which then come first, and with `slots` the offered load. It also tells
      which users had data.
    - `base_stations` adds spectral efficiency, in bit/s/Hz.
    - `allocator_metrics`, which needs `slots`, adds the mean of each as `metrics[NAME]`.

    `by` replaces the swept columns as the columns to group by. `percentiles` (0 to 100) are those of the users' rates
    and of the files' throughputs. A table that mixes sweep points or studies within a group raises `InputError`.
    """
    require(users, ["allocator", "drop", *USER_COLUMNS], "users")
    if not all(0 <= percentile <= 100 for percentile in percentiles):
        raise InputError(f"percentiles = {list(percentiles)} should each be from 0 to 100")
    points = point_columns(users, by)
    keys = [*points, "allocator", "drop"]
    refuse_pooling(users, keys, ["user"], "users")
    drops = _rate_metrics(users, keys, percentiles)
    if files is not None:
        require(files, [*keys, *FILE_COLUMNS], "files")
        refuse_pooling(files, keys, None, "files")
        of_files = _beside_keys(file_metrics(files, keys, percentiles))
        drops = drops[keys].merge(of_files, how="left", on=keys).merge(drops, on=keys)
        counts = ["files", "unfinished_files"]
        drops[counts] = drops[counts].fillna(0).astype(int)
    served = drops["users"] - drops["zero_rate_users"]
    drops["outage_share"] = _outage_share(users, files, keys)
    drops["served_geomean_rate_mbps"] = np.exp(drops["nonzero_utility"] / served)
    if base_stations is not None:
        require(base_stations, [*keys, *READ_COLUMNS["base_stations"]], "base_stations")
        refuse_pooling(base_stations, keys, ["bs"], "base_stations")
        drops = drops.merge(_spectral_efficiency(users, base_stations, keys), how="left", on=keys)
    if slots is not None:
        require(slots, [*keys, *SLOT_COLUMNS], "slots")
        refuse_pooling(slots, keys, ["slot"], "slots")
        slots = slots[~slots["warmup"].astype(bool)]
        drops = drops.merge(_slot_metrics(slots, keys), how="left", on=keys)
        if files is not None and "size_bits" in files and "time_ms" in slots:
            bursty = users.loc[~has_full_buffer(users, default=False), keys].drop_duplicates()
            drops = drops.merge(_offered_load(files, slots.merge(bursty), keys), how="left", on=keys)
    if allocator_metrics is not None:
        if slots is None:
            raise InputError("allocator_metrics needs slots= too, which tells where the warm-up ends")
        require(allocator_metrics, [*keys, *METRIC_COLUMNS], "allocator_metrics")
        refuse_pooling(allocator_metrics, keys, None, "allocator_metrics")
        drops = with_own_metrics(drops, allocator_metrics, slots, keys)
    return in_order(drops, points, users["allocator"].unique())


def _rate_metrics(users: pd.DataFrame, keys: list[str], percentiles: Sequence[float]) -> pd.DataFrame:
    rate = floats(users["mean_rate_mbps"])
    if (wrong := ~(np.isfinite(rate) & (rate >= 0))).any():
        raise InputError(f"users has mean_rate_mbps = {rate[wrong][0]}; each rate should be finite and at least 0")
    terms = users[keys].assign(_rate=rate, _square=rate**2, _log=np.log(np.where(rate > 0, rate, 1)), _zero=rate == 0)
    groups = grouped(terms, keys)
    count, sums = groups.size(), groups.sum()
    utility = sums["_log"].where(sums["_zero"] == 0, -np.inf)
    metrics = {
        "utility": utility,
        "zero_rate_users": sums["_zero"],
        "nonzero_utility": sums["_log"],
        "geomean_rate_mbps": np.exp(utility / count),
        "mean_rate_mbps": sums["_rate"] / count,
        **{f"p{level:g}_rate_mbps": groups["_rate"].quantile(level / 100) for level in percentiles},
        "jain_index": sums["_rate"] ** 2 / (count * sums["_square"]),
        "sum_rate_mbps": sums["_rate"],
        "users": count,
    }
    return _beside_keys(metrics)


def _outage_share(users: pd.DataFrame, files: pd.DataFrame | None, keys: list[str]) -> np.ndarray:
    """For each drop, of the users who are known to have had data and time enough, the share that got nothing."""
    had_data = has_full_buffer(users, default=files is None)
    if files is not None and "user" in files:
        identity = list(dict.fromkeys([*keys, "user"]))
        due = due_files(files, keys)[identity].drop_duplicates().assign(_due=True)
        had_data = had_data | users[identity].merge(due, how="left")["_due"].notna().to_numpy()
    starved = np.where(had_data, floats(users["mean_rate_mbps"]) == 0, np.nan)
    return grouped(users[keys].assign(_starved=starved), keys)["_starved"].mean().to_numpy()


def has_full_buffer(users: pd.DataFrame, *, default: bool) -> np.ndarray:
    """Users of release 1.0 do not say. It had only two models, so a swept name tells, and else `default` does."""
    guess = users["traffic_model"].isin(["full-buffer"]) if "traffic_model" in users else np.full(len(users), default)
    said = floats(users["full_buffer"]) if "full_buffer" in users else np.full(len(users), np.nan)
    return np.where(np.isnan(said), guess, said == 1)


def _spectral_efficiency(users: pd.DataFrame, base_stations: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    rates = grouped(users[keys].assign(_rate=floats(users["mean_rate_mbps"])), keys)["_rate"]
    widths = grouped(base_stations[keys].assign(_mhz=floats(base_stations["bandwidth_mhz"])), keys)["_mhz"]
    both = _beside_keys({"_sum": rates.sum(), "_p5": rates.quantile(0.05)})
    both = both.merge(_beside_keys({"_all": widths.sum(min_count=1), "_each": widths.mean()}), on=keys)
    return both[keys].assign(
        spectral_efficiency=both["_sum"] / both["_all"], p5_spectral_efficiency=both["_p5"] / both["_each"]
    )


def _slot_metrics(slots: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    names = [name for name in READ_COLUMNS["slots"][2:] if name in slots]
    groups = grouped(slots[keys].assign(**{f"_{name}": floats(slots[name]) for name in names}), keys)
    means = ("fallback_share", "csi_age_ms", "allocator_time_ms", "busy_share", "late_share")
    metrics = {name: groups[f"_{name}"].mean() for name in means if name in slots}
    if "late_ms" in slots:
        metrics["late_ms"] = groups["_late_ms"].max()
    if slots["blocks"].notna().any():
        metrics = {"block_error_rate": groups["_block_errors"].sum() / groups["_blocks"].sum(), **metrics}
    if set(_HARQ_COLUMNS) <= set(names) and slots["retransmissions"].notna().any():
        new, again, dropped = (groups[f"_{name}"].sum(min_count=1) for name in ("blocks", *_HARQ_COLUMNS))
        metrics["retransmission_share"] = again / (new + again)
        metrics["dropped_block_share"] = dropped / new.replace(0, np.nan)
    return _beside_keys(metrics)


def _offered_load(files: pd.DataFrame, slots: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    groups = grouped(slots[keys].assign(_tti=floats(slots["time_ms"]) / floats(slots["slot"]).clip(1)), keys)["_tti"]
    bits = files[keys].assign(_bits=floats(files["size_bits"]) * ~files["warmup"].astype(bool))
    both = _beside_keys({"_ms": groups.size() * groups.max().replace(0, np.nan)})
    both = both.merge(_beside_keys({"_bits": grouped(bits, keys)["_bits"].sum()}), how="left", on=keys)
    return both[keys].assign(offered_mbps=both["_bits"].fillna(0) / both["_ms"] / 1000)


def _beside_keys(metrics: dict[str, pd.Series]) -> pd.DataFrame:
    """One table of results of the same grouping, which share their order, so that null keys need no aligning."""
    index = next(iter(metrics.values())).index
    return index.to_frame(index=False).assign(**{name: values.to_numpy() for name, values in metrics.items()})
