"""The table that ends a run."""

import math
import textwrap
import unicodedata

import pandas as pd

from netsim.analysis._keys import key_text, value_text
from netsim.analysis._names import estimate_text
from netsim.analysis._own_metrics import is_own_metric
from netsim.analysis._results import Results
from netsim.analysis._sections import Section, printed_sections
from netsim.analysis._settings_used import flat_sweeps
from netsim.analysis._statistics import INTERVAL

MAX_ROWS = 100


def format_summary(results: Results) -> str:
    summary = results.summary() if "users" in results else pd.DataFrame()
    if summary.empty:
        return "No drop has finished."
    lines = []
    for section in printed_sections(results, summary):
        lines += [section.title] * bool(section.title)
        lines += [*(_table(section, summary) if section.metrics else []), *section.notes, *section.warnings, ""]
    lines += [line for notice in flat_sweeps(results) for line in (_one_line(notice), "")]
    if summary["drops"].max() > 1:
        return "\n".join([*lines, "Means over drops, ± their 95% intervals."])
    return "\n".join([*lines, "One drop gives no interval."])


def _table(section: Section, summary: pd.DataFrame) -> list[str]:
    rows = section.rows.head(MAX_ROWS)
    headings = {key: key_text(key, summary) for key in section.keys}
    columns = [  # heading, cells, and whether they are set to the left
        (_one_line(heading).replace(".", ". ").split(), [_one_line(value_text(v)) for v in rows[key]], True)
        for key, heading in headings.items()
    ]
    columns.append((["drops"], [str(count) for count in rows["drops"]], False))
    columns += [(*_metric_column(rows, metric, *section.heading(metric)), False) for metric in section.metrics]
    height = max(len(heading) for heading, _, _ in columns)
    aligned = [_aligned([""] * (height - len(heading)) + heading + cells, left) for heading, cells, left in columns]
    lines = ["  ".join(cells).rstrip() for cells in zip(*aligned, strict=True)]
    lines.insert(height, "  ".join("-" * _width(column[0]) for column in aligned))
    if len(section.rows) > MAX_ROWS:
        lines.append(f"... and {len(section.rows) - MAX_ROWS} more rows; `netsim report` writes them all as CSV.")
    return lines


def _metric_column(rows: pd.DataFrame, metric: str, title: str, unit: str) -> tuple[list[str], list[str]]:
    """The lines of the heading, and the cells with their ± signs under one another."""
    means, halves = zip(
        *map(estimate_text, rows[metric], rows.get(metric + INTERVAL, rows[metric] * math.nan)), strict=True
    )
    intervals = _aligned([f" ± {half}" if half else "" for half in halves], left=True)
    cells = [mean + interval for mean, interval in zip(_aligned(list(means), left=False), intervals, strict=True)]
    return textwrap.wrap(
        f"{title} ({unit})" if unit else _one_line(title),
        max(len(cells[0]), 13),
        break_long_words=is_own_metric(metric),
    ), cells


def _one_line(text: str) -> str:
    """With control characters spelt out, so that a label can neither break a row nor steer the terminal."""
    return "".join(repr(char)[1:-1] if unicodedata.category(char) in ("Cc", "Zl", "Zp") else char for char in text)


def _aligned(cells: list[str], left: bool) -> list[str]:
    width = max(map(_width, cells))
    return [cell + " " * (width - _width(cell)) if left else " " * (width - _width(cell)) + cell for cell in cells]


def _width(text: str) -> int:
    """In a terminal's cells."""
    return sum(1 + (unicodedata.east_asian_width(char) in "WF") for char in text if not unicodedata.combining(char))
