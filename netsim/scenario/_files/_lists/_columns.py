"""What a column may hold, the headings under which it is read, and those that only look like it."""

import math
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, replace
from difflib import get_close_matches

_OTHER_UNITS: dict[str, dict[str, Callable[[float], float]]] = {
    "m": {"km": lambda km: km * 1000, "cm": lambda cm: cm / 100}
    | dict.fromkeys(("ft", "feet"), lambda feet: feet * 0.3048)
    | dict.fromkeys(("mi", "miles"), lambda miles: miles * 1609.344),
    "°": dict.fromkeys(("rad", "radians"), math.degrees) | {"gon": lambda gon: gon * 0.9},
    "ms": {"s": lambda seconds: seconds * 1000} | dict.fromkeys(("us", "μs"), lambda micro: micro / 1000),
    "dbm": {"dbw": lambda dbw: dbw + 30, "mw": lambda mw: _dbm(mw / 1000), "kw": lambda kw: _dbm(kw * 1000)}
    | dict.fromkeys(("w", "watt", "watts"), lambda watts: _dbm(watts)),
}
_NEGATIVE = {"ns": ("s", "south"), "ew": ("w", "west")}


@dataclass(frozen=True)
class Column:
    name: str
    headings: tuple[str, ...] = ()  # under which it is read unasked
    low: float = 0
    high: float = 0
    units: tuple[str, ...] = ()  # that may follow a number; the first is its own
    alike: str = ""  # a pattern for the words of a heading that may mean it
    hemispheres: str = ""  # of a latitude or a longitude, the positive one first
    in_point: bool = False  # it is one half of a position that a cell or a map holds whole
    convert: Callable[[float], float] | None = None

    def resembles(self, heading: str) -> bool:
        key = key_of(heading[:200])
        misspelt = [known for known in self.headings if known[0] == key[:1] and self.name not in PLACING]  # not "tower"
        near = get_close_matches(key, misspelt, 1, 0.8)
        return bool(near) or any(re.fullmatch(self.alike, word) for word in words_of(heading))

    def in_unit_of(self, heading: str) -> "Column":
        """Itself, or a column that converts from the unit that the heading names."""
        others = _OTHER_UNITS.get(self.units[0], {}) if self.units else {}
        if self.hemispheres:  # as in "Longitude (W)"
            others = others | dict.fromkeys(_NEGATIVE[self.hemispheres], lambda degrees: -abs(degrees))
        joined = re.findall(r"(?:dbw|watts?|feet)$", key_of(heading))  # as in "Powerdbw"
        for word in reversed(joined + key_of(heading).split("_") + words_of(heading)):
            if word in self.units:
                break
            if word in others:
                return replace(self, units=(word, *self.units[:1] * bool(self.hemispheres)), convert=others[word])
        return self


def _dbm(watts: float) -> float:
    return 10 * math.log10(watts) + 30 if watts > 0 else -math.inf


def key_of(heading: str) -> str:
    """The heading with case and punctuation evened out: "X (m)" becomes x_m."""
    return "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", heading).lower()))


def words_of(heading: str) -> list[str]:
    """Split at digits and capitals too, and without accents: "AntennenHöhe2" has antennen, hohe and 2."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", heading[:200]) if not unicodedata.combining(c))
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", plain).lower())


METRES, DEGREES = ("x_m", "y_m"), ("latitude", "longitude")
ONE_CELL = ("position", "lon_lat")
PLACING = (*METRES, *DEGREES, *ONE_CELL)
NAME = Column("name", ("name", "site_name", "user_name"))
POSITIONS = (
    Column("x_m", ("x_m", "x"), -1e8, 1e8, ("m",), r"x|xcoord\w*|\w*east(ing)?s?|ost(wert)?|rechtswert"),
    Column("y_m", ("y_m", "y"), -1e8, 1e8, ("m",), r"y|ycoord\w*|\w*north(ing)?s?|nord(wert)?|hochwert"),
    Column(
        "latitude",
        ("latitude", "lat", "latitude_deg", "lat_deg"),
        *(-90, 90, ("°",)),
        r"\w*lat|\w*latitud\w*|breite\w*|breedte\w*|szer\w*|enlem|широта|纬度|緯度",
        "ns",
    ),
    Column(
        "longitude",
        ("longitude", "lon", "lng", "long", "longitude_deg", "lon_deg"),
        *(-180, 360, ("°",)),
        r"\w*lo?ng?|\w*longitud\w*|lae?nge\w*|lengte\w*|d[lł]ug\w*|boylam|долгота|经度|経度",
        "ew",
    ),
)
HEIGHT_ALIKE = (
    r"\w*(height|hoe?he|hoogte|hauteur|wysokosc)\w*|z|h|(ant)?h[gt]|hgt|hba|agl|alt|altitud\w*|altura|altezza|elev\w*"
    r"|высота|高度|挂高"
)
