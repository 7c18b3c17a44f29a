"""The parts of the report's page. All text that comes from a study is escaped here."""

import base64
import io
import json
import math
from collections.abc import Iterable, Mapping
from html import escape
from typing import TYPE_CHECKING, Any

import pandas as pd

from netsim._registry import MODEL_KINDS
from netsim.analysis._keys import grouped, key_text, scenario_fields, value_text
from netsim.analysis._names import estimate_text
from netsim.analysis._sections import Section
from netsim.analysis._statistics import INTERVAL
from netsim.analysis._style import add_fonts
from netsim.scenario._toml import by_key

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_ROWS = 300
MAX_STATIONS = 60
MAX_ROOMY_COLUMNS = 10
MAX_LEGEND_CHARACTERS = 60
MAX_VALUE_CHARACTERS = 400


def tag(name: str, text: object, kind: str = "") -> str:
    return f"<{name}{f' class={kind}' if kind else ''}>{escape(str(text))}</{name}>"


def section_block(section: Section, summary: pd.DataFrame, *, signed: bool = False) -> str:
    """A titled table with its notes. It is as wide as its columns, so that narrow ones can stand side by side."""
    table = _estimates_table(section, summary, signed) if section.metrics else ""
    words = " ".join(filter(None, [section.meaning, *section.notes]))
    return f"<div class=block>{tag('h3', section.title)}{table}{tag('p', words, 'note') if words else ''}</div>"


def _estimates_table(section: Section, summary: pd.DataFrame, signed: bool) -> str:
    """Rows of the summary or, if `signed`, of paired differences: bold where the interval excludes zero."""
    rows, keys, metrics = section.rows, section.keys, section.metrics
    heads = [tag("th", key_text(key, summary), "text").replace(".", ".<wbr>") for key in keys] + [tag("th", "drops")]
    heads += [f"<th>{escape(title)}{tag('small', unit)}</th>" for title, unit in map(section.heading, metrics)]
    shown = rows.head(MAX_ROWS).reset_index(drop=True)
    columns = [[tag("td", value_text(value), "text") for value in shown[key]] for key in keys]
    columns += [[tag("td", count) for count in shown["drops"]], *(_cells(shown, metric, signed) for metric in metrics)]
    lines = [f"<tr>{''.join(cells)}</tr>\n" for cells in zip(*columns, strict=True)]
    points = grouped(shown, keys[:-1]) if keys[:-1] else [(None, shown)]
    bodies = [f"<tbody>{''.join(lines[row] for row in point.index)}</tbody>" for _, point in points]
    more = tag("p", f"These are the first {MAX_ROWS} of {len(rows)} rows.", "note") if len(rows) > MAX_ROWS else ""
    kind = "crowded" if len(heads) + signed > MAX_ROOMY_COLUMNS else "roomy"  # signs take a column's width
    table = f"<table class={kind}><thead><tr>{''.join(heads)}</tr></thead>{''.join(bodies)}</table>"
    return f"<div class=scroll>{table}</div>{more}"


def _cells(rows: pd.DataFrame, metric: str, signed: bool) -> list[str]:
    """The intervals get one width, so that the means stand under one another."""
    estimates = [_estimate(row, metric, signed) for row in rows.to_dict("records")]
    width = max((len(interval) for _, interval, _ in estimates), default=0)
    return [
        f"<td>{tag('b' if is_clear else 'span', mean.replace('inf', '∞').replace('-', '−'))}"
        f' <span class=interval style="min-width:{width}ch">{interval}</span></td>'
        for mean, interval, is_clear in estimates
    ]


def _estimate(row: Mapping[Any, Any], metric: str, signed: bool) -> tuple[str, str, bool]:
    """The mean, its interval, and whether that shows a difference."""
    mean = row[metric]
    if metric.endswith("geomean_ratio"):
        low, high = row[f"{metric}_low"], row[f"{metric}_high"]
        interval = "" if math.isnan(low) else f"({low:#.4g}–{high:#.4g})"
        return "n/a" if math.isnan(mean) else f"{mean:#.4g}", interval, low > 1 or high < 1
    if metric + INTERVAL not in row:
        return value_text(mean), "", False
    text, half = estimate_text(mean, row[metric + INTERVAL], signed=signed)
    return text, half and f"± {half}", signed and abs(mean) > row[metric + INTERVAL]


def figure(caption: str, ax: "Axes", description: str) -> str:
    """As an SVG image, whose text the browser sets in its own fonts, so that any script shows."""
    canvas: Any = ax.figure
    if legend := ax.get_legend():
        legend.remove()
        handles, labels = ax.get_legend_handles_labels()
        labels = [_shortened(label, MAX_LEGEND_CHARACTERS) for label in labels]
        columns = max(1, round(14.2 * canvas.get_figwidth()) // (max(map(len, labels)) + 9))
        style = {"fontsize": "small", "handlelength": 3.5, "columnspacing": 1.2, "frameon": False}
        add_fonts(canvas.legend(handles, labels, loc="outside lower center", ncols=columns, **style).get_texts())
        canvas.set_figheight(canvas.get_figheight() + 0.18 * math.ceil(len(labels) / columns))
    svg = io.BytesIO()
    canvas.savefig(svg, format="svg", dpi=200, metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
    alt = escape(f"{description}: {caption}".replace("\n", ", "))
    name, _, detail = caption.rpartition("\n") if "\n" in caption else (caption, "", "")
    words = tag("b", name) + tag("small", detail)
    return f'<figure><figcaption>{words}</figcaption><img alt="{alt}" src="{source}"></figure>'


def scenario_tables(scenario: Mapping[str, Any], swept: Mapping[str, list[Any]], remarks: Mapping[str, str]) -> str:
    """First the keys that are swept or differ from their defaults, then, folded away, all of them."""
    changed, every = [], []
    settings = by_key({name: part for name, part in scenario.items() if name != "sweep"})
    options = [f"{key}.{name}" for key in MODEL_KINDS if isinstance(settings[key], dict) for name in settings[key]]
    in_tables = {f"{key.partition('.')[0]}.{key.rpartition('.')[2]}" for key in (*options, *swept)}  # in place of a key
    for key, value in settings.items():
        if key in swept or key in in_tables or key == "allocators":
            continue
        default, meaning = scenario_fields().get(key, (value, ""))
        shown = _toml(value) + (f" ({remarks[key]})" if key in remarks else "")
        row = _setting_row(key, shown, _toml(default) if value != default else "", meaning)
        every.append(row)
        changed += [row] if value != default else []
    sweeps = []
    for key, values in swept.items():
        default, meaning = scenario_fields().get(key, (None, _whose_option(key)))
        shown = "swept: " + ", ".join(map(value_text, values))
        sweeps.append(_setting_row(key, shown, _toml(default) if key in scenario_fields() else "its own", meaning))
    first = _settings_table(sweeps + changed) if sweeps + changed else tag("p", "Every setting is at its default.")
    return f"{first}<details><summary>All settings</summary>{_settings_table(sweeps + every)}</details>"


def _whose_option(key: str) -> str:
    owner = key.rpartition(".")[0]
    return f"an option of {'every allocator' if owner == 'allocator' else owner.removeprefix('allocator.')}"


def allocators_table(entries: Iterable[Mapping[str, Any]]) -> str:
    rows = []
    for entry in entries:
        options = dict(entry)
        cells = [options.pop(name) for name in ("label", "name", "runs_at")]
        given = ", ".join(f"{name} = {_toml(value)}" for name, value in options.items())
        cells.append(_shortened(given, MAX_VALUE_CHARACTERS))
        rows.append(f"<tr>{''.join(tag('td', cell) for cell in cells)}</tr>")
    return _text_table(["allocator", "scheme", "runs at", "options"], rows)


def stations_table(stations: pd.DataFrame, point: str) -> str:
    """Without the columns that are empty throughout."""
    names = ["bs", "site", "name", "tx_power_dbm", "height_m", "tilt_deg", "azimuth_deg", "latency_ms"]
    shown = stations[names].dropna(axis=1, how="all").head(MAX_STATIONS)
    rows = [f"<tr>{''.join(tag('td', _station_cell(v)) for v in row)}</tr>" for row in shown.itertuples(index=False)]
    notes = [f"At {point}."] * bool(point)
    if len(stations) > MAX_STATIONS:
        notes.append(f"These are the first {MAX_STATIONS} of {len(stations):,}; the table base_stations has them all.")
    note = tag("p", " ".join(notes), "note") if notes else ""
    return f"{tag('h3', 'The BSs as simulated')}{note}{_text_table(list(shown), rows)}"


def _station_cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    return f"{round(value, 6):.4g}" if isinstance(value, float) else _shortened(str(value), MAX_LEGEND_CHARACTERS)


def _toml(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, default=str) if isinstance(value, list | dict) else value_text(value)


def _setting_row(key: str, value: str, default: str, meaning: str) -> str:
    cells = [tag("td", key, "key"), tag("td", _shortened(value, MAX_VALUE_CHARACTERS), "value")]
    cells += [tag("td", default), tag("td", meaning, "note")]
    return f"<tr{' class=changed' if default else ''}>{''.join(cells)}</tr>"


def _settings_table(rows: list[str]) -> str:
    return _text_table(["key", "value", "default", "meaning"], rows)


def _text_table(heads: list[str], rows: list[str]) -> str:
    head, body = "".join(tag("th", name) for name in heads), "\n".join(rows)
    return f"<div class=scroll><table class=words><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>"


def _shortened(text: str, limit: int) -> str:
    """Cut in the middle, since labels that are alike tend to differ at the end."""
    return text if len(text) <= limit else f"{text[: limit // 2]}…{text[-(limit // 2) :].lstrip('$')}"
