"""A latitude or a longitude as people write it, and a whole position in one cell."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

_SIGNS = str.maketrans(
    dict.fromkeys("−–‐‑", "-") | dict.fromkeys("’‘′´`", "'") | dict.fromkeys("”“″", '"') | dict.fromkeys("º˚", "°")
)
_PART = r"\d+(?:[.,]\d+)?"
_SEXAGESIMAL = re.compile(
    rf"(?P<before>[-+nsew]?) ?(?P<degrees>{_PART})"
    rf"(?:(?: ?(?:°|d|deg|:|(?P<within>[nsew])) ?|[- ])(?P<minutes>{_PART})"
    rf"(?:(?: ?(?:'|(?P<lettered>m)|:) ?|[- ])(?P<seconds>{_PART}) ?(?(lettered)s|(?:\"|'')?)| ?['m]?)| ?°?)"
    r" ?(?P<after>[nsew]?)",
    re.ASCII,
)
_REAL = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_WKT = re.compile(
    rf"(?:srid=(?P<srid>\d+); ?)?(?:multi)?point ?(?P<kind>zm?|m|) ?\({{1,2}} ?(?P<x>{_REAL}) (?P<y>{_REAL})"
    rf"(?: (?P<z>{_REAL}))?(?: {_REAL})? ?\){{1,2}}",
    re.ASCII,
)
_PLAIN_PAIR = re.compile(r"(-?\d+\.\d+), ?(-?\d+\.\d+)", re.ASCII)
_BETWEEN = (r" ?[;/|] ?", r", ", r"(?<=[nsew]) ?|(?<=[\d\"'°]) ?(?=[nsew])", r" ", r",")


class Point(NamedTuple):
    first: float  # x in well-known text; otherwise the latitude
    second: float
    is_wkt: bool = False
    z: float = 0
    srid: str | None = None


def evened(text: str) -> str:
    """In lower case, with one kind of minus sign, quote, degree sign and space."""
    return " ".join(unicodedata.normalize("NFKC", text.translate(_SIGNS)).lower().split())


def angle_deg(text: str, hemispheres: str) -> float | None:
    """From evened text such as 52°30'15"n, w1 54 00, -1:54:00, 52n30'15", 52°30.25' or 1.9w."""
    if not (match := _SEXAGESIMAL.fullmatch(text)):
        return None
    signs = [sign for sign in match.group("before", "within", "after") if sign]
    texts = [part for part in match.group("degrees", "minutes", "seconds") if part]
    parts = [float(part.replace(",", ".")) for part in texts]
    if len(signs) > 1 or not set(signs) <= {"+", "-", *hemispheres} or not all(map(str.isdigit, texts[:-1])):
        return None
    if any(part > 60 for part in parts[1:]) or re.fullmatch(r"[-+]?\d+[- ][\d.,]+", text):  # that may be anything
        return None
    size = sum(part / 60**place for place, part in enumerate(parts))
    return -size if set(signs) & {"-", "s", "w"} else size


@lru_cache(maxsize=4)  # a cell is asked for twice
def point_in(cell: str, longitude_first: bool = False) -> Point | None:
    """Well-known text, or two angles. Letters for the hemispheres overrule `longitude_first`."""
    if pair := _PLAIN_PAIR.fullmatch(cell):
        return Point(float(pair[1 + longitude_first]), float(pair[2 - longitude_first]))
    text = evened(cell) if len(cell) < 200 else ""
    if wkt := _WKT.fullmatch(text):
        return Point(float(wkt["x"]), float(wkt["y"]), True, float(wkt["z"] or 0) * (wkt["kind"] != "m"), wkt["srid"])
    text = text.strip("()[] ")
    for between in _BETWEEN:
        for swapped in (longitude_first, not longitude_first):
            points = set()
            for gap in re.finditer(between, text):
                north, east = (text[: gap.start()], text[gap.end() :])[:: -1 if swapped else 1]
                latitude, longitude = angle_deg(north, "ns"), angle_deg(east, "ew")
                if latitude is not None and longitude is not None:
                    points.add(Point(latitude, longitude))
            if points:
                return points.pop() if len(points) == 1 else None
    return None
