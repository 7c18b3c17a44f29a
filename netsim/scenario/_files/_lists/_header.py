"""Find a list's header, and the place of each column in it."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Any

from netsim._errors import InputError, hint
from netsim.scenario._files._lists._angles import point_in
from netsim.scenario._files._lists._columns import DEGREES, METRES, ONE_CELL, Column, key_of, words_of
from netsim.scenario._files._lists._guess import no_header
from netsim.scenario._files._lists._page import Page, Row, clean
from netsim.scenario._files._lists._request import Request
from netsim.scenario._table_keys import listed

_MAX_TITLE_ROWS, _SAMPLE_ROWS = 100, 500
_ANGLES = {"lat": "latitude", "latitude": "latitude"} | dict.fromkeys(("lon", "lng", "long", "longitude"), "longitude")
_OF_AN_ANGLE = re.compile(r"wgs|84|epsg|4326|dd?|dms|deg|degrees?|dec|decimal|n|e|gps|geo|site|cell|station|user|ue|bs")
_OTHER_NAMES = {  # for a list with no plainer one, the best first
    "sites": (
        r"(site|station|mast|bs|[eg]n(ode)?b)_?name",
        r"(site|station|mast|bs|[eg]n(ode)?b)(_?(id|code|no|number|ref))?",
        r"(cell|sector)_?name",
    ),
    "users": (r"(user|ue)_?name", r"(user|ue)(_?id)?"),
}
_POINT_HEADING = re.compile(r"geom|wkt|posi|locat|[ck]oord|point|gps|lat\w*?_?l[on]|l(on|ng)\w*?_?lat")


@dataclass(frozen=True)
class Header:
    path: str
    request: Request
    page: Page
    line: int  # 0 if the file has none
    headings: list[str]  # the columns' numbers, if it has none
    sample: list[Row]  # the first rows under it
    named: dict[str, list[int]]  # what the scenario's `columns` name, "ignore" among them
    places: dict[str, list[int]]  # of all the columns that are read

    @property
    def where(self) -> str:
        return f"{self.path}, row {self.line}" if self.line else self.path

    def reference(self, at: int) -> str | int:
        """What a scenario calls that column."""
        heading = self.headings[at]
        return heading if heading and heading != str(at + 1) and self.headings.count(heading) == 1 else at + 1

    def ignoring(self, places: list[int]) -> str:
        """The line to write so that these columns are not read."""
        entries = zip(self.request.columns.items(), self.named.values(), strict=True)
        kept = {key: value for (key, value), named in entries if not set(named) & set(places)}
        return replace(self.request, columns=kept).columns_line({"ignore": [self.reference(at) for at in places]})

    def sampled(self, at: int) -> list[str]:
        return [cell for _, cells in self.sample if at < len(cells) and (cell := cells[at])]

    def place_of(self, reference: str | int, key: str) -> int:
        found = _matches(reference, self.headings)
        if len(found) == 1:
            return found[0]
        said = f"{self.where}: network.{self.request.of}_{key} names the column {reference!r}"
        if found:
            raise InputError(f"{said}, but there are {len(found)}; give its number, {found[0] + 1} or {found[1] + 1}")
        raise InputError(f"{said}, which is not there. {hint(reference, filter(None, self.headings[:100]))}")


def find_header(path: str, pages: Iterator[Page], request: Request, columns: list[Column]) -> Header:
    """On the first page that has one. Its `page.rows` are then the rows under it."""
    wanted, tried = _wanted(request, columns), []
    first = next(pages, Page(iter(())))
    pages = chain([first], pages)
    if first.kind:
        pages, request = _chosen_pages(list(pages), request)
    for page in pages:
        sample, rest = _sampled(page.rows)
        tried.append((page, sample))
        if (found := _header_row(page, sample, wanted, columns)) is None:
            if not page.delimiter or (len(tried) == 1 and not sample):
                next(rest, None)  # a damaged file is refused as such
            continue
        line, headings, start = found
        page = replace(page, rows=chain(sample[start:], rest))
        header = Header(path, request, page, line, headings, sample[start:], {}, {})
        for name, references in wanted.items():
            header.named[name] = [header.place_of(reference, "columns") for reference in references]
        header.places.update(_places(header, columns))
        if page.kind:
            _warn_of_others(header, [p for p in pages if _header_row(p, _sampled(p.rows)[0], wanted, columns)])
        return header
    raise no_header(path, tried, request)


def _wanted(request: Request, columns: list[Column]) -> dict[str, list[Any]]:
    names = [*(column.name for column in columns), *ONE_CELL, "ignore"]
    aliases = {heading: column.name for column in columns for heading in column.headings}
    aliases |= {name.rpartition("_")[0]: name for name in names if name.endswith(("_m", "_deg"))}
    wanted: dict[str, list[Any]] = {}
    for key, value in request.columns.items():
        name, setting = aliases.get(key, key), f"network.{request.of}_columns"
        if name not in names:
            raise InputError(f"{setting} has {key!r}, but each key should be what a column holds. {hint(key, names)}")
        if name in wanted or (name != "ignore" and len(listed(value)) > (4 if name in DEGREES else 1)):
            raise InputError(f"{setting} gives several columns for {name}; give one")
        wanted[name] = listed(value)
    return wanted


def _chosen_pages(pages: list[Page], request: Request) -> tuple[Iterator[Page], Request]:
    """`where` may name a sheet or a layer."""
    kind = pages[0].kind
    chosen = [page for page in pages if page.name.casefold() == str(request.where.get(kind)).casefold()]
    if not chosen and kind in request.where and len(pages) > 1:
        value, names = request.where[kind], [page.name for page in pages]
        raise InputError(f"network.{request.of}_where has {kind} = {value!r}, which is no {kind}. {hint(value, names)}")
    return iter(chosen or pages), replace(request, page_key=kind if chosen else "")


def _warn_of_others(header: Header, others: list[Page]) -> None:
    if others:
        page = header.page
        page.warnings.append(
            f"{header.path}: only the {page.kind} {page.name!r} is read, not {[other.name for other in others]}. To"
            f" choose one, {header.request.where_line({page.kind: page.name})}"
        )


def _sampled(rows: Iterator[Row]) -> tuple[list[Row], Iterator[Row]]:
    """The first rows that are not blank, and the rest. An error waits its turn: a wrong delimiter may be its cause."""
    sample = []

    def failing(error: InputError) -> Iterator[Row]:
        yield from ()
        raise error

    try:
        for line, cells in islice((row for row in rows if any(map(clean, row[1]))), _SAMPLE_ROWS):
            sample.append((line, [clean(cell) for cell in cells]))
    except InputError as error:
        return sample, failing(error)
    return sample, rows


def _header_row(
    page: Page, sample: list[Row], wanted: dict[str, list[Any]], columns: list[Column]
) -> tuple[int, list[str], int] | None:
    """Its line, its headings, and where in the sample the rows under it start."""
    if page.has_points and sample:
        return 0, sample[0][1], 1
    for frame in (METRES, DEGREES, *zip(ONE_CELL)):
        numbers = [wanted.get(name, [""])[0] for name in frame]
        if all(isinstance(number, int) for number in numbers):
            return _by_number(sample, [number - 1 for number in numbers])
    for index, (line, cells) in enumerate(sample[:_MAX_TITLE_ROWS]):
        found = {name for name, references in wanted.items() if _matches(references[0], cells)}
        found |= _by_heading(cells, columns).keys()
        if found.issuperset(METRES) or found.issuperset(DEGREES) or not found.isdisjoint(ONE_CELL):
            return line, cells, index + 1
    for index, (line, cells) in reversed(list(enumerate(sample[:_MAX_TITLE_ROWS]))):
        if not wanted.keys() & {*METRES, *DEGREES} and _point_column(cells, sample[index + 1 :]) is not None:
            return line, cells, index + 1
    return None


def _by_number(sample: list[Row], places: list[int]) -> tuple[int, list[str], int] | None:
    """The data starts at the first row with a number in those places. A row of words above it is a header."""
    wide = [(index, line, cells) for index, (line, cells) in enumerate(sample) if len(cells) > max(places)]
    for order, (index, _, cells) in enumerate(wide[:_MAX_TITLE_ROWS]):
        if any(re.match(r"(?i)[^\w#]*([nsew] ?\d|\d|point ?[zm]* ?\()", cells[at]) for at in places):
            if order and all((above := wide[order - 1])[2][at] for at in places):
                return above[1], above[2], above[0] + 1
            width = Counter(len(cells) for *_, cells in wide[order:]).most_common(1)[0][0]
            return 0, [str(number + 1) for number in range(width)], index
    return None


def _matches(reference: str | int, headings: list[str]) -> list[int]:
    exact = [at for at, heading in enumerate(headings) if heading == reference]
    key = isinstance(reference, str) and key_of(reference)
    numbered = [at for at in range(len(headings)) if str(at + 1) == str(reference)]
    return exact or [at for at, heading in enumerate(headings) if key and key_of(heading) == key] or numbered


def _by_heading(headings: list[str], columns: list[Column]) -> dict[str, list[int]]:
    """Every place at which each column may be. A heading such as LAT_DD counts if no plainer one does."""
    names = {heading: column.name for column in columns for heading in column.headings}
    plain: dict[str, list[int]] = {}
    qualified: dict[str, list[int]] = {}
    for at, heading in enumerate(headings):
        if name := names.get(key_of(heading)):
            plain.setdefault(name, []).append(at)
        elif re.search("(?i)lat|lo?ng?", heading):
            words = [word for word in words_of(heading) if not _OF_AN_ANGLE.fullmatch(word)]
            if len(words) == 1 and words[0] in _ANGLES:
                qualified.setdefault(_ANGLES[words[0]], [at])
    return (qualified if len((qualified | plain).keys() & DEGREES) == 2 else {}) | plain


def _point_column(headings: list[str], under: list[Row]) -> int | None:
    """One that holds well-known text, or pairs of angles under a heading that says so."""
    for at, heading in enumerate(headings[:1000]):
        cells = [cells[at] for _, cells in under[:20] if at < len(cells) and cells[at]]
        says_so = _POINT_HEADING.search(key_of(heading))
        if not (says_so or (heading and cells and "point" in cells[0].lower())):
            continue
        points = [point for cell in cells if (point := point_in(cell)) and (says_so or point.is_wkt)]
        if 2 * len(points) > len(cells) and not point_in(heading):
            return at
    return None


def _places(header: Header, columns: list[Column]) -> dict[str, list[int]]:
    """What the scenario names wins over a map's points, and those over the headings."""
    taken = {at for places in header.named.values() for at in places}
    free = ["" if at in taken else heading for at, heading in enumerate(header.headings)]
    places, named = _by_heading(free, columns), {k: v for k, v in header.named.items() if k != "ignore"}
    is_placed, width = bool(named.keys() & {*METRES, *DEGREES, *ONE_CELL}), len(free)
    overruled: tuple[str, ...]
    if header.page.has_points and not is_placed and (header.sampled(width - 3) or not places.keys() & DEGREES):
        places |= {"x_m": [width - 3], "y_m": [width - 2]}
        overruled = DEGREES if header.page.crs else ()
    else:
        overruled = METRES if named.keys() & {*DEGREES, *ONE_CELL} else ()
        overruled += DEGREES if named.keys() & ONE_CELL else ()
    places = {name: found for name, found in places.items() if name not in overruled and name not in named}
    for name, (first, *others) in places.items():
        if others and name != "name":
            line = header.ignoring(others)
            raise InputError(
                f"{header.where}: columns {free[first]!r} and {free[others[0]]!r} both give {name}; keep one, or {line}"
            )
    places = {name: found[:1] for name, found in places.items()} | named
    for pattern in _OTHER_NAMES[header.request.of]:
        if names := [at for at, heading in enumerate(free) if re.fullmatch(pattern, key_of(heading))]:
            places.setdefault("name", names[:1])
    for frame in (METRES, DEGREES):
        if not places.keys() >= set(frame):
            if half := named.keys() & frame:
                raise InputError(f"network.{header.request.of}_columns has {min(half)}, but not all of {frame}")
            places = {name: found for name, found in places.items() if name not in frame}
    if not (places.keys() & {*DEGREES, *ONE_CELL} or (header.page.has_points and places.get("x_m") == [width - 3])):
        for at in named.get("height_m", ()):  # it may be a point's z
            free[at] = header.headings[at]
        if (cell := _point_column(free, header.sample)) is not None:
            places["lon_lat" if re.search(r"l(on|ng)\w*?_?lat", key_of(free[cell])) else "position"] = [cell]
    if not places.keys() & {*METRES, *DEGREES, *ONE_CELL}:
        raise InputError(f"{header.where}: network.{header.request.of}_columns leaves no columns for the position")
    return places
