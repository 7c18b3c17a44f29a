"""The refusal of a list whose positions cannot be found, with a guess at the line that would find them."""

import re
from collections import Counter
from itertools import pairwise
from typing import Any

from netsim._errors import InputError
from netsim.scenario._files._lists._angles import angle_deg, evened, point_in
from netsim.scenario._files._lists._columns import DEGREES, METRES, PLACING, POSITIONS
from netsim.scenario._files._lists._numbers import readings
from netsim.scenario._files._lists._page import Page, Row
from netsim.scenario._files._lists._request import Request


def no_header(path: str, tried: list[tuple[Page, list[Row]]], request: Request) -> InputError:
    filled = [(page, sample) for page, sample in tried if sample]
    needs = f"{path} needs a header row with the columns x_m and y_m, or latitude and longitude"
    if asked := {key: value for key, value in request.columns.items() if key in PLACING}:
        needs = f"{path} has no row with the columns that network.{request.of}_columns names, {asked}"
    elif filled and filled[0][0].kind == "layer":
        needs = f"{path} needs a layer of points, or the attributes x_m and y_m, or latitude and longitude"
    if not filled:
        return InputError(f"{needs}; it is empty")
    guesses = ((page, sample, guess) for page, sample in filled if (guess := _guess([cells for _, cells in sample])))
    page, sample, guess = next(guesses, (*filled[0], {}))
    found = f"{needs}; it starts with {(page.delimiter or ', ').join(sample[0][1])[:200]!r}."
    kept = Request(request.of, {k: v for k, v in request.columns.items() if k not in asked}, {}, None, None)
    if not guess:
        return InputError(f"{found} To name them, or number them from 1, {kept.columns_line({'x_m': 1, 'y_m': 2})}")
    projected = " (with network.crs, if they are a map's coordinates)" if "x_m" in guess else ""
    return InputError(f"{found} If this guess is right{projected}, {kept.columns_line(guess)}")


def _guess(rows: list[list[str]]) -> dict[str, Any]:
    """By the headings if they tell, and otherwise by the values."""
    width = Counter(len(cells) for cells in rows).most_common(1)[0][0]
    rows = [cells + [""] * width for cells in rows]
    values = [[_value(cell) for cell in cells[: min(width, 200)]] for cells in rows[:150]]
    start = next((index for index, row in enumerate(values) if sum(v is not None for v in row) >= 2), None)
    if start is None:
        return _point_guess(rows, width)
    headings = rows[start - 1][:width] if start and sum(map(bool, rows[start - 1])) >= 2 else [""] * width
    columns = [[value for value in column if value is not None] for column in zip(*values[start:], strict=True)]
    numeric = [at for at, column in enumerate(columns) if 2 * len(column) > len(values) - start]
    references = [h if h and headings.count(h) == 1 else at + 1 for at, h in enumerate(headings)]
    if split := _split_angles(rows[start:150], numeric, width):
        return {name: [references[at] for at in places] for name, places in split.items()}
    alike = {column.name: at for column in POSITIONS for at in reversed(numeric) if column.resembles(headings[at])}
    for frame in (DEGREES, METRES):
        if len({alike[name] for name in frame if name in alike}) == 2:
            return {name: references[alike[name]] for name in frame}

    def rank(at: int) -> tuple[bool, bool]:
        counts_rows = all(after - before == 1 for before, after in pairwise(columns[at]))
        return counts_rows, all(round(value, 2) == value for value in columns[at])

    pair = sorted(sorted(numeric, key=rank)[:2])
    if len(pair) < 2:
        return _point_guess(rows, width)
    most = [max(map(abs, columns[at])) for at in pair]
    if all(rank(at)[1] for at in pair) or min(most) > 90 or max(most) > 180:
        return {name: references[at] for name, at in zip(METRES, pair, strict=True)}
    return {name: references[at] for name, at in zip(DEGREES, pair[:: -1 if most[0] > 90 else 1], strict=True)}


def _split_angles(rows: list[list[str]], numeric: list[int], width: int) -> dict[str, range]:
    """The places of degrees, minutes, seconds and a hemisphere, if both angles are written so."""
    found = {}
    for at in range(3, min(width, 200)):
        letters = {cells[at].lower() for cells in rows} - {""}
        for name, hemispheres in zip(DEGREES, ("ns", "ew"), strict=True):
            if letters and letters <= set(hemispheres) and set(range(at - 3, at)) <= set(numeric):
                found[name] = range(at - 3, at + 1)
    return found if len(found) == 2 else {}


def _point_guess(rows: list[list[str]], width: int) -> dict[str, str | int]:
    places = [at for at in range(width) if re.search(r"\d\.\d|°", rows[-1][at]) and point_in(rows[-1][at])]
    return {"position": places[0] + 1} if places else {}


def _value(cell: str) -> float | None:
    if found := readings(cell[:100]):
        return min(found.values(), key=abs)
    angles = (angle_deg(evened(cell[:100]), hemispheres) for hemispheres in ("ns", "ew"))
    return next((angle for angle in angles if angle is not None and not re.fullmatch(r"\D\d+", cell)), None)
