"""The sheets of an Excel workbook."""

import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing
from itertools import count, repeat
from typing import Any

from netsim._errors import InputError
from netsim.scenario._files._lists._page import Page, Row, cell_of
from netsim.scenario._files._source import reading

MAX_BYTES = 100_000_000
MAX_CELLS = 10_000_000  # of a sheet, the empty ones before a row's last included
_MAX_ROWS = 2**20  # Excel's own


def xlsx_pages(path: str, stack: ExitStack) -> Iterator[Page]:
    """Hidden sheets come last."""
    from openpyxl import load_workbook

    def workbook(data_only: bool) -> Any:
        file = stack.enter_context(open(path, "rb"))  # noqa: SIM115  # given a path, openpyxl judges by its suffix
        return stack.enter_context(closing(load_workbook(file, True, data_only=data_only, keep_links=False)))

    stack.enter_context(warnings.catch_warnings())
    warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions that it would not save again
    with reading(path):
        sheets = list(zip(workbook(True).worksheets, workbook(False).worksheets, strict=True))
    for values, formulas in sorted(sheets, key=lambda pair: pair[0].sheet_state != "visible"):
        yield Page(_rows(path, values, formulas), kind="sheet", name=values.title)


def _rows(path: str, values: Any, formulas: Any) -> Iterator[Row]:
    """A formula gives its stored result, or itself if it has none. A merged cell gives its value to all of its rows."""
    with reading(path):
        merged, has_formulas = _survey(values)
        for sheet in (values, formulas):
            sheet.reset_dimensions()  # many programs state them wrongly
        typed = formulas.iter_rows(values_only=True) if has_formulas else repeat(())
        carried: dict[int, tuple[int, str]] = {}  # column -> the last row of a merged cell, and its value
        size = 0
        for line, row, written in zip(count(1), values.iter_rows(), typed):
            cells = [cell_of(cell.value) for cell in row]
            for at, formula in enumerate(written):
                if formula is not None and not cells[at] and row[at].data_type == "n":
                    cells[at] = f"{getattr(formula, 'text', formula)} (a formula that was never calculated)"
            carried = {at: kept for at, kept in carried.items() if kept[0] >= line}
            carried |= {at: (last, cells[at]) for at, last in merged.get(line, ()) if at < len(cells)}
            for at, (_, value) in carried.items() if any(cells) else ():
                cells += [""] * (at + 1 - len(cells))
                cells[at] = value
            if (size := size + len(cells) + len(carried)) > MAX_CELLS or line > _MAX_ROWS:
                raise InputError(
                    f"{path} has more than the limit of {MAX_CELLS:,} cells or {_MAX_ROWS:,} rows in a sheet; save it"
                    " as CSV"
                )
            yield line, cells


def _survey(sheet: Any) -> tuple[dict[int, list[tuple[int, int]]], bool]:
    """What openpyxl does not tell as it streams: by first row, each merged cell's column and last row; any formulas."""
    from openpyxl.utils import column_index_from_string

    with sheet._get_source() as file:
        xml = file.read()
    merged: dict[int, list[tuple[int, int]]] = {}
    for column, first, last in re.findall(rb"mergeCell\s+ref=.([A-Z]+)(\d+):[A-Z]+(\d+)", xml):
        merged.setdefault(int(first), []).append((column_index_from_string(column.decode()) - 1, int(last)))
    return merged, re.search(rb"[<:]f[ />]", xml) is not None
