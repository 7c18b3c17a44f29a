"""The figures that fit a run. Their number, and the rows read for them, are bounded whatever the study's size."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from netsim.analysis._keys import distinct, floats, grouped, key_text, point_columns, point_text, select, varying
from netsim.analysis._map import plot_map, rate_range
from netsim.analysis._names import title_and_unit
from netsim.analysis._plots import plot_cdf, plot_convergence, plot_sweep, plot_utility
from netsim.analysis._results import Results
from netsim.analysis._sections import Section
from netsim.analysis._style import plain_log_ticks
from netsim.analysis._timeline import plot_timeline, read_timeline

MAX_ALLOCATORS, MAX_KEYS, MAX_FACETS, MAX_POINTS, MAX_MAPS = 12, 4, 9, 3, 6
MAX_DROPS, MAX_ROWS = 100, 1_000_000
Point = dict[str, Any]


@dataclass(frozen=True)
class Gallery:
    title: str
    note: str
    panels: list[tuple[str, Axes]]
    """Each with its caption."""
    is_wide: bool = False
    """Whether each panel takes the page's width."""


def galleries(results: Results, sections: list[Section], differences: pd.DataFrame | None) -> Iterator[Gallery]:
    drops = results.per_drop()
    labels = list(drops["allocator"].unique())[:MAX_ALLOCATORS]
    for section in sections:
        rows = section.rows[section.rows["allocator"].isin(labels)]
        if rows.empty:
            continue
        keys = varying(rows, [key for key in section.keys if key != "allocator"])
        points, reference = _points_to_show(rows)
        yield from _sweeps(rows, keys, reference, section, differences)
        spread = np.unique(np.linspace(0, len(points) - 1, MAX_POINTS).round().astype(int))
        details = _Details(results, drops[drops["allocator"].isin(labels)], [points[at] for at in spread], keys)
        yield from details.distributions(section.bursty)
        yield from details.maps(section.bursty)
        yield from details.timelines()


def _new_axes(width: float = 4.8) -> Axes:
    return Figure(figsize=(width, 3.5), layout="constrained").add_subplot()


def _points_to_show(rows: pd.DataFrame) -> tuple[list[Point], Point]:
    """The sweep points at which the most allocators have finished a drop, and of those the one with the fewest users
    at rate 0. The other keys are held there while one varies: where nothing gets through, every curve is flat."""
    if not (columns := point_columns(rows)):
        return [{}], {}
    starved = grouped(rows, columns)["zero_rate_users"]
    covered = starved.transform("size") == starved.size().max()
    best = starved.transform("sum")[covered].idxmin()
    return distinct(rows[covered], columns), distinct(rows.loc[[best]], columns)[0]


def _headline_metrics(rows: pd.DataFrame, section: Section) -> list[str]:
    if section.bursty:
        metrics = ["mean_file_throughput_mbps", "p50_file_delay_ms", "p5_file_throughput_mbps", "unfinished_files"]
        metrics[:0] = ["outage_share"] if rows["outage_share"].any() else []
        metrics[:0] = ["on_time_share"] if rows["on_time_share"].notna().any() else []
    elif rows["zero_rate_users"].any():
        metrics = ["outage_share", "served_geomean_rate_mbps", "mean_rate_mbps", "p10_rate_mbps"]
    else:
        metrics = ["utility", "p10_rate_mbps", "geomean_rate_mbps"]
    extras = ["busy_share"] * section.bursty + ["block_error_rate", "shared_mbps"]
    return [*metrics, "sum_rate_mbps", *(name for name in extras if name in rows)]


def _sweeps(
    rows: pd.DataFrame, keys: list[str], reference: Point, section: Section, differences: pd.DataFrame | None
) -> Iterator[Gallery]:
    keys = sorted(keys, key=lambda key: -rows[key].nunique(dropna=False))
    if len(keys) == 2 and len(facets := distinct(rows, keys[1:])) <= MAX_FACETS:
        metric = next(name for name in _headline_metrics(rows, section) if name != "outage_share")
        panels = [
            (point_text(at, rows), plot_sweep(select(rows, at), keys[0], metric, ax=_new_axes())) for at in facets
        ]
        names = [key_text(key, rows) for key in keys]
        title = f"{title_and_unit(metric)[0].capitalize()} against {names[0]} and {names[1]}"
        yield Gallery(title, "Bars are 95% intervals over drops.", _on_one_scale(panels))
    for key in keys[:MAX_KEYS]:
        held = {other: reference[other] for other in keys if other != key}
        line = select(rows, held)
        metrics = _headline_metrics(line, section)
        shown = [(title_and_unit(metric)[0], line, metric) for metric in metrics]
        if differences is not None and not section.bursty:
            ratio = "geomean_ratio" if metrics[0] == "utility" else "served_geomean_ratio"
            shown.insert(2, ("paired ratio to the baseline", differences.merge(line[section.keys]), ratio))
        shown = [(caption, table, metric) for caption, table, metric in shown if np.isfinite(table[metric]).any()]
        panels = [
            (caption, plot_sweep(table, key, metric, ax=_new_axes()))
            for caption, table, metric in shown[: 3 if held else None]
        ]
        note = f"At {point_text(held, rows)}. " if held else ""
        yield Gallery(f"Against {key_text(key, rows)}", f"{note}Bars are 95% intervals over drops.", panels)


def _on_one_scale(panels: list[tuple[str, Axes]]) -> list[tuple[str, Axes]]:
    """So that panels of one quantity can be compared by eye."""
    drawn = [ax for _, ax in panels if np.isfinite(ax.dataLim.intervaly).all()]
    for ax in drawn:
        ax.set_ylim(min(other.get_ylim()[0] for other in drawn), max(other.get_ylim()[1] for other in drawn))
        alike = [other.get_xlim() for other in drawn if other.get_xscale() == ax.get_xscale()]
        low, high = ax.set_xlim(np.min(alike), np.max(alike))
        if ax.get_xscale() == "log":
            plain_log_ticks(ax.xaxis, high / low)
    return panels


@dataclass(frozen=True)
class _Details:
    """The figures that need rows of the tables themselves, at a few sweep points."""

    results: Results
    drops: pd.DataFrame
    points: list[Point]
    keys: list[str]
    """The swept columns that differ between the points."""

    def distributions(self, bursty: bool) -> Iterator[Gallery]:
        if bursty:
            note = "Files that arrived after warm-up. Kaplan–Meier estimates, which allow for unfinished files."
            panels = self._panels("files", None, lambda rows, ax: plot_cdf(rows, "throughput_mbps", ax=ax))
            yield Gallery("File throughput", note, panels)
            note = "A curve stops short of 1 by the share of files estimated to take longer than any that finished."
            panels = self._panels("files", None, lambda rows, ax: plot_cdf(rows, "delay_ms", ax=ax))
            yield Gallery("File delay", note, panels)
        else:
            note = "Each user's mean rate after warm-up. A curve starts at the share of users at rate 0."
            panels = self._panels("users", ["user", "mean_rate_mbps"], lambda rows, ax: plot_cdf(rows, ax=ax))
            yield Gallery("User rates", note, panels)
            note = (
                "A curve that still climbs after warm-up calls for a longer one; users in outage make it fall. "
                "Bands are 95% intervals over drops."
            )
            panels = self._panels("slots", ["time_ms", "warmup", "pf_utility"], lambda r, ax: plot_utility(r, ax=ax))
            yield Gallery("Utility over time", note, [each for each in panels if each[1].dataLim.width > 0])
        # Scaling is right for any objective. Only this built-in one is known to need none.
        equal_weights = self.results.scenario["cloud"]["objective"] in ("sum-rate", {"name": "sum-rate"}) and not bursty
        relative = not equal_weights or "cloud_objective" in self.drops
        note = "The mean over decisions. "
        note += "Allocators see different weights, so each decision is scaled by its last value." if relative else ""
        panels = self._panels("convergence", None, lambda rows, ax: plot_convergence(rows, relative=relative, ax=ax))
        yield Gallery("Convergence", note, panels)

    def maps(self, bursty: bool) -> Iterator[Gallery]:
        point = self.points[0]
        drop = int(select(self.drops, point)["drop"].mode().iloc[0])
        users = self.results.table("users", allocators=self._labels(point)[:MAX_MAPS], drops=drop, where=point)
        if users["x_m"].isna().all():
            return
        cells, links = (
            self.results.table(name, drops=drop, where=point) if name in self.results else None
            for name in ("base_stations", "clusters")
        )
        scale = rate_range(floats(users["mean_rate_mbps"]))
        panels = [
            (str(label), plot_map(own, cells, clusters=links, rate_range_mbps=scale, ax=_new_axes()))
            for label, own in users.groupby("allocator", sort=False)
        ]
        where = f" at {self._name(point)}" if self.keys else ""
        caveat = " A user that was sent no file has rate 0." if bursty else ""
        yield Gallery("Map", f"Drop {drop}{where}.{caveat}", panels)

    def timelines(self) -> Iterator[Gallery]:
        """One allocator at the cloud is enough: the messages of the others go much the same way."""
        panels = []
        for point in self.points if "messages" in self.results else []:
            drops = select(self.drops, point).dropna(subset="fallback_share")  # which is null with no cloud
            for label, drop in drops[["allocator", "drop"]].head(1).itertuples(index=False):
                if timeline := read_timeline(self.results, label, drop, point):
                    caption = "\n".join(filter(None, [self._name(point), f"{label}, drop {drop}"]))
                    panels.append((caption, plot_timeline(timeline, _new_axes(14))))
        note = (
            "The first CSI after warm-up, and the first decisions that could use it. Each line is one BS's message, and"
            " those with equal times coincide. Ticks beside a slot are its decisions' arrivals: one that comes after"
            " the slot has begun is late, and never applied. Rate reports, which go up too, are not drawn."
        )
        yield Gallery("Messages", note, panels, is_wide=True)

    def _panels(
        self, table: str, columns: list[str] | None, plot: Callable[[pd.DataFrame, Axes], Axes]
    ) -> list[tuple[str, Axes]]:
        panels = []
        for point in self.points if table in self.results else []:
            rows, sample = self._sample(table, columns, point)
            if len(rows) and not ("warmup" in rows and rows["warmup"].all()):
                panels.append(("\n".join(filter(None, [self._name(point), sample])), plot(rows, _new_axes())))
        return _on_one_scale(panels)

    def _sample(self, table: str, columns: list[str] | None, point: Point) -> tuple[pd.DataFrame, str]:
        """The rows of as many drops as the limits allow, and words for how many that is."""
        numbers, labels = sorted(select(self.drops, point)["drop"].unique()), self._labels(point)
        rows = self.results.table(table, columns, labels, numbers[0], point)
        count = min(len(numbers), MAX_DROPS, max(1, MAX_ROWS // max(1, len(rows))))
        if count > 1:
            rows = self.results.table(table, columns, labels, numbers[:count], point)
        if count < len(numbers):
            return rows, f"the first {count} of {len(numbers)} drops"
        return rows, "1 drop" if count == 1 else f"{count} drops"

    def _labels(self, point: Point) -> list[str]:
        return list(select(self.drops, point)["allocator"].unique())

    def _name(self, point: Point) -> str:
        return point_text({key: point[key] for key in self.keys}, self.drops)
