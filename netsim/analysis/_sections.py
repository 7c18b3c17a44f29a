"""Which metrics of a summary are worth showing, in which tables, and with which notes and warnings."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from netsim.analysis._keys import point_columns
from netsim.analysis._names import title_and_unit
from netsim.analysis._own_metrics import own_metrics
from netsim.analysis._results import Results
from netsim.analysis._sharing import SOURCES

_RATES = ["mean_rate_mbps", "p10_rate_mbps", "jain_index", "sum_rate_mbps"]
_FILES = ["mean_file_throughput_mbps", "p5_file_throughput_mbps", "p50_file_delay_ms", "p95_file_delay_ms"]
_LEFT_OUT_WHEN_BRIEF = ("geomean_rate_mbps", "jain_index", "csi_age_ms", "late_share")
_OUTAGE = "A user is in outage if it had data and got none. In a short drop, its turn may just not have come."
MANY_LATE = 0.01
OFF_TARGET = 0.05
OVERLOAD = 0.8
FEW_FILES = FEW_USERS = 100
OWN_METRICS_IN_A_TABLE, MAX_OWN_METRICS = 6, 24


@dataclass(frozen=True)
class Section:
    """One table: some rows and metrics of a summary."""

    title: str
    rows: pd.DataFrame
    metrics: list[str]
    compared: list[str]
    """The columns of `compare` that go with it."""
    meaning: str = ""
    """For the page alone. The notes and warnings are printed too."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    bursty: bool = False
    titles: dict[str, str] = field(default_factory=dict)
    """Of the metrics that go by another name here."""

    @property
    def keys(self) -> list[str]:
        return [*point_columns(self.rows), "allocator"]

    def heading(self, metric: str) -> tuple[str, str]:
        title, unit = title_and_unit(metric)
        return self.titles.get(metric, title), unit


def headlines(results: Results, summary: pd.DataFrame) -> list[Section]:
    """File figures for the rows with bursty traffic, where a user with no file voids utility; rates for the others."""
    is_bursty = results._is_bursty(summary)
    kinds = ((_files, summary[is_bursty]), (_rates, summary[~is_bursty]))
    return [section(rows) for section, rows in kinds if len(rows)]


def page_sections(results: Results, summary: pd.DataFrame) -> list[Section]:
    first = headlines(results, summary)
    return [*first, *_topics(results, summary, first), _decisions(results, summary), *_own(summary)]


def printed_sections(results: Results, summary: pd.DataFrame) -> list[Section]:
    """Fewer columns, and for a plain run one table."""
    first, decisions = headlines(results, summary), _decisions(results, summary)
    topics = list(_topics(results, summary, first, brief=True))
    if len(first) > 1 or any(topic.metrics for topic in topics):
        sections = [*first, *topics, decisions]
    else:
        metrics, notes = first[0].metrics + decisions.metrics, first[0].notes + decisions.notes
        sections = [replace(first[0], title="", metrics=metrics, notes=notes, warnings=decisions.warnings), *topics]
    return [
        replace(section, metrics=[name for name in section.metrics if name not in _LEFT_OUT_WHEN_BRIEF])
        for section in [*sections, *_own(summary)]
    ]


def _topics(results: Results, summary: pd.DataFrame, first: list[Section], *, brief: bool = False) -> Iterator[Section]:
    """Those that apply. In print, spectral efficiency is kept for real MCSs, with which others' figures compare."""
    for headline in first:
        if headline.bursty:
            yield _load(headline.rows)
        elif _known(headline.rows, "spectral_efficiency") and (not brief or _known(headline.rows, "block_error_rate")):
            yield _efficiency(headline.rows)
    if _known(summary, "block_error_rate"):
        yield _blocks(summary, summary.get("link_target_bler", results.scenario["link"]["target_bler"]))
    if "clusters" in results:
        yield _shared(results, summary)


def _known(rows: pd.DataFrame, *metrics: str) -> list[str]:
    return [name for name in metrics if name in rows and rows[name].notna().any()]


def _nonzero(rows: pd.DataFrame, *metrics: str) -> list[str]:
    return [name for name in metrics if name in rows and rows[name].any()]


def _rates(rows: pd.DataFrame) -> Section:
    meaning = "Utility is the sum over a drop's users of ln(rate in Mbit/s)."
    few = f"With under {FEW_USERS} users in a drop, its low percentiles are above those of all drops' users together."
    notes = [few] * bool((rows["users"] < FEW_USERS).any())
    if not rows["zero_rate_users"].any():
        metrics, compared = (["utility", name, *_RATES] for name in ("geomean_rate_mbps", "geomean_ratio"))
        return Section("User rates", rows, metrics, compared, meaning, notes)
    metrics = ["outage_share", "zero_rate_users", "served_geomean_rate_mbps", *_RATES, "utility"]
    compared = ["outage_share", "served_geomean_ratio", *_RATES, "utility", "infinite_drops"]
    notes += [
        _OUTAGE,
        "Such a user makes its drop's utility -inf. Their count is a mean per drop.",
    ]
    if rows["allocator"].nunique() > 1:
        notes.append("Allocators may serve different users: served_geomean_ratio compares them on the same ones.")
    return Section("Outage and user rates", rows, metrics, compared, meaning, notes)


def _files(rows: pd.DataFrame) -> Section:
    on_time, outage = _known(rows, "on_time_share"), _nonzero(rows, "outage_share")
    notes = []
    if on_time:
        notes.append("The share on time is of the files whose deadline fell within the drop; unfinished ones are late.")
    if outage:
        notes.append(_OUTAGE)
    notes.append(
        "Files are counted per drop, by arrival after warm-up. Throughput and delay allow for unfinished ones."
    )
    if (rows["files"] < FEW_FILES).any():
        notes.append(f"With under {FEW_FILES} files in a drop, its 5th and 95th percentiles are too mild: raise slots.")
    if np.isinf(rows["p95_file_delay_ms"]).any():
        notes.append("A delay is infinite where, in some drop, too few files finished to reach that percentile.")
    leading, title = [*on_time, *outage, *_FILES], "Outage and files" if outage else "Files"
    metrics, compared = [*leading, "files", "unfinished_files"], [*leading, "unfinished_files"]
    return Section(title, rows, metrics, compared, notes=notes, bursty=True)


def _efficiency(rows: pd.DataFrame) -> Section:
    titles = {"spectral_efficiency": "cell", "p5_spectral_efficiency": "5th-pct user"}
    meaning = "Delivered rate over the gross width of all bands. A cell is one BS: a sector, or an access point."
    if not _known(rows, "block_error_rate"):
        meaning += " These are Shannon rates, which real codes do not reach."
    return Section("Spectral efficiency", rows, list(titles), list(titles), meaning, titles=titles)


def _load(rows: pd.DataFrame) -> Section:
    metrics = _known(rows, "offered_mbps", "sum_rate_mbps", "busy_share")
    meaning = "The bits that arrived, and that users decoded, in the whole network."
    meaning += " The busy share is that of the BSs, bands and slots that sent." * ("busy_share" in metrics)
    notes = []
    if "offered_mbps" in metrics and (rows["sum_rate_mbps"] < OVERLOAD * rows["offered_mbps"]).any():
        notes.append(f"Where under {OVERLOAD:.0%} of the offered load is carried, queues grow: a longer run is worse.")
    compared = [name for name in metrics if name != "offered_mbps"]
    return Section("Load", rows, metrics, compared, meaning, notes, titles={"sum_rate_mbps": "carried load"})


def _blocks(rows: pd.DataFrame, target: pd.Series | float) -> Section:
    harq = _known(rows, "retransmission_share", "dropped_block_share")
    metrics, meaning = ["block_error_rate", *harq], "The block error rate is that of first transmissions."
    if harq:
        meaning += " Retransmissions are a share of all transmissions."
        meaning += " Dropped blocks, which failed their last try, are a share of the new blocks."
    unsettled = (
        "Where the error rate is well above link.target_bler, the outer loop needs more warmup_slots to settle, or the"
        " CSI is too stale for even the lowest MCS."
    )
    notes = [unsettled] * bool((rows["block_error_rate"] > target + OFF_TARGET).any())
    return Section("HARQ" if harq else "Block errors", rows, metrics, metrics, meaning, notes)


def _shared(results: Results, rows: pd.DataFrame) -> Section:
    metrics, limit = _known(rows, *SOURCES), results.scenario["cooperation"]["sharing_mbps"]
    is_swept = "cooperation_sharing_mbps" in rows
    missing = {name: table for name, (table, _) in SOURCES.items() if table not in results}
    notes = [f'Add "{table}" to log.tables for the {title_and_unit(name)[0]}.' for name, table in missing.items()]
    if not metrics and len(missing) < len(SOURCES):
        notes = ["No BS sent anything for another cell's users."]
        notes += ["A stream faster than cooperation.sharing_mbps cannot be shared."] * (is_swept or limit is not None)
    meanings = []
    if "shared_mbps" in metrics:
        meanings.append("The expected rate that a BS sends for other cells' users, as a mean over BSs and slots.")
        if limit is not None and not is_swept:  # if it is swept, it has a column already
            rows = rows.assign(sharing_limit_mbps=limit)
            metrics.insert(1, "sharing_limit_mbps")
        if limit is not None or is_swept:
            meanings.append("The limit holds for each BS in each slot, so it can bind while the mean is well below it.")
    if "joint_stream_share" in metrics:
        meanings.append("A joint stream is sent by two BSs or more.")
    if rows[metrics].isna().any(axis=None):
        meanings.append("An allocator that never shared has n/a.")
    return Section("Shared data", rows, metrics, [], " ".join(meanings), notes)


def _decisions(results: Results, rows: pd.DataFrame) -> Section:
    metrics = [*_nonzero(rows, "fallback_share", "late_share", "csi_age_ms"), "allocator_time_ms"]
    meaning = "The allocator's run time on the computer that ran the study; at the BSs, the sum over them."
    meaning += " The late share is the part of the BSs' slots whose decision came too late." * ("late_share" in metrics)
    notes = []
    if "fallback_share" in metrics:
        notes.append("The fallback share is the part of the BSs' slots that got no decision from the cloud in time.")
        notes.append("In those slots backhaul.fallback decides, so the row's figures are a mix of the two.")
    metrics, compared = [name for name in metrics if name in rows], _known(rows, "allocator_time_ms")
    return Section("Decisions", rows, metrics, compared, meaning, notes, _lateness(rows, results.per_drop()))


def _lateness(rows: pd.DataFrame, drops: pd.DataFrame) -> list[str]:
    if "late_share" not in rows:
        return []
    arrived = rows["late_share"] + (1 - rows["fallback_share"])  # some slots' decisions are lost, or never made
    if not (share := (rows["late_share"] / arrived).max()) >= MANY_LATE:
        return []
    return [
        f"Warning: {'up to ' * (len(rows) > 1)}{share:.0%} of the decisions came too late, and were never "
        f"applied. Raise cloud.margin_ms by {drops['late_ms'].max():g} to have them all on time."
    ]


def _own(summary: pd.DataFrame) -> Iterator[Section]:
    """The allocators' own metrics, a few to a table. Each table has the rows that have any of its metrics."""
    names = own_metrics(summary)
    shown = names[:MAX_OWN_METRICS]
    for first in range(0, len(shown), OWN_METRICS_IN_A_TABLE):
        metrics, notes = shown[first : first + OWN_METRICS_IN_A_TABLE], []
        if metrics[-1] == shown[-1]:
            notes.append("In brackets: the allocators' own metrics, each a mean over the decisions after warm-up.")
            notes.append("A decision at a BS covers only its own cell.")
            notes += [f"The report's CSV has {len(names) - len(shown):,} more."] * (names != shown)
        has_any = summary[metrics].notna().any(axis=1)
        rows = summary[has_any] if has_any.any() else summary
        yield Section("Own metrics" + ", continued" * bool(first), rows, metrics, metrics, notes=notes)
