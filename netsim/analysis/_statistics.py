"""Means and paired differences over drops, with Student-t intervals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from netsim._errors import InputError, hint
from netsim.analysis._keys import By, floats, grouped, in_order, point_columns, refuse_pooling, require
from netsim.analysis._per_drop import per_drop

INTERVAL = "_ci95"


def summarize(table: pd.DataFrame, *, by: By = None) -> pd.DataFrame:
    """A DataFrame with a row for each sweep point and allocator: `drops`, then each metric's mean and interval.

    `table` is a users table, or has one row a drop, as from `per_drop`; then each numeric column is a metric.
    `METRIC_ci95` is the half-width of the Student-t 95% interval: null with one drop, or if the mean is infinite.
    `by` replaces the swept columns as the columns to group by.
    """
    drops, points, metrics = _drops_of(table, by)
    keys = [*points, "allocator"]
    return in_order(mean_over_drops(drops, keys, metrics), points, drops["allocator"].unique())


def compare(table: pd.DataFrame, baseline: str, *, by: By = None) -> pd.DataFrame:
    """A DataFrame of each other allocator minus the one labelled `baseline`, drop by drop.

    `table`, `by` and the layout are those of `summarize`.

    Only the drops that both have count, and `drops` says how many. `geomean_ratio` is the factor on the geometric-mean
    rate, with a 95% interval from `geomean_ratio_low` to `geomean_ratio_high`. `infinite_drops` counts the drops in
    which either utility is -inf; the difference is then infinite, or null where it has no sign. A users table also
    gives `served_geomean_ratio` and its interval, over the users whom both allocators served.
    """
    drops, points, _ = _drops_of(table, by)
    return paired(drops, baseline, points, served_log_ratios(table, baseline, points) if "user" in table else None)


def served_log_ratios(users: pd.DataFrame, baseline: str, points: list[str]) -> pd.DataFrame:
    """For each allocator and drop, the mean of ln(rate / the baseline's rate) over the users whom both served."""
    rate = floats(users["mean_rate_mbps"])
    same = list(dict.fromkeys([*points, "drop", "user"]))
    served = users.loc[rate > 0, [*same, "allocator"]].assign(_log=np.log(rate[rate > 0]))
    pairs = served.merge(served[served["allocator"] == baseline].drop(columns="allocator"), on=same)
    pairs["_served"] = pairs["_log_x"] - pairs["_log_y"]
    return grouped(pairs, [*points, "allocator", "drop"])["_served"].mean().reset_index()


def paired(drops: pd.DataFrame, baseline: str, by: By, served: pd.DataFrame | None) -> pd.DataFrame:
    """`compare`, from one row a drop and, if they are known, the `served_log_ratios`."""
    drops, points, metrics = _drops_of(drops, by)
    labels = list(drops["allocator"].unique())
    if baseline not in labels:
        raise InputError(
            f"baseline = {baseline!r} is not an allocator of the table. {hint(baseline, map(str, labels))}"
        )
    keys, is_baseline = [*points, "allocator"], drops["allocator"] == baseline
    others, base = drops[~is_baseline], drops.loc[is_baseline, [*points, "drop", *metrics]]
    pairs = others.merge(base, on=[*points, "drop"], suffixes=("", " baseline"))
    sides = {name: (floats(pairs[name]), floats(pairs[f"{name} baseline"])) for name in metrics}
    if served is not None:
        log_ratio = floats(pairs[[*keys, "drop"]].merge(served, how="left")["_served"])
        sides["served_geomean_ratio"] = log_ratio, np.zeros(len(pairs))
    with np.errstate(divide="ignore", invalid="ignore"):
        if "geomean_rate_mbps" in sides:
            own, other = np.log(sides["geomean_rate_mbps"])
            sides["geomean_ratio"] = own, other
        differences = pairs[keys].join(pd.DataFrame({name: own - other for name, (own, other) in sides.items()}))
    undefined = pd.DataFrame({name: np.isinf(own) & (own == other) for name, (own, other) in sides.items()})
    result = mean_over_drops(differences, keys, list(sides))
    # A missing value only leaves its drop out, but infinity minus infinity leaves the whole mean unknown.
    for name, unknown in grouped(pairs[keys].join(undefined), keys).any().items():
        result.loc[unknown.to_numpy(), [name, name + INTERVAL]] = np.nan
    leading = {name: result.pop(name) for name in [*keys, "drops"]}
    if "utility" in sides:
        infinite = pairs[keys].assign(_infinite=np.isinf(sides["utility"]).any(axis=0))
        leading["infinite_drops"] = grouped(infinite, keys)["_infinite"].sum().reset_index(drop=True)
    for ratio in ("geomean_ratio", "served_geomean_ratio"):
        if ratio in sides:
            mean, half = result.pop(ratio), result.pop(ratio + INTERVAL)
            for suffix, value in (("", mean), ("_low", mean - half), ("_high", mean + half)):
                leading[ratio + suffix] = pd.Series(np.exp(value))
    result = others[keys].drop_duplicates().merge(pd.DataFrame(leading).join(result), how="left", on=keys)
    for count in result.columns.intersection(["drops", "infinite_drops"]):
        result[count] = result[count].fillna(0).astype(int)
    return in_order(result, points, labels)


def mean_over_drops(drops: pd.DataFrame, keys: Sequence[str], metrics: Sequence[str]) -> pd.DataFrame:
    """For each group, in order of appearance: `drops`, then each metric's mean and half-width. Nulls are left out."""
    from scipy.special import stdtrit

    groups = grouped(drops, keys)
    result = groups.size().rename("drops").reset_index()
    group, columns = groups.ngroup().to_numpy(dtype=int), {}
    for name in metrics:
        values = floats(drops[name])
        known = ~np.isnan(values)
        values, member = values[known], group[known]
        count = np.bincount(member, minlength=len(result))
        with np.errstate(divide="ignore", invalid="ignore"):
            mean = np.bincount(member, values, len(result)) / count
            variance = np.bincount(member, (values - mean[member]) ** 2, len(result)) / (count - 1)
            half = stdtrit(count - 1, 0.975) * np.sqrt(variance / count)
        columns[name], columns[name + INTERVAL] = mean, np.where(count > 1, half, np.nan)
    return pd.concat([result, pd.DataFrame(columns, index=result.index)], axis=1)


def _drops_of(table: pd.DataFrame, by: By) -> tuple[pd.DataFrame, list[str], list[str]]:
    """The table with one row a drop, its columns that tell sweep points apart, and those that are metrics."""
    require(table, ["allocator", "drop"])
    points = point_columns(table, by)
    if "user" in table:
        table = per_drop(table, by=points)
    keys = [*points, "allocator", "drop"]
    refuse_pooling(table, keys, [], "the table, which has no column 'user' and so should have one row a drop,")
    labelling = {*keys, *point_columns(table)}
    numeric = table.select_dtypes(["number", "bool"]).columns
    return table, points, [name for name in numeric if name not in labelling]
