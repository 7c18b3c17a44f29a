"""How each column's text is taken from a row: from its cell, from part of a cell, or from several."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

from netsim.scenario._files._lists._angles import point_in
from netsim.scenario._files._lists._columns import DEGREES, METRES, ONE_CELL, Column, words_of
from netsim.scenario._files._lists._header import Header
from netsim.scenario._files._lists._meanings import kind_of_tilt, other_meaning, other_tilt
from netsim.scenario._files._lists._page import cell_of, clean

_MINUTES, _SECONDS = r"mm?|mn|mins?|minutes?", r"ss?|sc|secs?|seconds?"
_HEMISPHERE = r"(cd )?(dir|direction|hem|hemi|hemisphere|ref|ns|ew|n s|e w)"
_LETTERS = {"latitude": r"n|s|north|south", "longitude": r"e|w|east|west"}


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
    doubts, chosen = [], {name: header.headings[field.places[0]] for name, field in fields.items()}
    for at, name in sorted(alike.items(), key=lambda item: (_rank(item[1], header.headings[item[0]]), item[0])):
        heading, what = header.headings[at], "the z of column" if at in read else "column"
        meaning = other_meaning(name, heading)
        if name == "tilt_deg" and name not in chosen and not meaning:
            doubts.append(f"column {heading!r} is ignored: a tilt is read only if named, as lists differ in its sign")
        elif name == "tilt_deg" and (lost := other_tilt(chosen.get(name, ""), heading)):
            doubts.append(lost)
        else:
            doubts.append(f"{what} {heading!r} is ignored, but looks like {meaning or name}")
        if meaning:
            doubts[-1] += f", in a column headed {name}" * (name not in chosen)
        elif name == "tx_power_dbm" and "db" not in heading.lower():
            doubts[-1] += " (in dBm, unless the heading gives a unit)"
        if meaning or name in chosen:
            line.setdefault("ignore", []).append(header.reference(at))
        else:
            line[name], chosen[name] = header.reference(at), heading
    aim = "read what is meant so, and to list the rest under ignore" if line.keys() - {"ignore"} else "go on without"
    return [f"{header.where}: {'; '.join(doubts)}. To {aim}, {header.request.columns_line(line)}"] if doubts else []


def misread(header: Header, fields: dict[str, Field], columns: list[Column]) -> Iterator[str]:
    """Warnings of columns that are read as what they seem not to hold. To name them does not end these."""
    for column in (column for column in columns if column.name in fields):
        heading = header.headings[fields[column.name].places[0]]
        if meaning := other_meaning(column.name, heading):
            yield f"{header.path}: column {heading!r} is read as {column.name}, but looks like {meaning}"
        for at in header.named.get("ignore", ()) if column.name == "tilt_deg" else ():
            is_tilt = column.resembles(header.headings[at]) and re.search("[1-9]", "".join(header.sampled(at)))
            if is_tilt and (lost := other_tilt(heading, header.headings[at])):
                yield f"{header.path}: {lost}"


def _rank(name: str, heading: str) -> int:
    """Of several look-alikes, the lowest is proposed."""
    if other_meaning(name, heading):
        return 3
    if name == "tilt_deg":
        return {"total": -1, "mechanical": 1}.get(kind_of_tilt(heading), 0)
    return _is_of_ground(heading)


def _is_of_ground(heading: str) -> bool:
    """Whether a height is likelier to be the ground's or the mast's than the antenna's."""
    return any(re.fullmatch(r"elev\w*|altitud\w*|am?sl|str?uct\w*|tower", word) for word in words_of(heading))


def missed_parts(header: Header, fields: dict[str, Field]) -> list[str]:
    """A warning of unread columns that seem, by their values, to hold the rest of an angle."""
    taken = {at for field in fields.values() for at in field.places} | {*header.named.get("ignore", ())}
    angles = {name: fields[name] for name in DEGREES if name in fields and not fields[name].column.in_point}

    def holds(at: int, pattern: str) -> bool:
        return bool(cells := header.sampled(at)) and all(re.fullmatch(pattern, cell.lower()) for cell in cells)

    unread, missed = [at for at in range(len(header.headings)) if at not in taken], {}
    is_whole = all(len(places) == 1 and holds(places[0], r"-?\d+") for _, places, *_ in angles.values())
    for name, (column, places, *_) in angles.items():
        after = range(places[0] + 1, places[0] + 3) if is_whole else ()
        parts = list(takewhile(lambda at: at in unread and holds(at, r"[0-5]?\d([.,]\d+)?"), after))
        if all(holds(at, r"[\d.,]+") for at in places) and not column.convert:
            letters = [at for at in unread if holds(at, _LETTERS[name])]
            parts += [at for at in letters if any(cell[0] in "SWsw" for cell in header.sampled(at))][:1]
        if parts:
            missed[name] = places + parts
    if not missed:
        return []
    others = [at for places in missed.values() for at in places if at in unread]
    line = header.request.columns_line({name: list(map(header.reference, places)) for name, places in missed.items()})
    return [
        f"{header.where}: the columns {[header.headings[at] for at in others]} are ignored, but look like parts of the"
        f" {' and '.join(missed)}. If they are not, list them under ignore; if they are, {line}"
    ]


def _cell(at: int) -> Callable[[list[str]], str]:
    return lambda cells: clean(cells[at])


def _other_parts(header: Header, column: Column, at: int) -> list[int]:
    """The columns of an angle's minutes, seconds and hemisphere, if it has such."""
    degrees, others = header.sampled(at), {}
    shared = words_of(header.headings[at])
    for place, heading in enumerate(header.headings):
        words = words_of(heading)
        is_alike = column.resembles(heading) or "".join(words) == column.hemispheres
        if is_alike and place not in header.named.get("ignore", ()):
            others[place] = " ".join(w for w in words if w not in shared and not re.fullmatch(column.alike, w))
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
