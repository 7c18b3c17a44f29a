"""Columns that state what only the scenario sets, such as the frequency. They are read only to be held against it."""

import re
from typing import NamedTuple

from netsim.scenario._files._lists._bands import band_mhz, earfcn_mhz, nr_arfcn_mhz
from netsim.scenario._files._lists._columns import words_of
from netsim.scenario._files._lists._header import Header
from netsim.scenario._files._lists._numbers import NOTHING, readings
from netsim.scenario._files._lists._rows import Rows

Span = tuple[float, float]
_LINK = r"\b(\w+haul|bh|transport|transmission|link|fib(er|re)|microwave)\b"
_WIDTH = r"\b(\w*band ?width\w*|c?bw|bandbreite|channel width)\b"
_NUMBER = re.compile(r"(?:\b\d\d?(?:[\s']\d{3}\b)+|\d+)(?:[.,]\d+)*(?:e[-+]?\d+)?")
_KEYS = {  # a pattern that the heading's words must have, and one that they must not; the first that fits counts
    "backhaul.jitter_ms": (r"jitter|\bpdv\b|delay variation", r"\bdb\b"),
    "backhaul.loss": (rf"\bplr\b|(packet|frame|pkt|{_LINK}) ?loss|^loss( rate| ratio)?$", r"\bdb\b"),
    "backhaul.capacity_mbps": (
        rf"{_LINK}.*(capacity|{_WIDTH}|speed|\b(data|bit|line)?rate|[mg]b(ps|it))|(capacity|{_WIDTH}) [mg]b(ps|it)",
        r"\b([mg]hz|cell|sector)\b",
    ),
    "radio.bandwidth_mhz": (_WIDTH, rf"{_LINK}|\b(ul|uplink|beam|deg|db|horizontal|vertical|h|v)\b"),
    "radio.carrier_ghz": (
        r"arfcn|\b(dl|nr|lte|tx|carrier|cent(er|re))?(fre[qc]u?(en\w+)?|band[aes]?)\b|^((dl|carrier) )?[mg]hz$",
        rf"{_LINK}|\b(ul\w*|uplink|rx|receive|mw|reuse|count|power|height|tilt|model|antenna|gain|offset|broad)\b",
    ),
}
_SCALES = {  # to the key's unit, or for a carrier to MHz
    "backhaul.jitter_ms": {"us": 1e-3, "μs": 1e-3, "s": 1e3},
    "backhaul.loss": {"%": 0.01, "percent": 0.01, "pct": 0.01},
    "backhaul.capacity_mbps": {"kbps": 1e-3, "kbit": 1e-3, "gbps": 1e3, "gbit": 1e3, "g": 1e3, "ge": 1e3},
} | {key: {"hz": 1e-6, "khz": 1e-3, "mhz": 1.0, "ghz": 1e3} for key in ("radio.bandwidth_mhz", "radio.carrier_ghz")}


class Stated(NamedTuple):
    key: str
    heading: str
    cells: dict[str, list[Span]]  # each distinct one, and what it may mean in the key's unit, if that is clear
    ignoring: str  # the line that ignores the column, unless other carriers' rows would then come back


def stating_columns(header: Header) -> list[int]:
    taken = {at for places in (*header.places.values(), header.named.get("ignore", ())) for at in places}
    return [at for at, heading in enumerate(header.headings) if at not in taken and _key(heading)]


def stated(rows: Rows) -> list[Stated]:
    header, found = rows.header, []
    for at in stating_columns(header):
        key, heading = _key(header.headings[at]), header.headings[at]
        if cells := [cell for cell in dict.fromkeys(rows.texts[at]) if cell.lower() not in NOTHING]:
            spans = {str(cell[:40]): _spans(key, heading, cell[:40].lower()) for cell in cells}
            found.append(Stated(key, heading, spans, "" if at in rows.carrier_places else header.ignoring([at])))
    return found


def _key(heading: str) -> str:
    words = " ".join(words_of(heading))
    return next(
        (key for key, (has, lacks) in _KEYS.items() if re.search(has, words) and not re.search(lacks, words)), ""
    )


def _spans(key: str, heading: str, cell: str) -> list[Span]:
    """A cell may list several, as "800/1800" does, and "3,500" has two readings."""
    words, spans = words_of(heading), []
    units = [*words_of(cell), *"%" * ("%" in cell + heading), *words]
    scale = next((_SCALES[key][unit] for unit in units if unit in _SCALES[key]), None)
    for text in _NUMBER.findall(re.sub(r"\b[2-5]g\b(?=.*\d)", "", cell)):
        for number in dict.fromkeys(readings(text).values()):
            if key == "radio.carrier_ghz":
                mhz = _carrier_mhz(number, "".join(words), cell, scale)
                spans += [(mhz[0] / 1e3, mhz[1] / 1e3)] if mhz else []
            elif not {"rb", "rbs", "prb", "prbs"} & set(units):
                spans.append((number * (scale or 1),) * 2)
    return spans


def _carrier_mhz(number: float, heading: str, cell: str, scale: float | None) -> Span | None:
    mhz: float | None
    if "arfcn" in heading:  # those of GSM and UMTS are not known
        mhz = nr_arfcn_mhz(number) if number > 100_000 else earfcn_mhz(number) if "earfcn" in heading else None
    elif number < 300 and number % 1 == 0 and (re.match(r"[nb]", cell) or ("band" in heading and not scale)):
        return band_mhz(number)
    else:
        mhz = number * (scale or (1e3 if number < 100 else 1 if number < 1e5 else 1e-3 if number < 1e8 else 1e-6))
    return (mhz, mhz) if mhz else None
