"""How each column's text is taken from a row: from its cell, from part of a cell, or from several."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

from netsim.scenario._files._lists._angles import point_in
from netsim.scenario._files._lists._columns import DEGREES, METRES, ONE_CELL, Column, words_of
from netsim.scenario._files._lists._header import Header
from netsim.scenario._files._lists._page import cell_of, clean

_MINUTES, _SECONDS = r"mm?|mins?|minutes?", r"ss?|secs?|seconds?"
_HEMISPHERE = r"dir|direction|hem|hemi|hemisphere|ref|ns|ew|n s|e w"


class Field(NamedTuple):
    column: Column
    places: list[int]
    take: Callable[[list[str]], str]
    crs: str | None = None  # of an x, if the file states it


def fields_of(header: Header, columns: list[Column]) -> dict[str, Field]:
    by_name, fields = {column.name: column for column in columns}, {}
    for name, places in header.places.items():
        if name in ONE_CELL:
            continue
        column = by_name[name].in_unit_of(header.headings[places[0]]) if name in header.named else by_name[name]
        if name in METRES and header.page.has_points and places[0] >= len(header.headings) - 3:
            fields[name] = Field(replace(column, in_point=True), places, _cell(places[0]), header.page.crs)
            continue
        if name in DEGREES and len(places) == 1:
            places = places + _other_parts(header, column, places[0])
        fields[name] = Field(column, places, _cell(places[0]) if len(places) == 1 else _joined(places))
    for key in header.places.keys() & ONE_CELL:
        fields = _halves(header, by_name, key) | fields
        if header.places.get("height_m") == header.places[key]:
            fields["height_m"] = Field(by_name["height_m"], header.places[key], _part(header.places[key][0], 3))
    return fields


def look_alikes(header: Header, fields: dict[str, Field], columns: list[Column], filters: Iterable[int]) -> list[str]:
    """A warning of the columns that seem to be meant for one of these, but are not read."""
    read = {at for field in fields.values() for at in field.places}
    unread = set(range(len(header.headings))) - read - {*header.named.get("ignore", ()), *filters}
    if header.page.has_points and not set(header.sampled(len(header.headings) - 1)) - {"0", "0.0"}:
        unread.discard(len(header.headings) - 1)  # a z of 0 means none
    alike = {at: column.name for column in columns[::-1] for at in unread if column.resembles(header.headings[at])}
    for (at,) in (header.places[key] for key in ONE_CELL if key in header.places and "height_m" not in fields):
        if any((point := point_in(cell)) and point.z for cell in header.sampled(at)):
            alike[at] = "height_m"
    line: dict = {}
    doubts = []
    for at, name in sorted(alike.items()):
        what = "the z of column" if at in read else "column"
        doubts.append(f"{what} {header.headings[at]!r} is ignored, but looks like {name}")
        if name in line or name in fields:
            line.setdefault("ignore", []).append(header.reference(at))
        else:
            line[name] = header.reference(at)
    advice = f"To read what is meant so, and to list the rest under ignore, {header.request.columns_line(line)}"
    return [f"{header.where}: {'; '.join(doubts)}. {advice}"] if doubts else []


def _cell(at: int) -> Callable[[list[str]], str]:
    return lambda cells: clean(cells[at])


def _other_parts(header: Header, column: Column, at: int) -> list[int]:
    """The columns of an angle's minutes, seconds and hemisphere, if it has such."""
    degrees, others = header.sampled(at), {}
    for place, heading in enumerate(header.headings):
        words = words_of(heading)
        if place not in header.named.get("ignore", ()) and (column.resembles(heading) or words == [column.hemispheres]):
            others[place] = " ".join(word for word in words if not re.fullmatch(column.alike, word))
    is_whole = all(re.fullmatch(r"[-+−]?\d+", cell) for cell in degrees)
    is_unsigned = all(re.fullmatch(r"[\d.,]+", cell) for cell in degrees)
    patterns = [_MINUTES, _SECONDS] * is_whole + [_HEMISPHERE] * is_unsigned
    found = [[place for place, rest in others.items() if place != at and re.fullmatch(p, rest)] for p in patterns]
    return [places[0] for places in found if places]


def _joined(places: list[int]) -> Callable[[list[str]], str]:
    def take(cells: list[str]) -> str:
        parts = [clean(cells[at]) for at in places]
        letter = (
            re.sub(r"(?i)^(north|south|east|west)$", lambda word: word[0][0], parts.pop())
            if parts[-1].isalpha()
            else ""
        )
        return ":".join(parts).rstrip(":") + letter

    return take


def _halves(header: Header, columns: dict[str, Column], key: str) -> dict[str, Field]:
    """Well-known text is in degrees if its numbers can be, and nothing says otherwise."""
    (at,), request = header.places[key], header.request
    cells = header.sampled(at)
    points = [point for cell in cells if (point := point_in(cell))]
    is_wkt, srid = bool(points) and points[0].is_wkt, points[0].srid if points else None
    names: tuple[str, ...] = DEGREES
    if is_wkt:
        fit = sum(abs(point.first) <= 360 and abs(point.second) <= 90 for point in points) > len(points) / 2
        has_fractions = any(point.first % 1 or point.second % 1 for point in points)
        names = DEGREES[::-1] if srid == "4326" or (fit and has_fractions and not (srid or request.crs)) else METRES
    elif (
        key not in header.named
        and cells
        and cells[0].startswith("[")
        and not set(words_of(header.headings[at])) & {"lat", "latitude"}
    ):
        header.page.warnings.append(
            f"{header.where}: {cells[0]} is taken as latitude, then longitude. If it is the other way round, as in"
            f" GeoJSON, {request.columns_line({'lon_lat': header.reference(at)})}"
        )
    crs = f"EPSG:{srid}" if srid and names == METRES else None
    return {
        name: Field(replace(columns[name], in_point=True), [at], _part(at, half, key == "lon_lat", (is_wkt, srid)), crs)
        for half, name in enumerate(names)
    }


def _part(
    at: int, part: int, longitude_first: bool = False, kind: tuple[bool, str | None] | None = None
) -> Callable[[list[str]], str]:
    def take(cells: list[str]) -> str:
        point = point_in(cell := clean(cells[at]), longitude_first)
        return cell_of(point[part]) if point and kind in (None, (point.is_wkt, point.srid)) else str(cell)

    return take
