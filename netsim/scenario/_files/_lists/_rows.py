"""Stream a list, and hold the text of the rows that the scenario wants: a country's list is never in memory."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from itertools import compress, islice
from typing import Self

import numpy as np

from netsim._errors import InputError
from netsim.scenario._files._lists._columns import DEGREES, METRES, NAME, POSITIONS, Column, key_of
from netsim.scenario._files._lists._faults import Faults, rows_text
from netsim.scenario._files._lists._fields import Field, fields_of, look_alikes, misread, missed_parts
from netsim.scenario._files._lists._formats import open_pages
from netsim.scenario._files._lists._frames import Axes, axes_of, settled
from netsim.scenario._files._lists._header import Header, find_header
from netsim.scenario._files._lists._numbers import UNDECIDED, Numbers
from netsim.scenario._files._lists._page import Row, clean
from netsim.scenario._files._lists._request import Request
from netsim.scenario._files._lists._selection import Circle, Where, crop_line

_BATCH_ROWS = 500
_TOTALS = ("total", "totals", "grand_total", "sum", "average", "mean", "summe", "gesamt")


@dataclass
class Rows:
    header: Header
    fields: dict[str, Field]
    numbers: Numbers
    axes: Axes
    faults: Faults
    where: Where
    circle: Circle | None = None
    lines: list[int] = field(default_factory=list)
    texts: dict[str | int, list[str]] = field(default_factory=dict)  # by column's name, or by place
    carrier_places: list[int] = field(default_factory=list)  # of the columns by which other carriers were left out
    total: int = 0  # of the file's rows of data

    @property
    def frames(self) -> list[tuple[str, str]]:
        return [frame for frame in (METRES, DEGREES) if frame[0] in self.fields]

    def warn(self, text: str) -> None:
        self.header.page.warnings.append(text)

    def only(self, kept: list[bool]) -> Self:
        texts = {key: list(compress(cells, kept)) for key, cells in self.texts.items()}
        return replace(self, lines=list(compress(self.lines, kept)), texts=texts)

    def glance(self, frame: tuple[str, str], rows: list[Row]) -> np.ndarray:
        """[row, 2], as `Numbers.glance` gives them."""
        glance, (one, other) = self.numbers.glance, (self.fields[name] for name in frame)
        pairs = [(glance(one.take(row), one.column), glance(other.take(row), other.column)) for _, row in rows]
        return np.array(pairs).reshape(-1, 2)


def read_rows(
    path: str,
    request: Request,
    optional: list[Column],
    max_rows: int,
    also: Callable[[Header], list[int]] | None = None,
) -> Rows:
    """`also` picks further columns to hold the text of."""
    with ExitStack() as stack:
        header = find_header(path, open_pages(path, stack), request, [NAME, *POSITIONS, *optional])
        rows, sample = _begin(header, optional)
        extra = also(header) if also else []
        rows.texts = {name: [] for name in rows.fields}
        rows.texts |= {at: [] for at in extra}
        marked = []
        for line, cells in _inside(rows, _wanted(rows)):
            if len(rows.lines) == max_rows:
                found = settled(rows.axes, {frame: rows.glance(frame, sample) for frame in rows.frames})
                raise too_many(path, request, max_rows, found)
            rows.lines.append(line)
            for name, each in rows.fields.items():
                rows.texts[name].append(each.take(cells))
            for at in extra:
                rows.texts[at].append(clean(cells[at]))
            marked += [line] * cells[0].lstrip().startswith("#")
    if 0 < len(marked) < len(rows.lines):  # "#7" may just as well be a name
        rows.warn(
            f"{path}, {rows_text(marked)}: it starts with # but holds data, and is used; to leave it out, delete it"
        )
    if not rows.lines:
        raise rows.faults.error() if rows.faults else InputError(_nothing_left(rows))
    header.page.warnings.extend(rows.where.unmet())
    return rows


def too_many(path: str, request: Request, limit: int, found: dict) -> InputError:
    radius_km = request.crop["radius_km"] / 2 if request.crop else 3
    return InputError(
        f"{path} has more than the limit of {limit:,} rows{' left' * bool(request.crop or request.where)}. Keep fewer"
        f" with network.{request.of}_where, or choose an area and {crop_line(found, radius_km)}"
    )


def _begin(header: Header, optional: list[Column]) -> tuple[Rows, list[Row]]:
    """All that can be told from the first rows; and those rows."""
    fields, numbers = fields_of(header, [NAME, *POSITIONS, *optional]), Numbers(header.page.delimiter)
    rows = Rows(header, fields, numbers, Axes(header), Faults(header.path), Where(header))
    width = len(header.headings)
    sample = [(line, cells + [""] * width) for line, cells in header.sample if not any(cells[width:])]
    found = {frame: rows.glance(frame, sample) for frame in rows.frames}
    for frame in sorted(found, key=lambda frame: np.isnan(found[frame]).all())[1:]:
        if np.isnan(found[frame]).all():  # left empty in favour of the other
            for name in frame:
                del fields[name]
    if METRES in rows.frames:
        rows.axes = axes_of(header, fields, found[METRES])
    doubted = optional + list(POSITIONS[2:]) * (not rows.axes.is_stated and DEGREES not in rows.frames)
    header.page.warnings.extend(look_alikes(header, fields, doubted, rows.where.places.values()))
    header.page.warnings.extend(misread(header, fields, optional))
    header.page.warnings.extend(missed_parts(header, fields))
    if crop := header.request.crop:
        rows.circle = Circle(crop, rows.axes, rows.frames)
    return rows, sample


def _wanted(rows: Rows) -> Iterator[Row]:
    """The rows of data that `where` keeps, each at least as wide as the header. One that has slipped is blank."""
    header, delimiter = rows.header, rows.header.page.delimiter
    width, last = len(header.headings), None
    ragged = len({len(cells) for _, cells in header.sample if _holds_data(cells, header.headings)}) > 1
    for line, cells in header.page.rows:
        if not _holds_data(cells, header.headings):
            continue
        rows.total, last = rows.total + 1, None
        # A cell beyond the header means that those before it may have slipped. Empty ones pass if all rows have them.
        too_wide = len(cells) > width and (any(map(clean, cells[width:])) or (ragged and delimiter == ","))
        if (too_wide and delimiter) or (delimiter == " " and len(cells) < width):
            if rows.circle:
                yield line, [""] * width
            else:
                text = f"it has {len(cells)} cells, but the header has {width}; put quotes around any name or number"
                rows.faults.add(line, "width", f"{text} that holds {delimiter!r}")
        elif rows.where.keeps(cells := cells if len(cells) >= width else cells + [""] * width):
            yield (last := (line, cells))
    if last and rows.total > 1 and key_of(label := next(filter(clean, last[1]))) in _TOTALS:
        circle = rows.circle
        if not circle or circle.distance_m(rows.glance(circle.frame, [last])) <= circle.radius_m:
            rows.faults.add(last[0], "totals", f"{label!r} looks like a row of totals; remove it, or rename it")


def _holds_data(cells: list[str], headings: list[str]) -> bool:
    if cells and cells[0][:1].isalnum() and cells[0][0] != headings[0][:1]:  # most rows, at a glance
        return True
    cells = [clean(cell) for cell in cells]
    filled = [cell for cell in cells if cell]
    is_comment = len(filled) == 1 and filled[0].startswith("#")
    return bool(filled) and not is_comment and (cells != headings or headings[0] == "1")


def _inside(rows: Rows, wanted: Iterator[Row]) -> Iterator[Row]:
    """Those that are in the circle, or may be."""
    if not (circle := rows.circle):
        yield from wanted
        return
    path, unplaced, more, kept, nearest = rows.header.path, [], 0, 0, (math.inf, 0)
    while batch := list(islice(wanted, _BATCH_ROWS)):
        positions = rows.glance(circle.frame, batch)
        distance_m = np.where((positions == UNDECIDED).any(axis=1), 0, circle.distance_m(positions))
        lines = np.array([line for line, _ in batch])
        nearest = min(nearest, *zip(np.nan_to_num(distance_m, nan=math.inf).tolist(), lines.tolist(), strict=True))
        unplaced += lines[np.isnan(distance_m)].tolist()
        more, unplaced = more + len(unplaced[1000:]), unplaced[:1000]
        kept += int(np.count_nonzero(distance_m <= circle.radius_m))
        yield from compress(batch, distance_m <= circle.radius_m)
    if unplaced:
        rows.warn(
            f"{path}, {rows_text(unplaced, more)}: left out by network.crop, for want of a position that can be read"
        )
    if not kept and nearest[0] < math.inf:
        raise InputError(
            f"network.crop leaves nothing of {path}: the nearest is row {nearest[1]}, {nearest[0] / 1e3:,.1f} km from"
            " its centre. Move it, or raise its radius_km"
        )


def _nothing_left(rows: Rows) -> str:
    header = rows.header
    if not rows.total:
        return " ".join(
            [f"{header.path} has no rows under its header.", *header.page.warnings[-1:] * header.page.has_points]
        )
    if rows.where.places:
        return (
            "\n".join(rows.where.unmet())
            or f"{header.path} has no row with a position and all of network.{header.request.of}_where"
        )
    return f"{header.path} has no row with a position that can be read; without network.crop, netsim says what is wrong"
