"""Numbers as spreadsheets write them, with a decimal point or a decimal comma."""

import math
import re

from netsim.scenario._files._lists._angles import angle_deg, evened
from netsim.scenario._files._lists._columns import PLACING, Column
from netsim.scenario._files._lists._page import Exact

UNDECIDED = math.inf
NOTHING = frozenset(("", "-", "na", "n/a", "#n/a", "nan", "null", "none"))
_BEYOND_DOUBT = re.compile(r"-?\d+(?:([.,])(?:\d{4,}|\d\d?))?", re.ASCII)


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|\d+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+|(?:\d*[{decimal}])?\d+e[+-]?\d+)", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def readings(text: str, units: tuple[str, ...] = ()) -> dict[str, float]:
    """What the text means under each decimal mark that can explain it: "1,5" has one reading, and "1,500" two."""
    if isinstance(text, Exact):
        return dict.fromkeys(_PATTERNS, float(text))
    if plain := _BEYOND_DOUBT.fullmatch(text):
        return dict.fromkeys(plain[1] or _PATTERNS, float(text.replace(",", ".")))
    text = evened(text).removeprefix("'")
    text = text.removesuffix(next((unit for unit in units if text.endswith(unit)), "")).strip()
    return {mark: float(text.translate(_PLAIN[mark])) for mark, pattern in _PATTERNS.items() if pattern.fullmatch(text)}


class Numbers:
    """Reads one file's cells. A number such as 1,500 follows the decimal mark that the others show."""

    def __init__(self, delimiter: str) -> None:
        self._plain_csv = delimiter == ","  # as programs write it: there, 1.500 is always 1.5
        self.shown: dict[str, str] = {}  # each decimal mark, and a cell that proves it
        self._implied: set[str] = set()  # by a number that is in range under that mark alone

    def glance(self, text: str, column: Column) -> float:
        """Learn from a cell. Its value; NaN if it is empty or bad; UNDECIDED if that depends on cells yet to come."""
        found = self._readings(text, column)
        allowed = [(mark, value) for mark, value in found.items() if column.low <= value <= column.high]
        if not allowed:
            return math.nan
        if len(found) == 1:
            self.shown.setdefault(allowed[0][0], text)
        elif len(allowed) == 1:
            self._implied.add(allowed[0][0])
        elif allowed[0][1] != allowed[1][1]:
            return found[next(iter(self.shown))] if len(self.shown) == 1 else UNDECIDED
        return allowed[0][1]

    def read(self, text: str, column: Column) -> float | tuple[str, str]:
        """After a glance at all cells: its value, NaN if it is empty, or else the kind of fault and its wording."""
        found, placing = self._readings(text, column), column.name in PLACING
        allowed = {mark: value for mark, value in found.items() if column.low <= value <= column.high}
        if not found and (text.lower() in NOTHING or (column.name, text[:4].lower()) == ("azimuth_deg", "omni")):
            cell = f"{text!r} stands for nothing" if text else "the cell is empty"
            return ("empty", f"{cell}, but every row needs a position") if placing else math.nan
        if column.in_point and not found:
            return "text", f"{text[:100]!r} should be a whole position, written like those of the other rows"
        if not allowed:
            converted = f" once converted from {column.units[0]}" if column.convert else ""
            return "range" if found else "text", (
                f"{text[:100]!r} should be a number from {column.low:g} to {column.high:g}{converted}"
                + ("" if placing else ", or an empty cell for the default")
            )
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        fitting = [value for mark, value in allowed.items() if mark in (self.shown or self._implied)]
        if len(fitting) == 1:
            return fitting[0]
        small, large = sorted(readings(text, column.units).values(), key=abs)
        return "doubt", f"{text!r} is ambiguous: it could be {small:g} or {large:g}; write {text}0 or {large:g}"

    def _readings(self, text: str, column: Column) -> dict[str, float]:
        if column.in_point and not isinstance(text, Exact):
            return {}
        found = readings(text, column.units)
        if self._plain_csv and "." in found and "." in text and "," not in text and not isinstance(text, Exact):
            found = {".": found["."]}
        if not found and column.hemispheres:
            angle = angle_deg(evened(text).removeprefix("'"), column.hemispheres)
            return {} if angle is None else dict.fromkeys(_PATTERNS, angle)
        return {mark: column.convert(value) for mark, value in found.items()} if column.convert else found
