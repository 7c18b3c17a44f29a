"""Line plots. Each draws on `ax`, or on a new figure, and returns the axes.

An allocator has one colour, marker and line style. Where a table holds a few sweep points, each gets its own line:
the colour and marker then stay the allocator's, and the dashes tell the points apart.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netsim._errors import InputError
from netsim.analysis._files import FILE_COLUMNS, weighted_files
from netsim.analysis._keys import (
    By,
    distinct,
    floats,
    grouped,
    in_order,
    point_columns,
    point_text,
    refuse_pooling,
    require,
    select,
    value_text,
    varying,
)
from netsim.analysis._names import axis_label, range_of
from netsim.analysis._statistics import INTERVAL, mean_over_drops, summarize
from netsim.analysis._style import DASHES, add_fonts, axes_for, finish, literal, plain_log_ticks, styles

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_VERTICES = 600
CDF_DECADES = 5


def plot_cdf(table: pd.DataFrame, column: str = "mean_rate_mbps", *, by: By = None, ax: "Axes | None" = None) -> "Axes":
    """Draw the distribution of `column` over all drops: by default, of the rates in a users table.

    Warm-up is left out. Rates get a logarithmic axis. A curve starts at the share of zeros, which the legend gives too.
    Nulls count as larger than any value, so their curve stops short of 1. The delay and throughput of a whole files
    table are the Kaplan-Meier estimates that `per_drop` uses.

    Each allocator gets a curve at each of up to six sweep points; `by` replaces the swept columns that tell those
    apart. It draws on `ax`, or on a new figure, and returns the axes.
    """
    require(table, ["allocator", "drop", column])
    points = point_columns(table, by)
    identity = ["user"] if column == "mean_rate_mbps" and "user" in table else None
    refuse_pooling(table, [*points, "allocator", "drop"], identity, "the table")
    if column in ("delay_ms", "throughput_mbps") and set(FILE_COLUMNS) <= set(table):
        labels = table["allocator"].unique()
        table = in_order(weighted_files(table, [*points, "allocator", "drop"]).query("_weight > 0"), points, labels)
    if "warmup" in table:
        table = table[~table["warmup"].astype(bool)]
    lines, ax = list(_lines(table, points)), axes_for(ax)
    is_rate = column.endswith("_mbps")
    for place, (rows, style) in enumerate(lines):
        order = np.argsort(values := floats(rows[column]))
        values, weights = values[order], floats(rows["_weight"])[order] if "_weight" in rows else np.ones(len(rows))
        if is_rate and (zeros := np.average(values == 0, weights=weights)):
            style["label"] += f" ({100 * zeros:.3g}% at 0)"
        values = values[~np.isnan(values)]
        steps = np.unique(values[_thinned(len(values))])
        shares = weights.cumsum()[np.searchsorted(values, steps, side="right") - 1] / weights.sum()
        x, y = np.r_[steps[:1], steps], np.r_[np.zeros_like(steps[:1]), shares]
        marked = np.searchsorted(y, (np.arange(6) + (place + 0.5) / len(lines)) / 6)
        ax.plot(x, y, drawstyle="steps-post", markevery=np.unique(marked[marked < len(y)]).tolist(), **style)
    if is_rate:
        _log_rate_axis(ax)
    ax.set_ylim(0, 1.01)
    counted = "users" if "coupling_gain_db" in table or identity else "files" if "finished" in table else "rows"
    return finish(ax, axis_label(column), f"cumulative share of {counted}")


def plot_sweep(
    table: pd.DataFrame, key: str, metric: str = "utility", *, by: By = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw `metric` against the swept `key`, such as `"backhaul.latency_ms"`, with 95% intervals.

    `table` is a users table, or comes from `per_drop`, `summarize` or `compare`. An infinite value is an arrow at the
    edge of the axes. `by`, `ax` and the axes returned are as in `plot_cdf`.
    """
    (column,) = point_columns(table, key) or ["allocator"]
    others = [name for name in point_columns(table, by) if name not in (column, metric)]
    summary = table if "drops" in table and "drop" not in table else summarize(table, by=[*others, column])
    require(summary, [metric], "the summary")
    refuse_pooling(summary, [*others, column, "allocator"], [], "the summary")
    values = in_order(summary, [column], [])[column].drop_duplicates()
    is_numeric = pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)
    on_scale = is_numeric and values.notna().all()
    names = [value_text(value) for value in values]
    lines, ax = list(_lines(summary, others)), axes_for(ax)
    for place, (rows, style) in enumerate(lines):
        rows = in_order(rows, [column], [])
        if on_scale:
            x = floats(rows[column])
        else:
            x = np.array([names.index(value_text(value)) for value in rows[column]], dtype=float)
            x += 0.3 * ((place + 0.5) / len(lines) - 0.5)  # side by side, so that the intervals do not overlap
        _draw_estimates(
            ax, x, rows, metric, style if is_numeric or varying(summary, others) else style | {"linestyle": "none"}
        )
    if metric.endswith("geomean_ratio"):
        ax.axhline(1, color="0.4", linewidth=0.8)
    if on_scale:
        _number_axis(ax, floats(values))
    else:
        slanted: dict[str, Any] = {"rotation": 30, "ha": "right"} if len(names) * max(map(len, names)) > 45 else {}
        ax.set_xticks(range(len(names)), [literal(name) for name in names], **slanted)
        ax.set_xlim(-0.5, len(names) - 0.5)
        add_fonts(ax.get_xticklabels())
    return finish(ax, axis_label(column), axis_label(metric))


def plot_convergence(
    convergence: pd.DataFrame, *, relative: bool = False, by: By = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw the objective of a convergence table, in weighted bit/s/Hz, against the iteration.

    It is the mean over a drop's decisions, then over drops, with a 95% band.

    A decision that stops early keeps its last value, and those that BSs make for one slot are added up. Objectives of
    different allocators compare only under equal weights, as with `cloud.objective = "sum-rate"`. Otherwise use
    `relative`, which divides each decision's objective by its last. `by`, `ax` and the axes returned are as in
    `plot_cdf`.
    """
    require(convergence, ["allocator", "drop", "slot", "bs", "iteration", "objective"], "convergence")
    points = point_columns(convergence, by)
    refuse_pooling(convergence, [*points, "allocator", "drop"], ["slot", "bs", "iteration"], "convergence")
    lines, ax = list(_lines(convergence, points)), axes_for(ax)
    for place, (rows, style) in enumerate(lines):
        if rows["bs"].isna().any():  # the BSs' decisions are then those of the fallback
            rows = rows[rows["bs"].isna()]
        curves = rows.assign(bs=rows["bs"].fillna(-1)).pivot(
            index=["drop", "slot", "bs"], columns="iteration", values="objective"
        )
        curves = curves.sort_index(axis=1).ffill(axis=1).groupby(["drop", "slot"]).sum()
        if relative:
            curves = curves.div(curves.iloc[:, -1].replace(0, np.nan), axis=0)
        of_drops = curves.groupby("drop").mean().melt(value_name="objective")
        _draw_band(ax, of_drops, "iteration", "objective", style, place, len(lines))
    ax.locator_params(axis="x", integer=True)
    return finish(ax, "iteration", "objective over its last value" if relative else "weighted sum rate (bit/s/Hz)")


def plot_utility(slots: pd.DataFrame, *, by: By = None, ax: "Axes | None" = None) -> "Axes":
    """Draw a slots table's utility of the PF averages against time in ms: the mean over drops, with a 95% band.

    Warm-up is shaded. `by`, `ax` and the axes returned are as in `plot_cdf`.
    """
    require(slots, ["allocator", "drop", "time_ms", "pf_utility"], "slots")
    points = point_columns(slots, by)
    refuse_pooling(slots, [*points, "allocator", "drop"], ["time_ms"], "slots")
    lines, ax = list(_lines(slots, points)), axes_for(ax)
    for place, (rows, style) in enumerate(lines):
        times = np.sort(rows["time_ms"].unique())
        shown = rows[rows["time_ms"].isin(times[_thinned(len(times))])]
        _draw_band(ax, shown, "time_ms", "pf_utility", style, place, len(lines))
    if "warmup" in slots and slots["warmup"].any() and not slots["warmup"].all():
        ends = grouped(slots[~slots["warmup"].astype(bool)], [*points, "allocator"])["time_ms"].min()
        ax.axvspan(slots["time_ms"].min(), ends.min(), color="0.5", alpha=0.1, linewidth=0, label="warm-up")
    ax.margins(x=0)
    return finish(ax, "time (ms)", "PF utility (Σ ln of average rate in Mbit/s)")


def _lines(table: pd.DataFrame, points: list[str]) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """The rows and the style of each allocator at each sweep point."""
    if table.empty:
        raise InputError("the table has no rows to plot")
    differing = varying(table, points)
    combinations = distinct(table, differing)
    if len(combinations) > len(DASHES):
        raise InputError(
            f"the table holds {len(combinations)} combinations of {', '.join(differing)}, and a plot can tell"
            f" {len(DASHES)} apart; select some, as with results.table(name, where=...)"
        )
    for label, style in styles(table["allocator"].unique()).items():
        own = select(table, {"allocator": label})
        for point, dashes in zip(combinations, DASHES, strict=False):
            if not (rows := select(own, point)).empty:
                name = f"{label}, {point_text(point, table)}" if point else label
                yield rows, style | {"label": literal(name)} | ({"linestyle": dashes} if point else {})


def _thinned(count: int) -> np.ndarray:
    """Evenly spread indices, the first and last among them."""
    return np.linspace(0, count - 1, min(count, MAX_VERTICES)).round().astype(int)


def _log_rate_axis(ax: "Axes") -> None:
    x = np.concatenate([np.asarray(line.get_xdata(), dtype=float) for line in ax.lines])
    if len(positive := x[x > 0]):
        ax.set_xscale("log")  # zeros are clipped to far left of the axes, so their step enters at its height
        low, high = max(positive.min(), positive.max() / 10**CDF_DECADES) / 1.5, positive.max() * 1.2
        ax.set_xlim(low, high)
        plain_log_ticks(ax.xaxis, high / low)


def _number_axis(ax: "Axes", values: np.ndarray) -> None:
    """Logarithmic for values that a linear axis would crowd at its low end."""
    if len(values) > 2 and values[0] > 0 and values[-1] / values[0] >= 50 and np.median(values) < values[-1] / 4:
        ax.set_xscale("log")
        plain_log_ticks(ax.xaxis, values[-1] / values[0])
    elif (values == values.round()).all():
        ax.locator_params(axis="x", integer=True)


def _draw_estimates(ax: "Axes", x: np.ndarray, rows: pd.DataFrame, metric: str, style: dict[str, Any]) -> None:
    mean = floats(rows[metric])
    ax.plot(x, np.where(np.isinf(mean), np.nan, mean), **style)
    if f"{metric}_low" in rows:
        spread = np.array([mean - floats(rows[f"{metric}_low"]), floats(rows[f"{metric}_high"]) - mean])
    else:
        spread = np.array(2 * [floats(rows[metric + INTERVAL]) if metric + INTERVAL in rows else mean * np.nan])
    if "users" in rows and rows["users"].gt(0).all():  # not differences, which may have either sign
        least, most = range_of(metric)
        with np.errstate(invalid="ignore"):
            spread = np.where((least <= mean) & (mean <= most), np.minimum(spread, [mean - least, most - mean]), spread)
    if (known := np.isfinite(spread).all(axis=0)).any():
        ax.errorbar(x[known], mean[known], spread[:, known], fmt="none", color=style["color"], capsize=2.5, lw=1)
    ax.update_datalim(np.c_[x, x], updatey=False)
    for at, value in zip(x[np.isinf(mean)], mean[np.isinf(mean)], strict=True):
        edge, inward = (0, 1) if value < 0 else (1, -1)
        ax.annotate(
            "−∞" if value < 0 else "∞",
            (at, edge),
            (0, inward * (18 + 10 * sum(getattr(text, "xy", None) == (at, edge) for text in ax.texts))),
            xycoords=ax.get_xaxis_transform(),
            textcoords="offset points",
            arrowprops={"arrowstyle": "->", "color": style["color"]},
            color=style["color"],
            ha="center",
            va="center",
        )


def _draw_band(ax: "Axes", drops: pd.DataFrame, x: str, y: str, style: dict[str, Any], place: int, lines: int) -> None:
    curve = mean_over_drops(drops, [x], [y]).sort_values(x)
    at, mean, half = floats(curve[x]), floats(curve[y]), floats(curve[y + INTERVAL])
    step = max(1, len(curve) // 10)
    ax.plot(at, mean, markevery=slice(place * step // lines, None, step), **style)
    low = np.maximum(mean - half, 0) if y == "objective" and (mean >= 0).all() else mean - half
    ax.fill_between(at, low, mean + half, color=style["color"], alpha=min(0.15, 0.5 / lines), linewidth=0)
