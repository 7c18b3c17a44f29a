"""A CSV table of positions, as people and spreadsheets save it."""

import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice

import numpy as np

from netsim._errors import InputError, NetsimWarning
from netsim.scenario._files._numbers import readings
from netsim.scenario._files._text import read_text

MAX_BYTES = 50_000_000
_MAX_TITLE_ROWS = 100
_TOTALS = ("total", "totals", "grand_total", "sum", "average", "mean", "summe", "gesamt")
_END = "\0"  # a last row that no text file holds: if it is missing, an open quote has swallowed it

_Row = tuple[int, list[str]]  # the line on which it starts, and its cells


@dataclass(frozen=True)
class Column:
    headings: tuple[str, ...]  # the first is its name
    low: float = 0
    high: float = 0
    units: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.headings[0]


NAME = Column(("name", "site_name", "user_name"))
POSITIONS = (
    Column(("x_m", "x"), -1e8, 1e8, ("m",)),
    Column(("y_m", "y"), -1e8, 1e8, ("m",)),
    Column(("latitude", "lat", "latitude_deg", "lat_deg"), -90, 90, ("n", "s", "°")),
    Column(("longitude", "lon", "lng", "long", "longitude_deg", "lon_deg"), -180, 360, ("e", "w", "°")),
)
METRES, DEGREES = ("x_m", "y_m"), ("latitude", "longitude")


@dataclass(frozen=True)
class Table:
    path: str
    lines: list[int]  # [row], as an editor or a spreadsheet counts them
    headings: dict[str, str]  # column -> its heading as the file spells it
    numbers: dict[str, np.ndarray]  # column -> [row], NaN where a cell is empty
    names: list[str] | None
    unread: list[str]  # the headings of the other columns

    def where(self, row: int, column: str | None = None) -> str:
        return f"{self.path}, row {self.lines[row]}" + (f", column {self.headings[column]!r}" if column else "")

    def column(self, name: str, default: float = np.nan) -> np.ndarray:
        """[row], with the default in empty cells, or throughout if the file lacks the column."""
        return np.nan_to_num(self.numbers.get(name, np.full(len(self.lines), np.nan)), nan=default)


def read_table(path: str, optional: tuple[Column, ...], max_rows: int) -> Table:
    text = read_text(path, MAX_BYTES)
    columns = {heading: column for column in (NAME, *POSITIONS, *optional) for heading in column.headings}
    delimiter, (header_line, header), rest = _find_header(path, text, columns)
    places = _locate_columns(f"{path}, row {header_line}", header, columns)
    rows = list(islice((row for row in rest if _holds_data(row[1], header)), max_rows + 1))
    if not rows:
        raise InputError(f"{path} has no rows under its header")
    if len(rows) > max_rows:
        raise InputError(f"{path} has more than the limit of {max_rows:,} rows")
    _check_widths(path, header, rows, delimiter)
    if len(rows) > 1 and _key(label := next(filter(None, rows[-1][1]))) in _TOTALS:
        raise InputError(f"{path}, row {rows[-1][0]}: {label!r} looks like a row of totals; remove it, or rename it")

    cells = {column: [row[at] if at < len(row) else "" for _, row in rows] for column, at in places.items()}
    headings = {column.name: header[at] for column, at in places.items()}
    unread = [heading for at, heading in enumerate(header) if at not in places.values()]
    table = Table(path, [line for line, _ in rows], headings, {}, cells.pop(NAME, None), unread)
    table.numbers.update(_parse_numbers(table, cells, delimiter))
    marked = [number for number, (_, row) in enumerate(rows) if row[0].startswith("#")]
    if 0 < len(marked) < len(rows):  # "#7" may just as well be a name
        message = f"{table.where(marked[0])}: it starts with # but holds data, and is used; to leave it out, delete it"
        warnings.warn(message, NetsimWarning, stacklevel=2)
    return table


def _rows(path: str, text: str, delimiter: str) -> Iterator[_Row]:
    reader = csv.reader(io.StringIO(f"{text}\n{_END}"), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if any(_swallowed_rows(cell, delimiter, len(cells)) for cell in cells if "\n" in cell):
                break
            yield line, [cell.replace("\u200b", "").replace("\ufeff", "").strip() for cell in cells]
            line = reader.line_num + 1
    except csv.Error:  # a cell beyond the module's limit on length
        pass
    raise InputError(f'{path}, row {line}: a cell does not end; is a closing quote (") missing?')


def _swallowed_rows(cell: str, delimiter: str, width: int) -> bool:
    """Whether a cell of several lines runs to the end of the file, or holds what looks like a whole row."""
    lines = cell.split("\n")[1:]
    return cell.endswith(_END) or any(line.count(delimiter) >= max(width - 1, 2) for line in lines)


def _key(heading: str) -> str:
    """The heading with case and punctuation evened out: "X (m)" becomes x_m."""
    return "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", heading).lower()))


def _find_header(path: str, text: str, columns: dict[str, Column]) -> tuple[str, _Row, Iterator[_Row]]:
    """The delimiter, the first row that names a pair of coordinates, and the rows after it."""
    for delimiter in ",;\t|":
        rows = _rows(path, text, delimiter)
        try:
            for row in islice(rows, _MAX_TITLE_ROWS):
                found = {columns[key].name for key in map(_key, row[1]) if key in columns}
                if found.issuperset(METRES) or found.issuperset(DEGREES):
                    return delimiter, row, rows
        except InputError:  # quotes pair up differently under a wrong delimiter
            continue
    first = text.strip().partition("\n")[0]
    raise InputError(
        f"{path} needs a header row with the columns x_m and y_m, or latitude and longitude, separated by commas,"
        f" semicolons or tabs; " + (f"it starts with {first[:100]!r}" if first else "it is empty")
    )


def _locate_columns(where: str, header: list[str], columns: dict[str, Column]) -> dict[Column, int]:
    places: dict[Column, int] = {}
    for at, heading in enumerate(header):
        if column := columns.get(_key(heading)):
            if column in places:
                raise InputError(
                    f"{where}: columns {header[places[column]]!r} and {heading!r} both give {column.name}; keep one"
                )
            places[column] = at
    # Extra columns are welcome, but one that seems meant for a missing column must not be dropped in silence.
    missing = {key: column for key, column in columns.items() if column not in (*places, NAME, *POSITIONS)}
    for heading in header:
        key = _key(heading)
        near = [word for word in key.split("_") if word in missing] or get_close_matches(key, missing, 1, 0.75)
        if near and key not in columns:
            name = missing[near[0]].name
            message = f"{where}: column {heading!r} is ignored; if it holds {name}, in that unit, give it that heading"
            warnings.warn(message, NetsimWarning, stacklevel=2)
    return places


def _holds_data(cells: list[str], header: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    is_comment = len(filled) == 1 and filled[0].startswith("#")
    return bool(filled) and not is_comment and cells != header


def _check_widths(path: str, header: list[str], rows: list[_Row], delimiter: str) -> None:
    """A cell beyond the header means that those before it may have slipped. Empty ones pass if all rows have them."""
    ragged = len({len(cells) for _, cells in rows}) > 1
    for line, cells in rows:
        if len(cells) > len(header) and (any(cells[len(header) :]) or (ragged and delimiter == ",")):
            raise InputError(
                f"{path}, row {line}: it has {len(cells)} cells, but the header has {len(header)};"
                f" put quotes around any name or number that holds {delimiter!r}"
            )


def _parse_numbers(table: Table, cells: dict[Column, list[str]], delimiter: str) -> dict[str, np.ndarray]:
    """A number such as 1,500 follows the decimal mark that the file's other numbers show."""
    numbers = {column.name: np.full(len(table.lines), np.nan) for column in cells}
    marks: set[str] = set()
    doubtful = []
    for column, texts in cells.items():
        for row, text in enumerate(texts):
            if not text:
                continue
            found = readings(text, column.units)
            if delimiter == "," and "." in found and "," not in text:
                found = {".": found["."]} if "." in text else found  # the plain CSV that programs write
            allowed = {mark: value for mark, value in found.items() if column.low <= value <= column.high}
            if not allowed:
                raise InputError(
                    f"{table.where(row, column.name)}: {text[:100]!r} should be a number from {column.low:g} to"
                    f" {column.high:g}" + ("" if column in POSITIONS else ", or an empty cell for the default")
                )
            if len(set(found.values())) > 1:
                doubtful.append((column, row, text, found, allowed))
            elif len(found) == 1:
                marks.update(found)
            numbers[column.name][row] = next(iter(allowed.values()))
    marks = marks or {mark for *_, allowed in doubtful if len(allowed) == 1 for mark in allowed}
    for column, row, text, found, allowed in doubtful:
        fitting = [value for mark, value in allowed.items() if mark in marks]
        if len(fitting) != 1:
            small, large = sorted(found.values(), key=abs)
            raise InputError(
                f"{table.where(row, column.name)}: {text!r} is ambiguous: it could be {small:g} or {large:g};"
                f" write {text}0 or {large:g}"
            )
        numbers[column.name][row] = fitting[0]
    return numbers
