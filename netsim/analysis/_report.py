"""The report: one self-contained HTML page, and the summary as CSV."""

import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd

from netsim._errors import InputError, NetsimError
from netsim.analysis import _html
from netsim.analysis._html import tag
from netsim.analysis._keys import distinct, point_text, select, varying
from netsim.analysis._results import Results, load
from netsim.analysis._sections import Section, headlines, page_sections
from netsim.analysis._settings_used import flat_sweeps, listed_stations, overruled_settings

_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
{title}
<style>{style}</style>
</head>
<body>
{body}
</body>
</html>
"""
_SERVED = (
    "The ratio is over the users whom both served."
    " An infinite drop has a utility of −∞, so the difference is infinite, or n/a if unsigned."
)
_FIGURE_SETTINGS = {"svg.fonttype": "none", "svg.hashsalt": "netsim", "font.size": 9.5, "axes.edgecolor": "0.35"}
_FIGURE_SETTINGS |= {"axes.spines.top": False, "axes.spines.right": False, "axes.formatter.useoffset": False}


def write_report(
    results: Results | str | os.PathLike[str], out: str | os.PathLike[str] | None = None, *, baseline: str | None = None
) -> Path:
    """Write the page and the summary's CSV for some results, or a result folder, and return the page's path.

    `out` is a folder, by default the result folder, which gets `report.html` and `summary.csv`; or it is
    `NAME.html`, which gets `NAME-summary.csv` beside it. Differences are taken against `baseline`: by default
    `fp-hungarian`, or else the first allocator. Files of those names are replaced. The page needs no other file.
    """
    results = results if isinstance(results, Results) else load(results)
    page_path = _page_path(results, out)
    summary = results.summary()
    if summary.empty:
        raise InputError(f"{results.path} has no finished drop to report on; run the study into it first")
    labels = list(summary["allocator"].unique())
    if baseline is None:
        baseline = "fp-hungarian" if "fp-hungarian" in labels else labels[0]
    csv_path = page_path.with_name("summary.csv" if page_path.stem == "report" else f"{page_path.stem}-summary.csv")
    name = results.path.resolve().name if results.path else "one drop"
    body = "\n".join(_body(results, summary, baseline, name, csv_path.name))
    style = files(__package__).joinpath("_report.css").read_text(encoding="utf-8")
    page = _PAGE.format(title=tag("title", f"{name}: netsim report"), style=style, body=body)
    try:
        page_path.parent.mkdir(parents=True, exist_ok=True)
        page_path.write_text(page, encoding="utf-8", errors="replace")
        # The byte-order mark tells spreadsheets the encoding; pandas skips it.
        summary.map(_inert).to_csv(csv_path, index=False, encoding="utf-8-sig")
    except OSError as error:
        raise NetsimError(f"cannot write {error.filename or page_path}: {error.strerror}; choose another out") from None
    return page_path


def _page_path(results: Results, out: str | os.PathLike[str] | None) -> Path:
    if out is not None:
        path = Path(out).expanduser()
        return path if path.suffix.lower() in (".html", ".htm") and not path.is_dir() else path / "report.html"
    if results.path is None:
        raise InputError('these results are in no folder; say where the report goes, as in out="report.html"')
    return results.path / "report.html"


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula, behind the apostrophe that marks it as text."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return cell if cell.removeprefix("-").replace(".", "", 1).isdecimal() else f"'{cell}"
    return cell


def _body(results: Results, summary: pd.DataFrame, baseline: str, name: str, csv_name: str) -> Iterator[str]:
    sections, differences = page_sections(results, summary), results.compare(baseline)
    manifest = results._source.manifest
    swept = {key: [at[column] for at in distinct(summary, [column])] for key, column in results._source.swept.items()}
    yield f"<header>{tag('p', 'netsim report', 'kicker')}{tag('h1', name)}{tag('p', _outline(results, summary))}"
    links = ["summary", *(["differences"] if len(differences) else []), "figures", "scenario"]
    yield f"<nav>{''.join(f'<a href=#{link}>{link.capitalize()}</a>' for link in links)}</nav></header>"
    yield from (tag("p", notice, "notice") for notice in _notices(results, summary, swept))
    yield from (tag("p", warning, "notice") for section in sections for warning in section.warnings)
    yield "<h2 id=summary>Summary</h2>"
    method = "Each figure is taken per drop, after warm-up, then averaged; ± is its Student-t 95% interval."
    yield tag("p", f"{method} {csv_name} has every row and more metrics.", "note")
    yield f"<div class=blocks>{''.join(_html.section_block(section, summary) for section in sections)}</div>"
    if len(differences):
        yield f"<h2 id=differences>Differences from {tag('span', baseline)}</h2>"
        yield from _differences(sections, summary, differences)
    yield "<h2 id=figures>Figures</h2>"
    yield from _figures(results, summary, differences if len(differences) else None)
    yield "<h2 id=scenario>Scenario</h2>"
    yield _html.allocators_table(results.scenario["allocators"])
    stations = listed_stations(results)
    yield _html.scenario_tables(results.scenario, swept, overruled_settings(results, stations))
    if len(stations):
        point = stations[results._points].iloc[0].to_dict()
        yield _html.stations_table(select(stations, point), point_text(point, summary))
    yield tag("footer", ", ".join(f"{package} {version}" for package, version in manifest.get("versions", {}).items()))


def _outline(results: Results, summary: pd.DataFrame) -> str:
    def counted(values: Any, noun: str) -> str:
        low, high = round(min(values)), round(max(values))
        return (f"{high:,}" if low == high else f"{low:,} to {high:,}") + f" {noun}{'s' * (high != 1)}"

    facts = [counted([summary["allocator"].nunique()], "allocator")]
    if (points := len(distinct(summary, results._points))) > 1:
        facts.append(counted([points], "sweep point"))
    slots = summary["slots"] if "slots" in summary else [results.scenario["slots"]]
    facts += [f"{counted(summary['drops'], 'drop')} of {counted(slots, 'slot')}", counted(summary["users"], "user")]
    return " · ".join(facts)


def _notices(results: Results, summary: pd.DataFrame, swept: dict[str, list[Any]]) -> Iterator[str]:
    scenario, source = results.scenario, results._source
    rows = len(source.manifest.get("points", [{}])) * len(source.labels)
    if results.path and (done := summary["drops"].clip(upper=scenario["drops"]).sum()) < rows * scenario["drops"]:
        yield (
            f"Unfinished: {done:,} of {rows * scenario['drops']:,} drops are here ({scenario['drops']:,} for each"
            " allocator and sweep point). Run the study again into the same folder to add the rest."
        )
    yield from flat_sweeps(results)
    if varying(summary, ["drops"]):
        yield "Rows rest on different numbers of drops. Compare allocators by their paired differences."
    if summary["drops"].max() == 1:
        yield "One drop gives no interval: these figures may be far from the mean over drops."
    if any(swept.get("cloud.measure_compute", [scenario["cloud"]["measure_compute"]])):
        yield "Not reproducible: with cloud.measure_compute, results depend on the machine's speed and load."
    if changes := source.manifest.get("accepted_changes"):
        yield f"Drops from before and after a change of code are mixed: {'; '.join(changes)}."


def _differences(sections: list[Section], summary: pd.DataFrame, differences: pd.DataFrame) -> Iterator[str]:
    note = "Each allocator minus the baseline, on the drops that both have. Bold: the interval excludes 0 (ratio: 1)."
    yield tag("p", note, "note")
    yield "<div class=blocks>"
    for section in sections:
        rows = differences.merge(section.rows[section.keys])
        if metrics := [metric for metric in section.compared if rows[metric].notna().any() or metric == "utility"]:
            meaning = _SERVED if "served_geomean_ratio" in section.compared else ""
            compared = replace(section, rows=rows, metrics=metrics, meaning=meaning, notes=[])
            yield _html.section_block(compared, summary, signed=True) if len(rows) else ""
    yield "</div>"


def _figures(results: Results, summary: pd.DataFrame, differences: pd.DataFrame | None) -> list[str]:
    from matplotlib import style

    from netsim.analysis._figures import MAX_ALLOCATORS, galleries

    labels = summary["allocator"].nunique()
    parts = [tag("p", f"They show the first {MAX_ALLOCATORS} allocators.", "note")] * (labels > MAX_ALLOCATORS)
    with style.context(["default", _FIGURE_SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")  # the browser's job
        parts.append("<div class=galleries>")
        for gallery in galleries(results, headlines(results, summary), differences):
            if gallery.panels:
                panels = "\n".join(_html.figure(caption, ax, gallery.title) for caption, ax in gallery.panels)
                heading = tag("h3", gallery.title) + tag("p", gallery.note, "note")
                kind = "whole" if gallery.is_wide else f"wide{min(len(gallery.panels), 3)}"
                parts.append(f"<section class={kind}>{heading}<div class=panels>{panels}</div></section>")
    return [*parts, "</div>"]
