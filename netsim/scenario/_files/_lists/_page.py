"""What every format is turned into: rows of text cells."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

Row = tuple[int, list[str]]  # its number, as an editor or a spreadsheet counts, and its cells


class Exact(str):
    """A cell that was stored as a number, so its decimal mark is not in doubt and says nothing of other cells."""


@dataclass(frozen=True)
class Page:
    """A sheet, a layer, or a text file under one delimiter."""

    rows: Iterator[Row]
    delimiter: str = ""
    kind: str = ""  # "sheet" or "layer", if a file may hold several
    name: str = ""
    has_points: bool = False  # a map: its first row is its header, and its last three cells are a point's x, y and z
    crs: str | None = None  # of those
    warnings: list[str] = field(default_factory=list)  # whole once the rows have been read


def cell_of(value: Any) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Exact(repr(value).removesuffix(".0")) if value == value else ""
    return "" if value is None else str(value)


def clean(cell: str) -> str:
    if isinstance(cell, Exact):
        return cell
    return (cell if cell.isascii() else cell.replace("\u200b", "").replace("\ufeff", "")).strip()
