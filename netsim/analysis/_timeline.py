"""A sequence chart of a few decisions: CSI up, the cloud's computing, decisions down, and the slots that they are for.

All BSs share one line, so that the chart reads alike for 7 and for 57: their messages fan out by latency and jitter.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from netsim.analysis._keys import column_of, floats
from netsim.analysis._results import Results
from netsim.analysis._style import BACKING, finish

SLOTS = 5
FEW_BSS, FEW_LOSSES = 20, 12  # beyond these, lines are thin, and names would overlap
_BSS, _CLOUD, _ROW = 0.0, 1.0, 0.11  # heights: of the two lines, and of a decision's row beyond each
_CSI, _ON_TIME, _LATE, _LOST, _GREY = "#5fa0f0", "#12875a", "#e07b00", "#c2182b", "#5b6675"
_FATES = {  # status: its words, and its colour if that is not its kind's
    "delivered": ("on time", None),
    "late": ("late", _LATE),
    "lost": ("lost", _LOST),
    "overflow": ("dropped by a full queue", _LOST),
    "in-flight": ("in flight at the end", _GREY),
}


@dataclass(frozen=True)
class Timeline:
    """Rows of the table `messages`, with `began_ms`: when the CSI was measured, or the cloud began to compute.

    `until_ms` is the time of arrival, or for a message that never came, what its BS's latency alone would give.
    """

    tti_ms: float
    csi: pd.DataFrame
    decisions: pd.DataFrame


def read_timeline(results: Results, label: str, drop: int, point: dict[str, Any]) -> Timeline | None:
    """The CSI of the first slots after warm-up, and the first decisions that could use it. None if no CSI was sent."""

    def read(table: str, *columns: str) -> pd.DataFrame:
        return results.table(table, columns, label, drop, point)[list(columns)]

    def setting(key: str, section: dict[str, Any]) -> float:
        return float(point.get(column_of(key), section[key.rpartition(".")[2]]))

    scenario = results.scenario
    tti_ms, latency_ms = setting("tti_ms", scenario), read("base_stations", "bs", "latency_ms").set_index("bs")
    messages = read("messages", "kind", "bs", "slot", "sent_ms", "arrived_ms", "status")
    messages = messages[messages["slot"] >= read("slots", "warmup")["warmup"].sum()].join(latency_ms, on="bs")
    messages["until_ms"] = messages["arrived_ms"].fillna(messages["sent_ms"] + messages["latency_ms"])
    csi, decisions = (messages[messages["kind"] == kind] for kind in ("csi", "decision"))
    if csi.empty:
        return None
    csi = csi[csi["slot"] < csi["slot"].min() + SLOTS].assign(began_ms=lambda rows: rows["slot"] * tti_ms)
    # The log has when a decision left. It was begun a fixed number of slots ahead, whatever time it then took.
    ahead_ms = sum(setting(f"cloud.{key}", scenario["cloud"]) for key in ("compute_ms", "margin_ms"))
    lead = _slots_for(ahead_ms + latency_ms["latency_ms"].max(), tti_ms)
    known_ms = csi["arrived_ms" if csi["arrived_ms"].notna().any() else "until_ms"].min()
    decisions = decisions[decisions["slot"] - lead >= _slots_for(known_ms, tti_ms)]
    decisions = decisions[decisions["slot"].isin(np.unique(decisions["slot"])[:SLOTS])]
    return Timeline(tti_ms, csi, decisions.assign(began_ms=(decisions["slot"] - lead) * tti_ms))


def _slots_for(duration_ms: float, tti_ms: float) -> int:
    return math.ceil(round(duration_ms / tti_ms, 9))


def plot_timeline(timeline: Timeline, ax: Axes) -> Axes:
    csi, decisions, tti_ms = timeline.csi, timeline.decisions, timeline.tti_ms
    for height in (_BSS, _CLOUD):
        ax.axhline(height, color="0.2", linewidth=1)
    measured = csi.drop_duplicates("slot")
    ax.hlines([_BSS] * len(measured), measured["began_ms"], measured["sent_ms"], _CSI, linewidth=3)
    ax.plot(measured["began_ms"], [_BSS] * len(measured), "o", color=_CSI, markersize=6, label="CSI measured")
    _draw_messages(ax, csi, is_up=True)
    _draw_messages(ax, decisions, is_up=False)
    for row, (_, own) in enumerate(decisions.groupby("slot")):
        _draw_decision(ax, own, row, tti_ms)
    first_ms = csi["began_ms"].min()
    last_ms = np.max([*csi["until_ms"], *decisions["until_ms"], *(decisions["slot"] + 1) * tti_ms, first_ms + tti_ms])
    span_ms, beyond = last_ms - first_ms, _ROW * (decisions["slot"].nunique() + 1)
    ax.set(xlim=(first_ms - 0.02 * span_ms, last_ms + 0.22 * span_ms), ylim=(_BSS - beyond, _CLOUD + beyond))
    step = math.ceil(span_ms / tti_ms / 16)
    ax.set_xticks(first_ms + tti_ms * np.arange(0, span_ms / tti_ms + 0.5, step))
    ax.xaxis.set_major_formatter("{x:.10g}")
    ax.set_yticks([_BSS, _CLOUD], ["BSs", "cloud"])
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    return finish(ax, "time (ms)", "")


def _draw_messages(ax: Axes, messages: pd.DataFrame, *, is_up: bool) -> None:
    """One that never came stops on the way, each BS's at its own height."""
    start, end = (_BSS, _CLOUD) if is_up else (_CLOUD, _BSS)
    kind, usual, head = ("CSI", _CSI, "^") if is_up else ("decisions", _ON_TIME, "v")
    few = messages["bs"].nunique() <= FEW_BSS
    width, named = 1.1 if few else 0.5, few and messages["arrived_ms"].isna().sum() <= FEW_LOSSES
    for status, (words, colour) in _FATES.items():
        if (rows := messages[messages["status"] == status]).empty:
            continue
        came, colour = status in ("delivered", "late"), colour or usual
        way = np.ones(len(rows)) if came else 0.15 + 0.7 * (floats(rows["bs"]) + 0.5) / (messages["bs"].max() + 1)
        sent = floats(rows["sent_ms"])
        x, y = sent + way * (floats(rows["until_ms"]) - sent), start + way * (end - start)
        lines = np.unique(np.c_[sent, np.full(len(rows), start), x, y], axis=0).reshape(-1, 2, 2)
        wide = width + 2 * (is_up and came and (x == sent).all())  # or with no latency the decisions would hide it
        style: dict[str, Any] = {"color": colour, "zorder": 2 if came else 3}
        ax.add_collection(LineCollection(list(lines), linewidth=wide, linestyle="-" if came else ":", **style))
        label = f"{kind} {'delivered' if is_up and came else words} ({len(rows):,})"
        marker = head if came else "x" if is_up else "X"
        ax.plot(x, y, marker, markersize=5 if came else 6, label=label, **style)
        for bs, at in zip(rows["bs"], zip(x, y, strict=True), strict=True) if named and not came else ():
            _write(ax, f"BS {bs}", at, colour, bbox=BACKING)


def _draw_decision(ax: Axes, messages: pd.DataFrame, row: int, tti_ms: float) -> None:
    """Above the cloud its computing, and below the BSs its slot, with the span of its arrivals."""
    began_ms, sent_ms, slot = (messages[name].iloc[0] for name in ("began_ms", "sent_ms", "slot"))
    top, bottom, start_ms, is_first = _CLOUD + _ROW * (row + 1), _BSS - _ROW * (row + 1), slot * tti_ms, row == 0
    bar: dict[str, Any] = {"height": 0.7 * _ROW, "edgecolor": _GREY, "linewidth": 0.8, "zorder": 2}
    ax.barh(
        top,
        sent_ms - began_ms,
        left=began_ms,
        color=_GREY,
        label="computing" * bool(is_first and sent_ms > began_ms + 1e-9),
        **bar,
    )
    ax.vlines(sent_ms, _CLOUD, top, _GREY, linewidth=0.6)
    _write(ax, f"for slot {slot}", (sent_ms, top), _GREY)
    ax.barh(bottom, tti_ms, left=start_ms, color="#e3eaf2", label="the slot decided for" * is_first, **bar)
    for status, colour in (("delivered", _ON_TIME), ("late", _LATE)):
        arrivals = messages.loc[messages["status"] == status, "arrived_ms"].unique()
        ax.plot(arrivals, np.full(len(arrivals), bottom), "|", color=colour, markersize=6, zorder=3)
    counts = messages["status"].value_counts()
    fates = ", ".join(f"{counts[status]} {words}" for status, (words, _) in _FATES.items() if status in counts)
    _write(ax, f"slot {slot}: {fates}", (max(start_ms + tti_ms, messages["arrived_ms"].max()), bottom), "0.1")


def _write(ax: Axes, text: str, at: tuple[float, float], colour: str, **style: Any) -> None:
    ax.annotate(text, at, (6, 0), textcoords="offset points", color=colour, fontsize="small", va="center", **style)
