"""A text table, as people and spreadsheets save it."""

import csv
from collections.abc import Iterator
from itertools import chain, islice

from netsim._errors import InputError
from netsim.scenario._files._lists._page import Page, Row
from netsim.scenario._files._source import Source
from netsim.scenario._files._text import Text, open_text

MAX_BYTES = 1_000_000_000
MAX_ROW_CHARACTERS = 1_000_000
_END = "\0"  # a last row that no text file holds: if it is missing, an open quote has swallowed it


def csv_pages(source: Source) -> Iterator[Page]:
    """The file under each delimiter, the likeliest first. Commas may be decimal marks, so they prove the least."""
    text = open_text(source, MAX_BYTES)
    lines = [line for line in islice(text.lines(10_000), 200) if line.strip()]
    usual = [mark for mark in "\t;|, " if 2 * sum(mark in line for line in lines) > len(lines)]
    for delimiter in dict.fromkeys([*usual[:1], *",;\t| "]):
        yield Page(_rows(text, delimiter), delimiter, warnings=text.warnings)


def _rows(text: Text, delimiter: str) -> Iterator[Row]:
    line, size = 1, 0

    def lines() -> Iterator[str]:
        nonlocal size
        for each in chain(text.lines(MAX_ROW_CHARACTERS + 1), [_END]):
            if (size := size + len(each)) > MAX_ROW_CHARACTERS:
                raise InputError(f"{text.source.path}, row {line}: it has over {MAX_ROW_CHARACTERS:,} characters")
            yield each.replace("\t", " ").rstrip() if delimiter == " " else each

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if reader.line_num > line and any(_swallowed_rows(cell, delimiter, len(cells)) for cell in cells):
                break
            yield line, cells
            line, size = reader.line_num + 1, 0
    except csv.Error:  # a cell beyond the module's limit on length
        pass
    raise InputError(f'{text.source.path}, row {line}: a cell does not end; is a closing quote (") missing?')


def _swallowed_rows(cell: str, delimiter: str, width: int) -> bool:
    """Whether a cell of several lines runs to the end of the file, or holds what looks like a whole row."""
    lines = cell.split("\n")[1:]
    return cell.endswith(_END) or any(line.count(delimiter) >= max(width - 1, 2) for line in lines)
