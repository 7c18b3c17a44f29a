"""The map of one drop."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from netsim._errors import InputError
from netsim.analysis._keys import floats, point_columns, refuse_pooling, require, varying
from netsim.analysis._names import axis_label
from netsim.analysis._style import BACKING, add_fonts, axes_for, finish, literal, plain_log_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_NAMED_SITES, MAX_LINKS = 20, 200


def plot_map(
    users: pd.DataFrame,
    base_stations: pd.DataFrame | None = None,
    *,
    clusters: pd.DataFrame | None = None,
    rate_range_mbps: tuple[float, float] | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the `users` of one drop, allocator and sweep point, coloured by rate, on axes in metres.

    Users at rate 0 are crosses. `base_stations` adds the sites with their sectors, and `clusters` lines from users to
    the BSs that sent to them; both tables may be whole. `rate_range_mbps` is the ends of the colour scale: give several
    maps the same one to compare them. It draws on `ax`, or on a new figure, and returns the axes.
    """
    from matplotlib import colors

    require(users, ["allocator", "drop", "user", "x_m", "y_m", "mean_rate_mbps"], "users")
    keys = [*point_columns(users), "allocator", "drop"]
    if mixed := varying(users, keys):
        raise InputError(
            f"a map shows one drop, but users holds several values of {', '.join(mixed)}; select one of each, as with"
            ' results.table("users", allocators=..., drops=0, where=...)'
        )
    refuse_pooling(users, keys, ["user"], "users")
    x, y, rate = (floats(users[column]) for column in ("x_m", "y_m", "mean_rate_mbps"))
    if np.isnan(x).all():
        raise InputError("users has no positions to draw; with channel.file they come from network.users_file")
    low, high = rate_range_mbps or rate_range(rate)
    if not 0 < low < high:
        raise InputError(f"rate_range_mbps = {rate_range_mbps} should be two rising rates above 0")
    ax, served, size = axes_for(ax), rate > 0, float(np.clip(9000 / len(rate), 3, 40))
    # Viridis darkens steadily, so it survives greyscale print.
    dots = ax.scatter(
        x[served], y[served], size, rate[served], cmap="viridis", norm=colors.LogNorm(low, high), linewidths=0
    )
    dots.set_rasterized(len(rate) > 2000)
    beyond = int((rate[served] < low).any()) + 2 * int((rate > high).any())
    bar = ax.figure.colorbar(dots, ax=ax, shrink=0.85, extend=("neither", "min", "max", "both")[beyond])
    bar.set_label(axis_label("mean_rate_mbps"))
    plain_log_ticks(bar.ax.yaxis, high / low)
    if not served.all():
        label = f"rate 0 ({np.sum(~served)} of {len(rate)} users)"
        ax.scatter(x[~served], y[~served], size, "#d62728", marker="x", linewidths=0.8, label=label)
    if base_stations is not None:
        require(base_stations, ["site", "x_m", "y_m"], "base_stations")
        _draw_sites(ax, _of_drop(base_stations, users[keys]))
    if clusters is not None:
        require(clusters, ["user", "streams", "x_m", "y_m"], "clusters")
        _draw_clusters(ax, _of_drop(clusters, users[keys]), users)
    ax.set_aspect("equal", adjustable="datalim")
    ax.locator_params(nbins=6)
    return finish(ax, "x (m)", "y (m)")


def rate_range(rates: np.ndarray) -> tuple[float, float]:
    """The ends of a colour scale, which a few extreme users must not stretch."""
    positive = rates[rates > 0]
    low, high = np.percentile(positive, [1, 99]) if len(positive) else (1, 1)
    low = max(low, high / 1000)
    return (float(low), float(high)) if high > 2 * low else (float(low) / 1.5, float(high) * 1.5)


def _of_drop(table: pd.DataFrame, keys: pd.DataFrame) -> pd.DataFrame:
    drop = keys[[key for key in keys if key in table]].head(1)
    return table.merge(drop) if len(drop.columns) else table


def _draw_clusters(ax: "Axes", links: pd.DataFrame, users: pd.DataFrame) -> None:
    """Under wraparound a line may leave the map, toward the image of its BS."""
    from matplotlib.collections import LineCollection

    links = links.dropna(subset=["x_m", "y_m"]).merge(users[["user", "x_m", "y_m"]], on="user", suffixes=("_bs", ""))
    if not links["user"].duplicated().any():
        return
    everyone = np.unique(links["user"])
    shown = everyone[:: min(-(-len(links) // MAX_LINKS), len(everyone))]
    links = links[links["user"].isin(shown)]
    ends = links[["x_m", "y_m", "x_m_bs", "y_m_bs"]].to_numpy(float).reshape(-1, 2, 2)
    widths = 0.2 + 0.6 * floats(links["streams"] / links.groupby("user")["streams"].transform("max"))
    label = "cluster" + f" ({len(shown)} of {len(everyone)} users)" * (len(shown) < len(everyone))
    lines = LineCollection(list(ends), linewidths=widths.tolist(), colors="0.6", zorder=0.9, label=label)
    ax.add_collection(lines, autolim=False)


def _draw_sites(ax: "Axes", cells: pd.DataFrame) -> None:
    cells = cells.dropna(subset=["x_m", "y_m"])
    sites = cells.drop_duplicates("site")
    if sites.empty:
        return
    if "azimuth_deg" in cells and len(sectors := cells.dropna(subset="azimuth_deg")):
        angle = np.radians(floats(sectors["azimuth_deg"]))  # clockwise from north
        at = floats(sectors["x_m"]), floats(sectors["y_m"])
        ax.quiver(*at, np.sin(angle), np.cos(angle), scale=7, scale_units="inches", width=0.004, headwidth=4, zorder=3)
    ax.scatter(sites["x_m"], sites["y_m"], 55, "white", marker="^", edgecolors="black", label="site", zorder=4)
    if "name" in sites and len(sites) <= MAX_NAMED_SITES:
        add_fonts(
            ax.annotate(literal(name), (x, y), (6, 6), textcoords="offset points", fontsize="small", bbox=BACKING)
            for name, x, y in sites.dropna(subset="name")[["name", "x_m", "y_m"]].itertuples(index=False)
        )
