"""A list as numbers: every row has a position, and every value is in range."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from netsim._errors import InputError
from netsim.scenario._files._lists._columns import DEGREES, METRES, PLACING
from netsim.scenario._files._lists._frames import Positions, doubt_of_metres, settled
from netsim.scenario._files._lists._rows import Rows
from netsim.scenario._files._lists._selection import crop_line
from netsim.scenario._files._lists._stated import Stated


@dataclass(frozen=True, kw_only=True)
class Table:
    path: str
    lines: list[int]  # [row], as an editor or a spreadsheet counts them
    positions: Positions  # of the kinds that every row has, metres first
    numbers: dict[str, np.ndarray]  # column -> [row], NaN where a cell is empty
    names: list[str] | None
    headings: dict[str, str]  # column -> its heading as the file spells it
    used: list[str]  # in words: each heading that was read, and as what
    ignored: list[str]  # the other headings
    ignoring: dict[str, str]  # column -> the line to write so that it is not read
    stated: Sequence[Stated] = ()
    total_rows: int  # in the file
    uses_crs_key: bool
    warnings: list[str]
    notes: list[str]

    def where(self, row: int, column: str | None = None) -> str:
        return f"{self.path}, row {self.lines[row]}" + (f", column {self.headings[column]!r}" if column else "")

    def column(self, name: str, default: float = np.nan) -> np.ndarray:
        """[row], with the default in empty cells, or throughout if the file lacks the column."""
        return np.nan_to_num(self.numbers.get(name, np.full(len(self.lines), np.nan)), nan=default)

    def only(self, rows: list[int]) -> Self:
        return replace(
            self,
            lines=[self.lines[row] for row in rows],
            positions={frame: pairs[rows] for frame, pairs in self.positions.items()},
            numbers={name: values[rows] for name, values in self.numbers.items()},
            names=self.names and [self.names[row] for row in rows],
        )


def parse(rows: Rows) -> Table:
    header, fields = rows.header, rows.fields
    headings = {name: ", ".join(header.headings[at] for at in field.places) for name, field in fields.items()}
    numbers, faults = _values(rows)
    found = {frame: np.column_stack([numbers.pop(name) for name in frame]) for frame in rows.frames}
    positions = settled(rows.axes, found)
    whole = {frame: pairs for frame, pairs in positions.items() if not np.isnan(pairs).any()}
    if rows.faults or not whole or faults.keys() - set(PLACING):
        _explain(rows, faults, headings, found, positions, bool(whole))
        raise rows.faults.error()

    warnings, notes = list(header.page.warnings), list[str]()
    if doubt := doubt_of_metres(rows.axes, fields, whole):
        (warnings if doubt[1] else notes).append(doubt[0])
    if len(shown := rows.numbers.shown) > 1:
        warnings.append(f"{header.path} has {shown['.']!r} and {shown[',']!r}; both marks are taken as decimal marks")
    used = _uses(rows, whole)
    table = Table(
        path=header.path,
        lines=rows.lines,
        positions=whole,
        numbers=numbers,
        names=[str(name) for name in rows.texts["name"]] if "name" in fields else None,
        headings=headings,
        used=[f"{header.headings[at]!r} as {' and '.join(uses)}" for at, uses in sorted(used.items())],
        ignored=[heading for at, heading in enumerate(header.headings) if heading and at not in used],
        ignoring={name: header.ignoring(fields[name].places) for name in numbers},
        total_rows=rows.total,
        uses_crs_key=rows.axes.uses_crs_key,
        warnings=warnings,
        notes=notes,
    )
    if circle := rows.circle:  # those whose decimal mark was in doubt as they streamed by
        inside = circle.distance_m(found[circle.frame]) <= circle.radius_m
        if not inside.any():
            raise InputError(f"network.crop leaves nothing of {header.path}. Move it, or raise its radius_km")
        return table.only(np.flatnonzero(inside).tolist())
    return table


def _values(rows: Rows) -> tuple[dict[str, np.ndarray], dict[str, dict[int, tuple[str, str]]]]:
    """By column: its values, and the faults of its bad rows."""
    numeric = {name: field.column for name, field in rows.fields.items() if name != "name"}
    for name, column in numeric.items():
        for text in rows.texts[name]:
            rows.numbers.glance(text, column)
    numbers, faults = {}, {}
    for name, column in numeric.items():
        values = [rows.numbers.read(text, column) for text in rows.texts[name]]
        numbers[name] = np.array([np.nan if isinstance(value, tuple) else value for value in values])
        if bad := {row: value for row, value in enumerate(values) if isinstance(value, tuple)}:
            faults[name] = bad
    return numbers, faults


def _uses(rows: Rows, whole: Positions) -> dict[int, list[str]]:
    """By place, what each column was read as."""
    uses: dict[int, list[str]] = {}
    for name, field in rows.fields.items():
        if name in METRES and rows.axes.to_degrees:
            name = f"{name[0]} in {rows.axes.meaning}"
        elif name in PLACING and not any(name in frame for frame in whole):
            continue
        for at in field.places:
            uses.setdefault(at, []).append(f"{name} (from {field.column.units[0]})" if field.column.convert else name)
    for at in rows.where.places.values():
        uses.setdefault(at, []).append("a filter")
    return uses | {at: ["the carrier"] for at in rows.carrier_places}


def _explain(
    rows: Rows,
    faults: dict[str, dict[int, tuple[str, str]]],
    headings: dict[str, str],
    found: Positions,
    positions: Positions,
    is_placed: bool,
) -> None:
    """Add the bad cells to `rows.faults`, with the ways on. Of two kinds of position, only the better one counts."""
    header, has_slipped = rows.header, bool(rows.faults)
    optional = [name for name in faults if name not in PLACING]
    frame = min(positions, key=lambda frame: np.isnan(positions[frame]).sum())
    source = METRES if frame == DEGREES and DEGREES not in found else frame
    for name in (*(source * (not is_placed)), *optional):
        for row, (kind, text) in faults.get(name, {}).items():
            rows.faults.add(rows.lines[row], kind, text, headings[name])
    if source != frame and not is_placed:
        for row in np.flatnonzero(np.isnan(positions[frame][:, 0]) & np.isfinite(found[source]).all(axis=1)).tolist():
            text = f"{found[source][row].tolist()}, as {rows.axes.meaning}, is not on Earth; is network.crs right?"
            rows.faults.add(rows.lines[row], "off", text)
    if optional:
        line = header.ignoring([at for name in optional for at in rows.fields[name].places])
        rows.faults.remedies.append(f"Correct those cells, or, to do without {' and '.join(optional)}, {line}")
    if (has_slipped or not is_placed) and not rows.circle and np.isfinite(positions[frame]).all(axis=1).any():
        rows.faults.remedies.append(f"To leave out the rows with no position that can be read, {crop_line(positions)}")
    elif not is_placed and not rows.circle:
        example = header.request.columns_line({"latitude": 1, "longitude": 2})
        rows.faults.remedies.append(f"If other columns hold the positions, name or number them; for example, {example}")
