"""What joint transmission asks of the BSs. Its tables can be long, so they are read a file at a time."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from netsim.analysis._keys import floats, grouped

SOURCES = {"shared_mbps": ("bs_slots", "shared_mbps"), "joint_stream_share": ("streams", "parts")}
"""Each metric's table and column."""


def mean_after_warm_up(
    metric: str, pieces: Iterable[pd.DataFrame], slots: pd.DataFrame, keys: list[str]
) -> pd.DataFrame:
    """The keys of each drop of `slots`, and `metric`: its mean over the rows of `pieces` that are in no warm-up."""
    column, totals = SOURCES[metric][1], []
    for piece in pieces:
        values = floats(piece[column])
        if metric == "joint_stream_share":
            values = np.where(np.isnan(values), np.nan, values > 1)
        groups = grouped(piece[[*keys, "slot"]].assign(_value=values), [*keys, "slot"])
        totals.append(groups["_value"].agg(_sum="sum", _count="count").reset_index())
    counted = slots.loc[~slots["warmup"].astype(bool), [*keys, "slot"]]
    counted = counted.merge(pd.concat(totals)) if totals else counted.assign(_sum=0.0, _count=0)
    sums = grouped(counted, keys)[["_sum", "_count"]].sum()
    return (sums["_sum"] / sums["_count"]).rename(metric).reset_index()


def null_where_unused(drops: pd.DataFrame) -> pd.DataFrame:
    """The metrics do not apply to an allocator that shared nothing in any drop, at any sweep point."""
    metrics = [name for name in SOURCES if name in drops]
    users = drops.loc[drops[metrics].gt(0).any(axis=1), "allocator"]
    return drops.assign(**{name: drops[name].where(drops["allocator"].isin(users)) for name in metrics})
